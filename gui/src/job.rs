//! Work on another thread, with progress and a way to cancel it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use eframe::egui::{Context, ProgressBar, Ui};
use kalmanac::{Error, ErrorKind, Options, Progress};

use crate::panics;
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
    /// With the reason, if it came early.
    End(Option<String>),
}

struct Running<T> {
    shared: Arc<Shared>,
    messages: Receiver<Message<T>>,
    since: Instant,
}

/// At most one piece of work, which sends values of `T` as it goes. Starting another, or dropping
/// the job, cancels it.
pub(crate) struct Job<T> {
    running: Option<Running<T>>,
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
        let shared = Arc::new(Shared::default());
        let (sender, messages) = channel();
        let running = Running { shared: Arc::clone(&shared), messages, since: Instant::now() };
        *self = Self { running: Some(running), problem: None };
        let context = context.clone();
        std::thread::spawn(move || {
            let send = |message| {
                // Nobody listens to a job that was replaced.
                sender.send(message).ok();
                context.request_repaint();
            };
            let ending = panics::catch(|| {
                let mut options = Options::from_environment()?;
                options.progress = &*shared;
                options.cancel = Some(&shared.is_cancelled);
                work(&options, &|value| send(Message::Value(value)))
            });
            let problem = match ending {
                Ok(Ok(())) => None,
                Ok(Err(error)) if error.kind() == ErrorKind::Cancelled => Some("Cancelled.".into()),
                Ok(Err(error)) => Some(error.to_string()),
                Err(crash) => Some(crash),
            };
            send(Message::End(problem));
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
        while let Some(running) = &self.running
            && let Ok(message) = running.messages.try_recv()
        {
            match message {
                Message::Value(value) => values.push(value),
                Message::End(problem) => {
                    self.problem = problem;
                    self.running = None;
                }
            }
        }
        values
    }

    pub(crate) fn take_problem(&mut self) -> Option<String> {
        self.problem.take()
    }

    /// A progress bar and a button to cancel, or what went wrong.
    pub(crate) fn show(&self, ui: &mut Ui) {
        let Some(Running { shared, since, .. }) = &self.running else {
            return self.show_problem(ui);
        };
        let (done, total) = (shared.done.load(Relaxed), shared.total.load(Relaxed));
        ui.horizontal(|ui| {
            // Some work, such as a fit, cannot tell how long it will take.
            let bar = match done < total {
                true => ProgressBar::new(done as f32 / total as f32).show_percentage(),
                false => {
                    ProgressBar::new(0.0).text(format!("Working, {} s", since.elapsed().as_secs()))
                }
            };
            ui.add(bar.desired_width(160.0));
            if ui.button("Cancel").clicked() {
                shared.is_cancelled.store(true, Relaxed);
            }
        });
        ui.ctx().request_repaint_after(Duration::from_millis(200));
    }

    pub(crate) fn show_problem(&self, ui: &mut Ui) {
        if let Some(problem) = &self.problem {
            warn(ui, problem);
        }
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        if let Some(running) = &self.running {
            running.shared.is_cancelled.store(true, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_wakes_the_window_and_gives_its_cause() {
        let context = Context::default();
        let (wake, woken) = channel();
        context.set_request_repaint_callback(move |_| wake.send(()).unwrap());
        let mut job = Job::<()>::default();
        job.start(&context, |_, _| panic!("out of range"));
        woken.recv_timeout(Duration::from_secs(60)).unwrap();
        assert!(job.poll().is_empty() && !job.is_running());
        assert!(job.take_problem().unwrap().contains("out of range. This is a bug"));
    }
}
