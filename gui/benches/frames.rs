//! The time to build a frame while a study runs, beside an empty frame; the time from an edit to
//! its result; and the memory of a long live run.
//!
//! Files among its arguments are opened too, such as a large grid and its observations.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use eframe::egui::{Context, Event, Key, Modifiers, RawInput, Rect, Ui, pos2};
use kalmanac::explore::{self, Bench, Design, Live, Log, LogFile, Template};
use kalmanac::{Error, Extent, Options, Study};
use kalmanac_gui::App;

const FRAMES: usize = 200;

/// The median, the 95th percentile and the longest, in milliseconds, with tessellation.
fn time_frames(context: &Context, key: Option<Key>, mut show: impl FnMut(&mut Ui)) -> [f64; 3] {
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
    // The first half lets the view fill in, and counts only toward the longest.
    let mut times: Vec<_> = (0..2 * FRAMES).map(frame).collect();
    let longest = times.iter().copied().fold(0.0, f64::max);
    let times = &mut times[FRAMES..];
    times.sort_by(f64::total_cmp);
    [times[FRAMES / 2], times[FRAMES * 95 / 100], longest]
}

/// A slow zigzag with a rough one on top, and the equations of each template for it.
fn log_and_templates(path: &Path, rows: u32) -> Result<(LogFile, Vec<String>), Error> {
    let zigzag = |phase: f64| (phase.fract() - 0.5).abs();
    let reading = |row: f64| zigzag(row / 120.0) + 0.1 * zigzag(0.618_034 * row * row);
    let rows = (0..rows).map(|row| format!("{row},{:.4}\n", reading(row.into())));
    explore::write_whole(path, format!("time,y\n{}", rows.collect::<String>()).as_bytes())?;
    let file = LogFile { path: path.to_owned(), ..LogFile::default() };
    let log = Log::read(&file, &Default::default(), &Options::default())?;
    Ok((file, Template::ALL.iter().map(|template| template.fill(&log, 0)).collect()))
}

fn time_edits(folder: &Path) -> Result<(), Error> {
    let (log, templates) = log_and_templates(&folder.join("short.csv"), 1000)?;
    let bench = Bench::default();
    for (template, equations) in Template::ALL.iter().zip(templates) {
        let mut longest = Duration::ZERO;
        for seed in 0..20 {
            let equations = format!("seed = {seed}\n{equations}");
            let design = Design { equations, log: log.clone(), smooth: true, ..Design::default() };
            let start = Instant::now();
            bench.filter(&design, &Options::default())?;
            longest = longest.max(start.elapsed());
        }
        println!(
            "{:10} on 1000 rows, smoothed: the slowest edit takes {longest:.1?}",
            template.name
        );
    }
    Ok(())
}

fn report(view: &str, [median, slow, longest]: [f64; 3], empty: f64) {
    let ratio = median / empty;
    println!(
        "{view:20} median {median:.2} ms, 95% under {slow:.2}, longest {longest:.0}; {ratio:.0} times an empty frame"
    );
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

    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    time_edits(folder)?;

    let context = Context::default();
    let [empty, ..] = time_frames(&context, None, |ui| _ = ui.label("empty"));
    let (log, templates) = log_and_templates(&folder.join("long.csv"), 1_000_000)?;
    let equations = folder.join("long.toml");
    explore::write_whole(&equations, templates[1].as_bytes())?;
    let given: Vec<_> =
        std::env::args_os().skip(1).map(PathBuf::from).filter(|path| path.exists()).collect();
    for (view, files) in [("a million rows", vec![log.path, equations]), ("the given files", given)]
    {
        if !files.is_empty() {
            let mut app = App::new(&context, None);
            app.open_all(&files);
            report(view, time_frames(&context, None, |ui| app.show(ui)), empty);
        }
    }

    let (is_done, study) = (AtomicBool::new(false), Study::named("cross-correlation")?);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut options = Options::default();
            options.cancel = Some(&is_done);
            study.run(Extent::Full, &options).map(drop)
        });
        let mut app = App::new(&context, None);
        for (view, key) in [
            ("live lab", Key::Num1),
            ("rapid update", Key::Num3),
            ("observation errors", Key::Num4),
        ] {
            report(view, time_frames(&context, Some(key), |ui| app.show(ui)), empty);
        }
        is_done.store(true, Ordering::Relaxed);
    });
    Ok(())
}
