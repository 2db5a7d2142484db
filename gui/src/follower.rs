//! Work that follows what the user asks for, edit by edit.

use std::time::{Duration, Instant};

use eframe::egui::{Context, Ui};
use kalmanac::{Error, Options};

use crate::job::Job;

/// Outdated work that is younger than this may still finish. Otherwise a dragged slider, which
/// asks for something new in each frame, would show nothing until it rests.
const GRACE: Duration = Duration::from_millis(80);

/// Quicker work gets no progress bar, which would only flicker.
const NOTICEABLE: Duration = Duration::from_millis(300);

/// Answers the latest question `Q`, and keeps the last answer `A` until there is a newer one.
pub(crate) struct Follower<Q, A> {
    job: Job<A>,
    asked: Option<Q>,
    started: Instant,
    /// Since when the latest question, or one before it, has been waiting for its answer.
    behind_since: Option<Instant>,
    last: Option<(Q, A)>,
    /// Why the last work that ended gave no answer.
    problem: Option<String>,
}

impl<Q, A> Default for Follower<Q, A> {
    fn default() -> Self {
        Self {
            job: Job::default(),
            asked: None,
            started: Instant::now(),
            behind_since: None,
            last: None,
            problem: None,
        }
    }
}

impl<Q: Clone + PartialEq + Send + 'static, A: Send + 'static> Follower<Q, A> {
    /// In each frame. `work` is started only if the `question` is new, and cancels what is older.
    pub(crate) fn follow(
        &mut self,
        context: &Context,
        question: &Q,
        work: impl FnOnce(&Q, &Options<'_>, &(dyn Fn(A) + Sync)) -> Result<(), Error> + Send + 'static,
    ) {
        if let Some(answer) = self.job.poll().pop() {
            self.last = self.asked.clone().map(|asked| (asked, answer));
            self.problem = None;
            self.behind_since = None;
        }
        self.problem = self.job.take_problem().or(self.problem.take());
        if self.asked.as_ref() == Some(question) {
            self.behind_since.take_if(|_| !self.job.is_running());
            return;
        }

        self.behind_since.get_or_insert_with(Instant::now);
        match GRACE.checked_sub(self.started.elapsed()).filter(|_| self.job.is_running()) {
            Some(wait) => context.request_repaint_after(wait),
            None => {
                let own = question.clone();
                self.asked = Some(question.clone());
                self.started = Instant::now();
                self.job.start(context, move |options, send| work(&own, options, send));
            }
        }
    }

    /// Ends the work under way, and forgets why any before it ended. The last answer stays.
    pub(crate) fn cancel(&mut self) {
        *self = Self { last: self.last.take(), ..Self::default() };
    }

    /// The last answer, with the question that it is for.
    pub(crate) fn last(&self) -> Option<&(Q, A)> {
        self.last.as_ref()
    }

    /// The last answer, if it is for this `question`.
    pub(crate) fn answer_to(&self, question: &Q) -> Option<&A> {
        self.last.as_ref().filter(|(asked, _)| asked == question).map(|(_, answer)| answer)
    }

    pub(crate) fn problem(&self) -> Option<&str> {
        self.problem.as_deref()
    }

    /// Whether the last answer has been outdated for long enough that the user must be told.
    pub(crate) fn is_outdated(&self) -> bool {
        self.problem.is_some()
            || self.behind_since.is_some_and(|since| since.elapsed() > NOTICEABLE)
    }

    /// A progress bar for slow work, or a way to take up work that ended early.
    pub(crate) fn show(&mut self, ui: &mut Ui) {
        if !self.job.is_running() {
            if self.problem.is_some() && ui.button("Run again").clicked() {
                self.asked = None;
                ui.ctx().request_repaint();
            }
            return;
        }
        let since = self.behind_since.map_or(self.started, |since| since.min(self.started));
        match NOTICEABLE.checked_sub(since.elapsed()) {
            Some(wait) => ui.ctx().request_repaint_after(wait),
            None => self.job.show(ui),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::Ordering::Relaxed;
    use std::sync::mpsc::channel;

    use super::*;

    #[test]
    fn a_new_question_cancels_the_work_on_the_old_one_whose_answer_is_never_shown() {
        let (context, mut follower) = (Context::default(), Follower::<u32, u32>::default());
        let (report, cancelled) = channel();
        follower.follow(&context, &1, move |_, options, send| {
            while !options.cancel.unwrap().load(Relaxed) {
                std::thread::sleep(Duration::from_millis(1));
            }
            send(10);
            report.send(()).unwrap();
            Ok(())
        });
        std::thread::sleep(GRACE);
        follower.follow(&context, &2, move |_, _, send| {
            cancelled.recv_timeout(Duration::from_secs(60)).unwrap();
            send(20);
            Ok(())
        });
        while follower.job.is_running() {
            follower.follow(&context, &2, |_, _, _| unreachable!("it was asked before"));
            assert!(matches!(follower.last(), None | Some((2, 20))));
        }
        assert_eq!(follower.answer_to(&2), Some(&20));
    }
}
