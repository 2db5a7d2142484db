//! Work on another thread, with progress and a way to cancel it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, TryRecvError, channel};
use std::time::Duration;

use eframe::egui::{Context, ProgressBar, Ui};
use kalmanac::{Error, ErrorKind, Options, Progress};

use crate::style::warn;

#[derive(Default)]
struct Shared {
    total: AtomicU64,
    done: AtomicU64,
    is_cancelled: AtomicBool,
}

impl Progress for Shared {
    fn start(&self, total: u64) {
        self.total.store(total, Relaxed);
        self.done.store(0, Relaxed);
    }

    fn advance(&self, units: u64) {
        self.done.fetch_add(units, Relaxed);
    }
}

enum Message<T> {
    Value(T),
    End(Result<(), Error>),
}

/// At most one piece of work, which sends values of `T` as it goes. Starting another, or dropping
/// the job, cancels it.
pub(crate) struct Job<T> {
    running: Option<(Arc<Shared>, Receiver<Message<T>>)>,
    /// Why the last piece of work ended early.
    problem: Option<String>,
}

impl<T> Default for Job<T> {
    fn default() -> Self {
        Self { running: None, problem: None }
    }
}

impl<T: Send + 'static> Job<T> {
    pub(crate) fn start(
        &mut self,
        context: &Context,
        work: impl FnOnce(&Options<'_>, &(dyn Fn(T) + Sync)) -> Result<(), Error> + Send + 'static,
    ) {
        let (shared, (sender, receiver), context) =
            (Arc::new(Shared::default()), channel(), context.clone());
        *self = Self { running: Some((Arc::clone(&shared), receiver)), problem: None };
        std::thread::spawn(move || {
            let send = |message: Message<T>| {
                // Nobody listens to a job that was replaced.
                sender.send(message).ok();
                context.request_repaint();
            };
            let result = Options::from_environment().and_then(|mut options| {
                (options.progress, options.cancel) = (&*shared, Some(&shared.is_cancelled));
                work(&options, &|value| send(Message::Value(value)))
            });
            send(Message::End(result));
        });
    }

    pub(crate) fn is_running(&self) -> bool {
        self.running.is_some()
    }

    pub(crate) fn has_ended_early(&self) -> bool {
        self.problem.is_some()
    }

    /// The values that have come since the last call.
    pub(crate) fn poll(&mut self) -> Vec<T> {
        let mut values = Vec::new();
        while let Some((_, receiver)) = &self.running {
            self.problem = match receiver.try_recv() {
                Ok(Message::Value(value)) => {
                    values.push(value);
                    continue;
                }
                Err(TryRecvError::Empty) => break,
                Ok(Message::End(Ok(()))) => None,
                Ok(Message::End(Err(error))) if error.kind() == ErrorKind::Cancelled => {
                    Some("Cancelled.".into())
                }
                Ok(Message::End(Err(error))) => Some(error.to_string()),
                Err(TryRecvError::Disconnected) => {
                    Some("The work broke off. This is a bug in Kalmanac; please report it.".into())
                }
            };
            self.running = None;
        }
        values
    }

    pub(crate) fn take_problem(&mut self) -> Option<String> {
        self.problem.take()
    }

    /// A progress bar and a button to cancel, or what went wrong.
    pub(crate) fn show(&self, ui: &mut Ui) {
        if let Some((shared, _)) = &self.running {
            let share = shared.done.load(Relaxed) as f32 / shared.total.load(Relaxed).max(1) as f32;
            ui.horizontal(|ui| {
                ui.add(ProgressBar::new(share).desired_width(160.0).show_percentage());
                if ui.button("Cancel").clicked() {
                    shared.is_cancelled.store(true, Relaxed);
                }
            });
            ui.ctx().request_repaint_after(Duration::from_millis(200));
        } else if let Some(problem) = &self.problem {
            warn(ui, problem);
        }
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.running.iter().for_each(|(shared, _)| shared.is_cancelled.store(true, Relaxed));
    }
}
