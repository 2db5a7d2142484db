//! The thread that runs the live filters. While they are paused it sleeps.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use eframe::egui::Context;
use kalmanac::explore::{Live, Snapshot};
use kalmanac::{Error, ErrorKind, Experiment, Options};

use crate::panics;

/// Between two pictures.
const TICK: Duration = Duration::from_millis(33);

/// A new value for a key.
pub(super) struct Edit {
    /// The filter that it is for, or `None` for all.
    pub(super) filter: Option<usize>,
    pub(super) key: &'static str,
    pub(super) value: String,
}

pub(super) enum Command {
    Restart(Vec<Experiment>),
    Change(Edit),
    /// Cycles in a second; 0 pauses.
    Speed(f64),
    Step,
}

/// What has become of the run.
pub(super) enum News {
    Snapshot(Snapshot),
    /// It was lost to a panic, with this message. Only a restart brings another.
    Crash(String),
}

/// What the thread has to say. A newer one replaces one that was not read, so nothing piles up.
#[derive(Default)]
pub(super) struct Report {
    pub(super) news: Option<News>,
    pub(super) refusal: Option<String>,
    answered: u64,
}

#[derive(Default)]
struct Shared {
    report: Mutex<Report>,
    /// Set while the run under way is about to be replaced.
    is_obsolete: AtomicBool,
}

impl Shared {
    fn report(&self) -> MutexGuard<'_, Report> {
        self.report.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) struct Worker {
    commands: Sender<Command>,
    /// The commands so far that get a report, which is all but those for the speed.
    asked: u64,
    shared: Arc<Shared>,
}

impl Worker {
    pub(super) fn new(context: &Context) -> Self {
        let (commands, receiver) = channel();
        let shared = Arc::new(Shared::default());
        let (its_shared, context) = (Arc::clone(&shared), context.clone());
        std::thread::spawn(move || Thread::new(its_shared, context).serve(&receiver));
        Self { commands, asked: 0, shared }
    }

    pub(super) fn send(&mut self, command: Command) {
        if matches!(command, Command::Restart(_)) {
            self.shared.is_obsolete.store(true, Relaxed);
        }
        if !matches!(command, Command::Speed(_)) {
            self.asked += 1;
        }
        // The thread listens for as long as this sender lives.
        self.commands.send(command).ok();
    }

    /// Its latest report, and whether that takes in every command so far.
    pub(super) fn poll(&self) -> (Report, bool) {
        let report = std::mem::take(&mut *self.shared.report());
        let is_current = report.answered == self.asked;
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
    live: Option<Live>,
    /// Whether some filter can go on.
    can_run: bool,
    cycles_per_second: f64,
    last_tick: Instant,
    answered: u64,
}

impl Thread {
    fn new(shared: Arc<Shared>, context: Context) -> Self {
        Self {
            shared,
            context,
            live: None,
            can_run: false,
            cycles_per_second: 0.0,
            last_tick: Instant::now(),
            answered: 0,
        }
    }

    /// A panic costs the run but not the thread, which must still be there for Reset.
    fn serve(&mut self, commands: &Receiver<Command>) {
        while let Err(message) = panics::catch(|| self.listen(commands)) {
            self.live = None;
            self.can_run = false;
            self.publish(Some(News::Crash(message)), None);
        }
    }

    /// Returns once nobody can send a command.
    fn listen(&mut self, commands: &Receiver<Command>) {
        let shared = Arc::clone(&self.shared);
        let mut options = Options::from_environment().unwrap_or_default();
        options.cancel = Some(&shared.is_obsolete);
        loop {
            match commands.recv_timeout(self.time_to_next_tick()) {
                Ok(command) => self.obey(command, &options),
                Err(RecvTimeoutError::Timeout) => {
                    let result = self.tick(&options);
                    self.report(result);
                }
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }

    fn time_to_next_tick(&self) -> Duration {
        if !self.can_run || self.cycles_per_second <= 0.0 {
            return Duration::MAX;
        }
        let cycle = Duration::from_secs_f64(1.0 / self.cycles_per_second);
        TICK.max(cycle).saturating_sub(self.last_tick.elapsed())
    }

    fn obey(&mut self, command: Command, options: &Options<'_>) {
        // Before the work, which may panic.
        if !matches!(command, Command::Speed(_)) {
            self.answered += 1;
        }
        let result = match (command, &mut self.live) {
            (Command::Speed(speed), _) => {
                self.cycles_per_second = speed;
                return;
            }
            (Command::Restart(experiments), _) => self.restart(&experiments, options),
            (Command::Change(edit), Some(live)) => live.change(edit.filter, edit.key, &edit.value),
            (Command::Step, Some(live)) => live.advance(1, options),
            (Command::Change(_) | Command::Step, None) => Ok(()),
        };
        self.report(result);
    }

    fn restart(&mut self, experiments: &[Experiment], options: &Options<'_>) -> Result<(), Error> {
        self.shared.is_obsolete.store(false, Relaxed);
        let live = self.live.insert(Live::new(experiments)?);
        live.advance(1, options)
    }

    /// Runs the cycles that the speed asks for, or as many as a tick has time for.
    fn tick(&mut self, options: &Options<'_>) -> Result<(), Error> {
        self.last_tick = Instant::now();
        let Some(live) = &mut self.live else { return Ok(()) };
        let cycles = (self.cycles_per_second * TICK.as_secs_f64()).round().max(1.0) as u64;
        let mut done = 0;
        while done < cycles && self.last_tick.elapsed() < TICK {
            let batch = (cycles - done).min(1 + done / 2);
            live.advance(batch, options)?;
            done += batch;
        }
        Ok(())
    }

    /// Shows the run as the work with this `result` has left it.
    fn report(&mut self, result: Result<(), Error>) {
        let mut refusal = None;
        match result {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::Cancelled => self.live = None,
            Err(error) => refusal = Some(error.to_string()),
        }
        let snapshot = self.live.as_ref().map(Live::snapshot);
        let mut filters = snapshot.iter().flat_map(|snapshot| &snapshot.filters);
        self.can_run = filters.any(|filter| !filter.has_stopped);
        self.publish(snapshot.map(News::Snapshot), refusal);
    }

    fn publish(&self, news: Option<News>, refusal: Option<String>) {
        let mut report = self.shared.report();
        // A crash that was not read yet must outlast the commands that then find no run.
        let unread_crash = report.news.take().filter(|news| matches!(news, News::Crash(_)));
        report.news = news.or(unread_crash);
        report.refusal = refusal.or(report.refusal.take());
        report.answered = self.answered;
        drop(report);
        self.context.request_repaint();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Serves `commands` on the test's own thread, and takes the report.
    fn report_after(thread: &mut Thread, commands: impl IntoIterator<Item = Command>) -> Report {
        let (sender, receiver) = channel();
        for command in commands {
            sender.send(command).unwrap();
        }
        drop(sender);
        thread.serve(&receiver);
        std::mem::take(&mut *thread.shared.report())
    }

    fn restart() -> Command {
        Command::Restart(vec![Experiment::default()])
    }

    #[test]
    fn a_new_speed_takes_no_snapshot_and_outdates_none() {
        let mut thread = Thread::new(Arc::default(), Context::default());
        let report = report_after(&mut thread, [restart(), Command::Speed(0.0)]);
        assert!(matches!(report.news, Some(News::Snapshot(_))));
        assert_eq!(report.answered, 1);
        assert!(report_after(&mut thread, [Command::Speed(0.0)]).news.is_none());
    }

    #[test]
    fn a_crash_outlasts_every_command_but_a_restart() {
        let mut thread = Thread::new(Arc::default(), Context::default());
        // No `Duration` holds the wait at this speed, which the window never asks for.
        let commands = [restart(), Command::Speed(1e-300), Command::Speed(0.0), Command::Step];
        let report = report_after(&mut thread, commands);
        assert!(matches!(report.news, Some(News::Crash(text)) if text.contains("Duration")));
        let report = report_after(&mut thread, [restart(), Command::Step]);
        assert!(matches!(report.news, Some(News::Snapshot(snapshot)) if snapshot.cycle == 2));
        assert_eq!(report.answered, 4);
    }
}
