//! The thread that runs the live filters. While they are paused it sleeps.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use eframe::egui::Context;
use kalmanac::explore::{Live, Snapshot};
use kalmanac::{Error, ErrorKind, Experiment, Options};

/// Between two pictures.
const TICK: Duration = Duration::from_millis(33);

pub(super) enum Command {
    Restart(Vec<Experiment>),
    /// For one filter or for all: a key and its value.
    Change(Option<usize>, &'static str, String),
    /// Cycles in a second; 0 pauses.
    Speed(f64),
    Step,
}

/// What the thread has to say. A newer one replaces one that was not read, so nothing piles up.
#[derive(Default)]
pub(super) struct Report {
    pub(super) snapshot: Option<Snapshot>,
    pub(super) refusal: Option<String>,
    obeyed: u64,
}

#[derive(Default)]
struct Shared {
    report: Mutex<Report>,
    /// Set while the run under way is about to be replaced.
    is_obsolete: AtomicBool,
}

pub(super) struct Worker {
    commands: Sender<Command>,
    sent: u64,
    shared: Arc<Shared>,
}

impl Worker {
    pub(super) fn new(context: &Context) -> Self {
        let ((commands, receiver), shared) = (channel(), Arc::new(Shared::default()));
        let mut thread = Thread { shared: Arc::clone(&shared), context: context.clone() };
        std::thread::spawn(move || thread.serve(&receiver));
        Self { commands, sent: 0, shared }
    }

    pub(super) fn send(&mut self, command: Command) {
        if matches!(command, Command::Restart(_)) {
            self.shared.is_obsolete.store(true, Relaxed);
        }
        self.sent += u64::from(self.commands.send(command).is_ok());
    }

    /// Its latest report, and whether it had then obeyed every command so far.
    pub(super) fn poll(&self) -> (Report, bool) {
        let report: Report =
            std::mem::take(&mut self.shared.report.lock().unwrap_or_else(PoisonError::into_inner));
        let is_current = report.obeyed == self.sent;
        (report, is_current)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.shared.is_obsolete.store(true, Relaxed);
    }
}

struct Thread {
    shared: Arc<Shared>,
    context: Context,
}

impl Thread {
    fn serve(&mut self, commands: &Receiver<Command>) {
        let mut options = Options::from_environment().unwrap_or_default();
        options.cancel = Some(&self.shared.is_obsolete);
        let (mut live, mut speed, mut obeyed) = (None, 0.0, 0);
        let (mut last_tick, mut can_run) = (Instant::now(), false);
        loop {
            let wait = match can_run && speed > 0.0 {
                true => TICK
                    .max(Duration::from_secs_f64(1.0 / speed))
                    .saturating_sub(last_tick.elapsed()),
                false => Duration::MAX,
            };
            let command = match commands.recv_timeout(wait) {
                Err(RecvTimeoutError::Disconnected) => return,
                received => received.ok(),
            };
            obeyed += u64::from(command.is_some());
            let result = match (command, &mut live) {
                (Some(Command::Restart(experiments)), _) => {
                    self.shared.is_obsolete.store(false, Relaxed);
                    Live::new(&experiments).and_then(|new| live.insert(new).advance(1, &options))
                }
                (Some(Command::Speed(new)), _) => {
                    speed = new;
                    Ok(())
                }
                (Some(Command::Change(side, key, value)), Some(live)) => {
                    live.change(side, key, &value)
                }
                (Some(Command::Step), Some(live)) => live.advance(1, &options),
                (None, Some(live)) => {
                    last_tick = Instant::now();
                    run_for_a_tick(
                        live,
                        (speed * TICK.as_secs_f64()).round().max(1.0) as u64,
                        &options,
                    )
                }
                (_, None) => Ok(()),
            };
            if result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Cancelled) {
                live = None;
            }
            let snapshot = live.as_ref().map(Live::snapshot);
            can_run = snapshot
                .as_ref()
                .is_some_and(|snapshot| snapshot.sides.iter().any(|side| !side.has_stopped));
            let refusal = result
                .err()
                .filter(|error| error.kind() != ErrorKind::Cancelled)
                .map(|error| error.to_string());
            let mut report = self.shared.report.lock().unwrap_or_else(PoisonError::into_inner);
            *report = Report { snapshot, refusal: refusal.or(report.refusal.take()), obeyed };
            self.context.request_repaint();
        }
    }
}

/// Runs `cycles`, or as many as a tick has time for.
fn run_for_a_tick(live: &mut Live, cycles: u64, options: &Options<'_>) -> Result<(), Error> {
    let (start, mut done) = (Instant::now(), 0);
    while done < cycles && start.elapsed() < TICK {
        let batch = (cycles - done).min(1 + done / 2);
        live.advance(batch, options)?;
        done += batch;
    }
    Ok(())
}
