//! Takes a run through its phases, within each of which the settings stay the same.

use std::ops::ControlFlow;

use kalmanac_core::twin::{Scores, SiteStatistics, Streams, TrackMonitor, TwinSettings};
use kalmanac_core::{
    EnsembleView, Error as CoreError, Filter, Moments, Noise, ObservationErrors, Real, Stream,
};

use super::extras::{self, Extra};
use super::setup::{self, ErrorsIn, LabTwin};
use super::{BlowUp, Cycle, Outcome, TRACK_WINDOW, View, Viewer};
use crate::experiment::Precision;
use crate::output::Checkpoints;
use crate::{Error, Experiment, Options};

/// A run's digest is also kept after its first cycle, and at this many points along the way.
const CHECKPOINTS: u64 = 16;

/// What one phase leaves to the next.
struct Handover<T> {
    experiment: Experiment,
    truth: Vec<T>,
    members: Vec<T>,
    streams: Streams,
}

/// A run under way.
pub(crate) struct Runner<T> {
    pub(super) scores: Scores<T>,
    pub(super) sites: Vec<SiteStatistics<T>>,
    pub(super) extras: Vec<Box<dyn Extra<T>>>,
    pub(super) checkpoints: Checkpoints,
    pub(super) lost_track_cycles: u64,
    /// Of those, the latest in a row.
    lost_in_a_row: u64,
    pub(super) gave_up_cycle: Option<u64>,
    pub(crate) blow_up: Option<BlowUp>,
    /// The latest cycle; 0 during the spin-up.
    pub(crate) cycle: u64,
    pub(crate) digest: u64,
    monitor: TrackMonitor<T, TRACK_WINDOW>,
    /// That of the phase, with its random streams.
    filter: Option<Box<dyn Filter<T>>>,
    handover: Option<Handover<T>>,
}

/// Progress counts a model step as 1, and an analysis as the steps that take as long.
pub(super) fn cycle_cost(experiment: &Experiment) -> u64 {
    (experiment.every + experiment.members / 3) as u64
}

fn refuse(error: CoreError) -> Error {
    Error::bad_input("the experiment", error, "correct that setting")
}

impl<T: Real> Runner<T> {
    pub(crate) fn new() -> Self {
        Self {
            scores: Scores::new(),
            sites: Vec::new(),
            extras: Vec::new(),
            checkpoints: Vec::new(),
            lost_track_cycles: 0,
            lost_in_a_row: 0,
            gave_up_cycle: None,
            blow_up: None,
            cycle: 0,
            digest: 0,
            monitor: TrackMonitor::new(),
            filter: None,
            handover: None,
        }
    }

    /// Starts a phase with the checked settings of `experiment`.
    pub(crate) fn begin(
        &mut self,
        experiment: &Experiment,
        options: &Options<'_>,
    ) -> Result<(), Error> {
        // Later phases must not draw the first one's perturbations and rotations again.
        let seed = experiment.seed ^ self.cycle.rotate_right(24);
        self.filter = Some(setup::filter(experiment, seed).map_err(refuse)?);
        if self
            .handover
            .as_ref()
            .is_none_or(|before| !extras::carry_over(&before.experiment, experiment))
        {
            self.extras = extras::all(experiment, options.simd).map_err(refuse)?;
        }
        if self
            .handover
            .as_ref()
            .is_none_or(|before| before.experiment.spacing() != experiment.spacing())
        {
            self.sites = vec![SiteStatistics::new(); experiment.observation_count()];
        }
        Ok(())
    }

    /// Goes on with the phase up to the cycle `last`; in how many pieces changes no bit. Breaks if
    /// `watch` does, or if the run blew up.
    pub(crate) fn advance(
        &mut self,
        experiment: &Experiment,
        last: u64,
        options: &Options<'_>,
        watch: &mut Viewer<'_, T>,
    ) -> Result<ControlFlow<()>, Error> {
        let (n, p, m) = (experiment.size(), experiment.observation_count(), experiment.members);
        let mut filter =
            self.filter.take().ok_or_else(|| Error::internal("the run", "no phase has begun"))?;
        let [mut true_errors, mut assumed] = [&experiment.true_errors, &experiment.assumed_errors]
            .map(|errors| ErrorsIn::new(experiment, errors));
        let scratch_len = filter.scratch_len(n, p, m) + setup::covariance_len::<T>(experiment);
        let mut storage = vec![T::ZERO; TwinSettings::<T>::storage_len_with(n, p, m, scratch_len)];
        let mut twin = setup::twin(experiment, options.simd, &mut true_errors, &mut storage)
            .map_err(refuse)?;
        let assumed = assumed.borrow().map_err(refuse)?;

        let result = self.enter(&mut twin, experiment, options).and_then(|()| {
            while self.cycle < last && !options.is_cancelled() {
                if self
                    .step(&mut twin, (&mut *filter, assumed), experiment, options, watch)?
                    .is_break()
                {
                    return Ok(ControlFlow::Break(()));
                }
            }
            Ok(ControlFlow::Continue(()))
        });
        options.check_cancelled()?;
        (self.digest, self.filter) = (self.digest_with(&twin), Some(filter));
        match result {
            Ok(flow) => {
                if self.cycle < experiment.total_cycles() {
                    let [truth, members] =
                        [twin.truth(), twin.ensemble().values()].map(<[T]>::to_vec);
                    self.handover = Some(Handover {
                        experiment: experiment.clone(),
                        truth,
                        members,
                        streams: twin.streams(),
                    });
                }
                Ok(flow)
            }
            Err(error @ (CoreError::IllConditioned | CoreError::Overflow))
                if !has_run_away(&twin, experiment) =>
            {
                let is_single = experiment.precision == Precision::Single;
                let remedy = format!(
                    "raise `filter.variance`, or lower the inflation or the size of the cross-correlation{}",
                    if is_single { ", or use `precision` \"f64\"" } else { "" }
                );
                Err(Error::failed(format!("cycle {}", self.cycle), error, remedy))
            }
            Err(cause) => {
                self.blow_up = Some(BlowUp { cycle: self.cycle, cause });
                Ok(ControlFlow::Break(()))
            }
        }
    }

    pub(crate) fn finish(self) -> Outcome {
        Outcome::new(self)
    }

    /// Brings a new twin to where the run is.
    fn enter(
        &mut self,
        twin: &mut LabTwin<'_, T>,
        experiment: &Experiment,
        options: &Options<'_>,
    ) -> Result<(), CoreError> {
        if let Some(Handover { experiment: before, truth, members, streams }) = self.handover.take()
        {
            let mut noise =
                Noise::new(experiment.seed, Stream::Members(u32::MAX - self.cycle as u32));
            let members = resized(
                EnsembleView::new(&members, before.members)?,
                experiment.members,
                &mut noise,
            );
            return twin.resume(&truth, EnsembleView::new(&members, experiment.members)?, streams);
        }
        let start = setup::initial_truth(experiment);
        start.iter().try_for_each(|truth| twin.set_truth(truth))?;
        for done in
            (0..experiment.spin_up_steps()).step_by(50).take_while(|_| !options.is_cancelled())
        {
            let steps = (experiment.spin_up_steps() - done).min(50);
            twin.spin_up(steps)?;
            options.progress.advance(steps as u64);
        }
        match experiment.initial_variance.or(start.map(|_| 1.0)) {
            Some(variance) => twin.draw_members_around_truth(T::from_f64(variance.sqrt())),
            None => Ok(()),
        }
    }

    fn step(
        &mut self,
        twin: &mut LabTwin<'_, T>,
        (filter, errors): (&mut dyn Filter<T>, ObservationErrors<'_, T>),
        experiment: &Experiment,
        options: &Options<'_>,
        watch: &mut Viewer<'_, T>,
    ) -> Result<ControlFlow<()>, CoreError> {
        self.cycle += 1;
        let (number, total) = (self.cycle, experiment.total_cycles());
        let is_scored = number > experiment.burn_in;
        let assumed =
            self.extras.iter_mut().try_fold(errors, |errors, extra| extra.steer(filter, errors))?;
        let scores = twin.cycle_with(filter, assumed, is_scored.then_some(&mut self.sites))?;
        self.monitor.record(&scores);
        let has_lost_track = self.monitor.has_lost_track();
        if is_scored {
            self.scores.record(&scores);
            self.lost_track_cycles += u64::from(has_lost_track);
            self.lost_in_a_row = if has_lost_track { self.lost_in_a_row + 1 } else { 0 };
        }
        let gives_up =
            experiment.give_up_after.is_some_and(|limit| (1..=self.lost_in_a_row).contains(&limit))
                && number < total
                && self.scores.diverged();
        self.gave_up_cycle = gives_up.then_some(number);

        let view = View { twin, errors, number, is_scored, extras: &[] };
        self.extras.iter_mut().try_for_each(|extra| extra.record(experiment, view))?;
        if number == 1 || number % total.div_ceil(CHECKPOINTS) == 0 || number == total || gives_up {
            self.checkpoints.push((number, self.digest_with(twin)));
        }
        options.progress.advance(cycle_cost(experiment));
        let cycle = Cycle {
            number,
            forecast_rmse: scores.forecast.rmse.to_f64(),
            analysis_rmse: scores.analysis.rmse.to_f64(),
            analysis_spread: scores.analysis.spread.to_f64(),
            observation_rmse: scores.observation_rmse.map(T::to_f64),
            innovations: scores
                .innovations
                .means()
                .map(|means| <[T; 5]>::from(means).map(T::to_f64)),
            has_lost_track,
        };
        let flow = watch(&cycle, View { extras: &self.extras, ..view });
        Ok(if gives_up { ControlFlow::Break(()) } else { flow })
    }

    /// Of the analyses so far, and of whatever else the run computes.
    fn digest_with(&self, twin: &LabTwin<'_, T>) -> u64 {
        let mut digest = twin.digest().clone();
        self.extras
            .iter()
            .filter_map(|extra| extra.digest())
            .for_each(|other| digest.include(other));
        digest.value()
    }
}

/// Whether the members have left the model's range. If not, an analysis that fails is the
/// settings' fault, and no divergence.
fn has_run_away<T: Real>(twin: &LabTwin<'_, T>, experiment: &Experiment) -> bool {
    let sizes = [twin.ensemble().spread(), twin.ensemble().rmse(twin.truth()).unwrap_or(T::NAN)];
    !sizes.iter().all(|size| size.to_f64() < setup::far_off(experiment))
}

/// The ensemble with members dropped from its end, or with new ones of each variable's mean and spread.
fn resized<T: Real>(ensemble: EnsembleView<'_, T>, members: usize, noise: &mut Noise) -> Vec<T> {
    let kept = members.min(ensemble.members());
    let mut values = vec![T::ZERO; ensemble.size() * members];
    for (variable, (row, Moments { mean, variance })) in
        values.chunks_exact_mut(members).zip(ensemble.moments()).enumerate()
    {
        let (old, new) = row.split_at_mut(kept);
        old.copy_from_slice(&ensemble.row(variable)[..kept]);
        noise.fill_gaussian(new);
        new.iter_mut().for_each(|value| *value = mean + variance.sqrt() * *value);
    }
    values
}
