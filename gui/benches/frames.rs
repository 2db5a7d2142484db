//! The time to build a frame while a study runs, beside an empty frame; and the memory of a long live run.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use eframe::egui::{Context, Event, Key, Modifiers, RawInput, Rect, Ui, pos2};
use kalmanac::explore::{self, Live};
use kalmanac::{Error, Extent, Options, Study};
use kalmanac_gui::App;

const FRAMES: usize = 200;

/// The median and the 95th percentile, in milliseconds, with tessellation.
fn time_frames(context: &Context, key: Option<Key>, mut show: impl FnMut(&mut Ui)) -> [f64; 2] {
    let press = |key: Key| Event::Key {
        key,
        physical_key: None,
        pressed: true,
        repeat: false,
        modifiers: Modifiers::COMMAND,
    };
    let mut events: Vec<Event> = key.map(press).into_iter().collect();
    let frame = |_| {
        std::thread::sleep(Duration::from_millis(16));
        let input = RawInput {
            screen_rect: Some(Rect::from_min_max(pos2(0.0, 0.0), pos2(1280.0, 720.0))),
            events: std::mem::take(&mut events),
            ..RawInput::default()
        };
        let start = Instant::now();
        let mut output = context.run_ui(input, &mut show);
        output.textures_delta.clear();
        std::hint::black_box(context.tessellate(output.shapes, output.pixels_per_point));
        1e3 * start.elapsed().as_secs_f64()
    };
    // The first half lets the view fill in.
    let mut times = (0..2 * FRAMES).map(frame).collect::<Vec<f64>>().split_off(FRAMES);
    times.sort_by(f64::total_cmp);
    [times[FRAMES / 2], times[FRAMES * 95 / 100]]
}

/// Where the system tells it.
fn resident_memory() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap_or("n/a").trim().to_owned()
}

fn main() -> Result<(), Error> {
    let mut live = Live::new(&[explore::experiment(
        "filter.members=20 filter.self_tuning=true filter.initial_variance=1",
    )?])?;
    for batch in 1..=1000 {
        live.advance(1000, &Options::default())?;
        let cycle = live.snapshot().cycle;
        if [10, 100, 1000].contains(&batch) {
            println!("memory after {cycle:7} cycles: {}", resident_memory());
        }
    }

    let (context, is_done, study) =
        (Context::default(), AtomicBool::new(false), Study::named("cross-correlation")?);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut options = Options::default();
            options.cancel = Some(&is_done);
            study.run(Extent::Full, &options).map(drop)
        });
        let [empty, _] = time_frames(&context, None, |ui| _ = ui.label("empty"));
        let mut app = App::new(&context, None);
        for (view, key) in [
            ("live lab", Key::Num1),
            ("rapid update", Key::Num3),
            ("observation errors", Key::Num4),
        ] {
            let [median, slow] = time_frames(&context, Some(key), |ui| app.show(ui));
            println!(
                "{view:20} median {median:.2} ms, 95% under {slow:.2} ms; {:.0} times an empty frame",
                median / empty
            );
        }
        is_done.store(true, Ordering::Relaxed);
    });
    Ok(())
}
