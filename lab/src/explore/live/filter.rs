//! One filter of a live run.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use kalmanac_core::Real;

use super::FilterState;
use super::panels::{MAX_ORDER, Recent};
use crate::error::{Error, ErrorKind};
use crate::experiment::Experiment;
use crate::figure::Panel;
use crate::options::Options;
use crate::run::Runner;

/// So that the command that repeats a run still fits on a command line.
const MAX_CHANGES: usize = 1500;

/// A [`Running`] of either precision.
pub(super) trait LiveFilter {
    fn cycle(&self) -> u64;
    /// The script with one more change, at the next cycle.
    fn changed(&self, key: &str, value: &str) -> Result<Experiment, Error>;
    fn follow(&mut self, script: Experiment) -> Result<(), Error>;
    fn advance(&mut self, cycles: u64, options: &Options<'_>) -> Result<(), Error>;
    fn panels(&self) -> Option<Vec<Panel>>;
    fn state(&self) -> FilterState;
}

pub(super) struct Running<T: Real> {
    script: Experiment,
    /// The settings of the latest cycle, and the phases to come. All run without end.
    current: Experiment,
    upcoming: VecDeque<(u64, Experiment)>,
    runner: Runner<T>,
    recent: Recent<T>,
    /// Why it cannot go on.
    stop: Option<String>,
}

impl<T: Real> Running<T> {
    pub(super) fn new(script: &Experiment) -> Result<Self, Error> {
        script.check()?;
        let (current, upcoming) = (script.clone(), VecDeque::new());
        let mut filter = Self {
            script: script.clone(),
            current,
            upcoming,
            runner: Runner::new(),
            recent: Recent::new(),
            stop: None,
        };
        filter.follow(script.clone()).map(|()| filter)
    }

    /// The settings of the next cycle.
    fn next(&self) -> &Experiment {
        let due = self.upcoming.iter().take_while(|(first, _)| *first <= self.cycle() + 1);
        due.last().map_or(&self.current, |(_, phase)| phase)
    }

    fn advance_within_phase(&mut self, last: u64, options: &Options<'_>) -> Result<(), Error> {
        let next = self.cycle() + 1;
        if self.upcoming.front().is_some_and(|(first, _)| *first <= next) {
            self.current = self.next().clone();
            self.upcoming.retain(|(first, _)| *first > next);
            self.runner.keeps_analysis = self.current.setup.members <= MAX_ORDER;
            self.runner.begin(&self.current, options)?;
        }
        let last = self.upcoming.front().map_or(last, |(first, _)| last.min(first - 1));
        let flow = self.runner.advance(&self.current, last, options, &mut |seen| {
            self.recent.record(seen);
            ControlFlow::Continue(())
        })?;
        if flow.is_break() {
            let cause = self
                .runner
                .blow_up
                .map_or("given up, by `give_up_after`".to_owned(), |blow_up| blow_up.to_string());
            self.stop = Some(format!(
                "Stopped: {cause}. Lower the inflation or the forcing, and press Reset."
            ));
        }
        Ok(())
    }

    fn advice(&self) -> &'static str {
        let settings = &self.next().setup;
        let is_self_tuning = self.next().followers.self_tuning.is_some();
        let (truth, assumed) = (&settings.true_errors, &settings.assumed_errors);
        if settings.own_model.is_none()
            && settings.localization.is_none()
            && 2 * settings.members < settings.size()
        {
            "Switch localization on, or add members."
        } else if !is_self_tuning
            && truth.cross_correlation.get(0) > assumed.cross_correlation.get(0) + 0.15
        {
            "Raise the assumed a to the true one, or switch self-tuning on."
        } else if !is_self_tuning && truth.variance_of(0) > 2.0 * assumed.variance_of(0) {
            "Raise the assumed variance to the true one."
        } else if settings.covariance_inflation < 1.3 {
            "Raise the inflation, or observe more."
        } else {
            "Lower the inflation, or observe more."
        }
    }
}

impl<T: Real> LiveFilter for Running<T> {
    fn cycle(&self) -> u64 {
        self.runner.cycle
    }

    fn changed(&self, key: &str, value: &str) -> Result<Experiment, Error> {
        if self.script.change_count() >= MAX_CHANGES {
            return Err(Error::bad_input(
                key,
                format!("this run has had {MAX_CHANGES} changes"),
                "press Reset, which keeps the settings",
            ));
        }
        // First by itself, for a message that is about the key and not about a list of changes.
        let mut settings = self.next().clone();
        settings.set(key, value)?;
        settings.check()?;
        let script = self.script.with_change(self.cycle() + 1, key, value);
        script.check().map(|()| script)
    }

    fn follow(&mut self, script: Experiment) -> Result<(), Error> {
        let phases = script.phases().collect::<Result<Vec<_>, _>>()?;
        let upcoming = phases.into_iter().filter(|(first, _)| *first > self.runner.cycle);
        self.upcoming =
            upcoming.map(|(first, phase)| (first, phase.lasting(u64::MAX / 2))).collect();
        self.script = script;
        Ok(())
    }

    fn advance(&mut self, cycles: u64, options: &Options<'_>) -> Result<(), Error> {
        let last = self.cycle() + cycles;
        while self.stop.is_none() && self.cycle() < last {
            match self.advance_within_phase(last, options) {
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                Err(error) => self.stop = Some(format!("Stopped at {error}. Then press Reset.")),
                Ok(()) => {}
            }
        }
        Ok(())
    }

    fn panels(&self) -> Option<Vec<Panel>> {
        self.recent.panels(&self.current.setup)
    }

    fn state(&self) -> FilterState {
        let lost = || {
            format!(
                "The filter has lost track: it is worse than the raw observations. {}",
                self.advice()
            )
        };
        FilterState {
            settings: self.next().clone().lasting_as(&self.script),
            script: self.script.clone(),
            so_far: (self.cycle() > 0).then(|| self.script.clone().lasting(self.cycle())),
            digest: self.runner.digest,
            scores: self.recent.scores(),
            alert: self.stop.clone().or_else(|| self.recent.has_lost_track.then(lost)),
            has_stopped: self.stop.is_some(),
        }
    }
}
