//! Takes a run through its phases, within each of which the settings stay the same.

use std::ops::ControlFlow;

use kalmanac_core::twin::{
    Accuracy, CycleScores, Scores, SiteStatistics, Streams, TrackMonitor, TwinSettings,
};
use kalmanac_core::{
    EnsembleView, Error as CoreError, Filter, Moments, Noise, Real, Scratch, Stream,
};
use kalmanac_engine::Errors;
use kalmanac_engine::filter::Analyzer;
use kalmanac_engine::models::Stepper;

use super::{BlowUp, Cycle, Inspection, Inspector, TRACK_WINDOW};
use crate::error::Error;
use crate::experiment::Experiment;
use crate::followers::{FollowerError, Following, View};
use crate::options::Options;
use crate::output::Checkpoints;
use crate::setup::{LabTwin, Precision, Setup, is_instability};

/// A run's digest is also kept after its first cycle, and at this many points along the way.
const CHECKPOINTS: u64 = 16;

/// A user's states need not be observed, nor share the sensors' unit. So there a filter has only lost
/// track if its error is also this many times its spread.
const SPREADS_OFF: f64 = 3.0;

/// The spin-up goes in stretches of this many steps, between which it can be cancelled.
const SPIN_UP_STRETCH: usize = 50;

/// What a phase runs with.
struct Phase<T: Real> {
    model: Stepper<T>,
    dt: f64,
    /// With its random streams.
    filter: Analyzer<'static, T>,
    assumed_errors: Errors<T>,
}

/// What one phase leaves to the next.
struct Handover<T> {
    experiment: Experiment,
    truth: Vec<T>,
    members: Vec<T>,
    streams: Streams,
}

/// Why a cycle could not be finished.
enum Stop {
    /// The model or the filter failed.
    Cycle(CoreError),
    /// A follower failed that the run cannot go on without.
    Follower(FollowerError),
}

impl From<CoreError> for Stop {
    fn from(error: CoreError) -> Self {
        Self::Cycle(error)
    }
}

/// A run under way.
pub(crate) struct Runner<T: Real> {
    pub(super) scores: Scores<T>,
    pub(super) sites: Vec<SiteStatistics<T>>,
    pub(super) following: Following<T>,
    pub(super) warnings: Vec<String>,
    pub(super) checkpoints: Checkpoints,
    pub(super) lost_track_cycles: u64,
    /// Of those, the latest in a row.
    lost_in_a_row: u64,
    pub(super) gave_up_cycle: Option<u64>,
    pub(crate) blow_up: Option<BlowUp>,
    /// The latest cycle; 0 during the spin-up.
    pub(crate) cycle: u64,
    pub(crate) digest: u64,
    /// The model's time.
    time: f64,
    has_own_model: bool,

    /// Whether the phases to come keep the analysis of variable 0.
    pub(crate) keeps_analysis: bool,
    monitor: TrackMonitor<T, TRACK_WINDOW>,
    phase: Option<Phase<T>>,
    handover: Option<Handover<T>>,
}

/// Progress counts a model step as 1, and an analysis as the steps that take as long.
pub(super) fn cycle_cost(setup: &Setup) -> u64 {
    (setup.every + setup.members / 3) as u64
}

fn refuse(error: impl std::fmt::Display) -> Error {
    Error::bad_input("the experiment", error, "correct that setting")
}

impl<T: Real> Runner<T> {
    pub(crate) fn new() -> Self {
        Self {
            scores: Scores::new(),
            sites: Vec::new(),
            following: Following::NONE,
            warnings: Vec::new(),
            checkpoints: Vec::new(),
            lost_track_cycles: 0,
            lost_in_a_row: 0,
            gave_up_cycle: None,
            blow_up: None,
            cycle: 0,
            digest: 0,
            time: 0.0,
            has_own_model: false,
            keeps_analysis: false,
            monitor: TrackMonitor::new(),
            phase: None,
            handover: None,
        }
    }

    /// Starts a phase with the checked settings of `experiment`.
    pub(crate) fn begin(
        &mut self,
        experiment: &Experiment,
        options: &Options<'_>,
    ) -> Result<(), Error> {
        let setup = &experiment.setup;
        let mut filter = setup.filter_settings().after_analyses(self.cycle);
        filter.keep_analysis_of = self.keeps_analysis.then_some(0);
        self.phase = Some(Phase {
            model: setup.stepper().map_err(refuse)?,
            dt: setup.model_settings().dt,
            filter: setup.analyzer(filter).map_err(refuse)?,
            assumed_errors: setup.errors(&setup.assumed_errors).map_err(refuse)?,
        });

        self.has_own_model = setup.own_model.is_some();
        let lack = setup.lack_of_members().filter(|warning| !self.warnings.contains(warning));
        self.warnings.extend(lack);

        let before = self.handover.as_ref().map(|handover| &handover.experiment);
        if !before.is_some_and(|before| self.has_learned_for(before, experiment)) {
            self.following =
                Following::start(&experiment.followers, setup, options.simd).map_err(refuse)?;
        }
        if before.is_none_or(|before| before.setup.sensors() != setup.sensors()) {
            self.sites = vec![SiteStatistics::new(); setup.observation_count()];
        }
        Ok(())
    }

    /// Whether what the followers learned under `before` still holds under `after`.
    fn has_learned_for(&self, before: &Experiment, after: &Experiment) -> bool {
        let tunes_inflation = self.following.covariance_inflation().is_some();
        before.followers == after.followers
            && before.setup.sensors() == after.setup.sensors()
            && before.setup.assumed_errors == after.setup.assumed_errors
            && (!tunes_inflation
                || before.setup.covariance_inflation == after.setup.covariance_inflation)
    }

    /// Goes on with the phase up to the cycle `last`; in how many calls changes no bit. Breaks if
    /// `inspect` does, or if the run blew up.
    pub(crate) fn advance(
        &mut self,
        experiment: &Experiment,
        last: u64,
        options: &Options<'_>,
        inspect: &mut Inspector<'_, T>,
    ) -> Result<ControlFlow<()>, Error> {
        let setup = &experiment.setup;
        let mut phase =
            self.phase.take().ok_or_else(|| Error::internal("the run", "no phase has begun"))?;
        let true_errors = setup.errors(&setup.true_errors).map_err(refuse)?;
        let mut storage = vec![T::ZERO; self.storage_len(setup, &phase)];
        let mut twin = setup.twin(options.simd, &true_errors, &mut storage).map_err(refuse)?;

        let mut flow = self.enter(&mut twin, &phase, setup, options).map(ControlFlow::Continue);
        while matches!(flow, Ok(ControlFlow::Continue(())))
            && self.cycle < last
            && !options.is_cancelled()
        {
            flow = self.step(&mut twin, &mut phase, experiment, options, inspect);
        }
        options.check_cancelled()?;
        self.digest = self.digest_with(&twin);
        self.phase = Some(phase);

        let flow = match flow {
            Ok(flow) => flow,
            Err(stop) => {
                self.blow_up = Some(self.as_blow_up(stop, &twin, setup)?);
                return Ok(ControlFlow::Break(()));
            }
        };
        if self.cycle < setup.total_cycles() {
            self.handover = Some(Handover {
                experiment: experiment.clone(),
                truth: twin.truth().to_vec(),
                members: twin.ensemble().values().to_vec(),
                streams: twin.streams(),
            });
        }
        Ok(flow)
    }

    fn storage_len(&self, setup: &Setup, phase: &Phase<T>) -> usize {
        let (n, p, m) = (setup.size(), setup.observation_count(), setup.members);
        let mut scratch_len = phase.filter.scratch_len(n, p, m);
        if setup.assumed_errors.is_full() || self.following.needs_full_covariance() {
            scratch_len += Scratch::<T>::len_for_covariance(p, m);
        }
        TwinSettings::<T>::storage_len_with(n, p, m, scratch_len)
    }

    /// A blow-up is an outcome. Anything else is an error, with its own cause.
    fn as_blow_up(
        &self,
        stop: Stop,
        twin: &LabTwin<'_, T>,
        setup: &Setup,
    ) -> Result<BlowUp, Error> {
        let place = format!("cycle {}", self.cycle);
        match stop {
            Stop::Follower(error) => {
                let cause =
                    format!("`{}` failed: {}", error.description.switch, error.explanation());
                Err(Error::failed(place, cause, error.description.remedy))
            }
            Stop::Cycle(cause @ (CoreError::IllConditioned | CoreError::Overflow))
                if !has_run_away(twin, setup) =>
            {
                let mut remedy = "raise `filter.variance`, or lower the inflation or the size of \
                                  the cross-correlation"
                    .to_owned();
                if setup.precision == Precision::Single {
                    remedy += ", or use `precision` \"f64\"";
                }
                Err(Error::failed(place, cause, remedy))
            }
            Stop::Cycle(CoreError::UnstableStep) => {
                Ok(BlowUp { cycle: self.cycle, cause: CoreError::ModelBlewUp })
            }
            Stop::Cycle(cause @ CoreError::TooManySteps) => Err(Error::failed(
                place,
                cause,
                "lower `model.dt`, and check the units of the rates",
            )),
            Stop::Cycle(cause) if is_instability(cause) => Ok(BlowUp { cycle: self.cycle, cause }),
            Stop::Cycle(cause) => Err(Error::internal(place, cause)),
        }
    }

    /// Brings a new twin to where the run is.
    fn enter(
        &mut self,
        twin: &mut LabTwin<'_, T>,
        phase: &Phase<T>,
        setup: &Setup,
        options: &Options<'_>,
    ) -> Result<(), Stop> {
        if let Some(Handover { experiment, truth, members, streams }) = self.handover.take() {
            let mut noise = Noise::new(setup.seed, Stream::Members(u32::MAX - self.cycle as u32));
            let before = EnsembleView::new(&members, experiment.setup.members)?;
            let members = resized(before, setup.members, &mut noise);
            return Ok(twin.resume(
                &truth,
                EnsembleView::new(&members, setup.members)?,
                streams,
            )?);
        }

        let settings = setup.model_settings();
        if let Some(own) = &setup.own_model {
            let start = |stream: Stream| own.simulation.start(Noise::new(setup.seed, stream));
            twin.predict(
                &mut start(Stream::Truth),
                &mut start(Stream::Members(setup.member_draw)),
            )?;
        }
        let start = setup.description().start(&settings);
        if let Some(truth) = &start {
            twin.set_truth(&truth.iter().copied().map(T::from_f64).collect::<Vec<_>>())?;
        }
        let mut left = setup.spin_up_steps();
        while left > 0 && !options.is_cancelled() {
            let steps = left.min(SPIN_UP_STRETCH);
            // The cycles count their draws of noise from the other end.
            self.predict(twin, phase, setup, steps, u32::MAX - left as u32)?;
            options.progress.advance(steps as u64);
            left -= steps;
        }
        if start.is_some() || setup.initial_variance.is_some() {
            twin.draw_members_around_truth(T::from_f64(settings.initial_spread))?;
        }
        Ok(())
    }

    /// Runs the truth and the members, each with its own noise if the model has any.
    fn predict(
        &mut self,
        twin: &mut LabTwin<'_, T>,
        phase: &Phase<T>,
        setup: &Setup,
        count: usize,
        draw: u32,
    ) -> Result<(), CoreError> {
        let steps = |stream: Stream| {
            phase
                .model
                .steps(count)
                .starting_at(self.time)
                .with_noise(Noise::new(setup.seed, stream))
        };
        twin.predict(
            &mut steps(Stream::TrueModelNoise(draw)),
            &mut steps(Stream::ModelNoise(draw)),
        )?;
        self.time += count as f64 * phase.dt;
        Ok(())
    }

    fn step(
        &mut self,
        twin: &mut LabTwin<'_, T>,
        phase: &mut Phase<T>,
        experiment: &Experiment,
        options: &Options<'_>,
        inspect: &mut Inspector<'_, T>,
    ) -> Result<ControlFlow<()>, Stop> {
        let setup = &experiment.setup;
        self.cycle += 1;
        let (number, total) = (self.cycle, setup.total_cycles());
        let is_scored = number > setup.burn_in;

        if let Some(inflation) = self.following.covariance_inflation() {
            phase.filter.set_covariance_inflation(inflation)?;
        }
        self.predict(twin, phase, setup, setup.every, number as u32)?;
        let assumed = self.following.errors().unwrap_or(&phase.assumed_errors).to_core()?;
        let scores =
            twin.update(&mut phase.filter, assumed, is_scored.then_some(&mut self.sites))?;

        let cycle = self.score(&scores, is_scored);
        let limit = setup.give_up_after.unwrap_or(0);
        let gives_up =
            (1..=self.lost_in_a_row).contains(&limit) && number < total && self.has_diverged();
        self.gave_up_cycle = gives_up.then_some(number);

        let view =
            View { setup, twin, errors: &phase.assumed_errors, number, time: self.time, is_scored };
        self.show_followers(view, experiment.blames_model)?;
        if number == 1 || number % total.div_ceil(CHECKPOINTS) == 0 || number == total || gives_up {
            self.checkpoints.push((number, self.digest_with(twin)));
        }
        options.progress.advance(cycle_cost(setup));

        let analysis = phase.filter.kept_analysis();
        let flow = inspect(&Inspection { cycle, view, following: &self.following, analysis });
        Ok(if gives_up { ControlFlow::Break(()) } else { flow })
    }

    /// The tuners' constants were chosen on Lorenz-96, and do not suit every model.
    pub(super) fn judge_tuning(&mut self) {
        let is_tuned = self.has_own_model && self.following.covariance_inflation().is_some();
        let is_too_wide =
            |analysis: Accuracy<T>| analysis.spread > T::from_f64(SPREADS_OFF) * analysis.rmse;
        if is_tuned && self.scores.analysis().is_some_and(is_too_wide) {
            self.warnings.push("the tuning has not found the errors: its spread is over three times its error. That \
                 happens if the model's noise in one cycle is as large as the observation error; \
                 observe more often, or estimate the variances with `kalmanac filter` and `fit`".to_owned());
        }
    }

    pub(super) fn has_diverged(&self) -> bool {
        let is_overconfident = self
            .scores
            .analysis()
            .is_some_and(|analysis| analysis.rmse > T::from_f64(SPREADS_OFF) * analysis.spread);
        self.scores.diverged() && (is_overconfident || !self.has_own_model)
    }

    fn score(&mut self, scores: &CycleScores<T>, is_scored: bool) -> Cycle {
        let mut judged = *scores;
        let allowed = T::from_f64(SPREADS_OFF) * scores.analysis.spread;
        if self.has_own_model && scores.observation_rmse.is_some_and(|rmse| rmse < allowed) {
            judged.observation_rmse = Some(allowed);
        }
        self.monitor.record(&judged);
        let has_lost_track = self.monitor.has_lost_track();
        if is_scored {
            self.scores.record(scores);
            self.lost_track_cycles += u64::from(has_lost_track);
            self.lost_in_a_row = if has_lost_track { self.lost_in_a_row + 1 } else { 0 };
        }
        Cycle {
            number: self.cycle,
            forecast_rmse: scores.forecast.rmse.to_f64(),
            analysis_rmse: scores.analysis.rmse.to_f64(),
            analysis_spread: scores.analysis.spread.to_f64(),
            observation_rmse: scores.observation_rmse.map(T::to_f64),
            innovations: scores
                .innovations
                .means()
                .map(|means| <[T; 5]>::from(means).map(T::to_f64)),
            has_lost_track,
        }
    }

    /// A follower that fails on a sound run, and has no say in it, is dropped with a warning.
    fn show_followers(&mut self, view: View<'_, T>, blames_model: bool) -> Result<(), Stop> {
        let mut first = 0;
        while let Err((index, error)) = self.following.record(first, view) {
            if let kalmanac_engine::Error::Core(cause) = error.cause
                && is_instability(cause)
                && (blames_model || has_run_away(view.twin, view.setup))
            {
                return Err(Stop::Cycle(cause));
            }
            if error.was_steering {
                return Err(Stop::Follower(error));
            }
            self.warnings.push(format!(
                "`{}` has no result: at cycle {}, {}; {}. The run went on without it",
                error.description.switch,
                view.number,
                error.explanation(),
                error.description.remedy
            ));
            self.following.drop_follower(index);
            first = index;
        }
        Ok(())
    }

    /// Of the analyses so far, and of whatever else the run computes.
    fn digest_with(&self, twin: &LabTwin<'_, T>) -> u64 {
        let mut digest = twin.digest().clone();
        for other in self.following.digests() {
            digest.include(other);
        }
        digest.value()
    }
}

/// Whether the members have left the model's range. If not, a step that fails is the settings'
/// fault, and no divergence.
fn has_run_away<T: Real>(twin: &LabTwin<'_, T>, setup: &Setup) -> bool {
    let spread = twin.ensemble().spread();
    let rmse = twin.ensemble().rmse(twin.truth()).unwrap_or(T::NAN);
    !(spread.to_f64() < setup.far_off() && rmse.to_f64() < setup.far_off())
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
        for value in new {
            *value = mean + variance.sqrt() * *value;
        }
    }
    values
}
