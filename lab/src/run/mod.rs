//! Runs one twin experiment on the core, over heap storage.

mod outcome;
pub(crate) mod rapid;
mod setup;
mod store;
mod threaded;

use std::ops::ControlFlow;

use kalmanac_core::twin::{CycleScores, Scores, SiteStatistics, TrackMonitor, TwinSettings};
use kalmanac_core::{Digest, EnsembleView, Error as CoreError, Filter, Real};

pub use outcome::{BlowUp, Estimates, Outcome};
pub(crate) use outcome::{Equation, Site};
pub use rapid::RapidScores;
pub use store::run_and_store;

use crate::experiment::Precision;
use crate::output::Checkpoints;
use crate::{Error, Experiment, Options};
use rapid::Tracker;
use setup::{ErrorsIn, LabTwin};

/// Lost track is judged over this many cycles: 25 days of Lorenz-96.
pub(crate) const TRACK_WINDOW: usize = 100;

/// A run's digest is also kept after its first cycle, and at this many points along the way.
const CHECKPOINTS: u64 = 16;

/// Runs an experiment. A filter that diverges and a model that blows up are outcomes,
/// not errors.
pub fn run(experiment: &Experiment, options: &Options<'_>) -> Result<Outcome, Error> {
    run_watched(experiment, options, &mut |_| ControlFlow::Continue(()))
}

/// What a watcher sees of one cycle.
pub(crate) struct Cycle {
    /// From 1, counting the burn-in.
    pub(crate) number: u64,
    pub(crate) forecast_rmse: f64,
    pub(crate) analysis_rmse: f64,
    pub(crate) analysis_spread: f64,
    pub(crate) observation_rmse: Option<f64>,
    /// The mean [`InnovationProducts`](kalmanac_core::InnovationProducts).
    pub(crate) innovations: Option<[f64; 5]>,
    pub(crate) has_lost_track: bool,
}

pub(crate) type Watcher<'a> = dyn FnMut(&Cycle) -> ControlFlow<()> + 'a;

/// The states after one cycle.
#[derive(Clone, Copy)]
pub(crate) struct View<'a, T> {
    pub(crate) truth: &'a [T],
    pub(crate) observed: &'a [T],
    pub(crate) ensemble: EnsembleView<'a, T>,
}

type Viewer<'a, T> = dyn FnMut(&Cycle, View<'_, T>) -> ControlFlow<()> + 'a;

/// [`run`], showing every cycle to `watch`, which may end the run early.
pub(crate) fn run_watched(
    experiment: &Experiment,
    options: &Options<'_>,
    watch: &mut Watcher<'_>,
) -> Result<Outcome, Error> {
    match experiment.precision {
        Precision::Single => run_viewed::<f32>(experiment, options, &mut |cycle, _| watch(cycle)),
        Precision::Double => run_viewed::<f64>(experiment, options, &mut |cycle, _| watch(cycle)),
    }
}

/// [`run_watched`] in the precision `T`, showing the states too.
pub(crate) fn run_viewed<T: Real>(
    experiment: &Experiment,
    options: &Options<'_>,
    watch: &mut Viewer<'_, T>,
) -> Result<Outcome, Error> {
    experiment.check()?;
    let refuse =
        |error: CoreError| Error::bad_input("the experiment", error, "correct that setting");
    let (n, p, m) = (experiment.size(), experiment.observation_count(), experiment.members);
    let mut method: Box<dyn Filter<T>> = setup::method(experiment).map_err(refuse)?;
    let mut filter = setup::adjusted(experiment, &mut *method).map_err(refuse)?;
    let errors: [ErrorsIn<T>; 2] =
        [&experiment.true_errors, &experiment.assumed_errors].map(ErrorsIn::new);
    let len: usize = TwinSettings::<T>::storage_len_with(n, p, m, filter.scratch_len(n, p, m));
    let mut storage: Vec<T> = vec![T::ZERO; len];
    let mut twin: LabTwin<'_, T> =
        setup::twin(experiment, options.simd, &errors, &mut storage).map_err(refuse)?;

    let mut tally: Tally<T> = Tally {
        scores: Scores::new(),
        sites: vec![SiteStatistics::new(); p],
        rapid: experiment.rapid.map(Tracker::new),
        checkpoints: Vec::new(),
        lost_track_cycles: 0,
        cycle: 0,
    };
    let result: Result<(), CoreError> =
        drive(&mut twin, &mut filter, experiment, options, &mut tally, watch);
    let blow_up: Option<BlowUp> = match result {
        Ok(()) => None,
        Err(error @ (CoreError::IllConditioned | CoreError::Overflow))
            if !has_run_away(&twin, experiment) =>
        {
            let remedy: String = format!(
                "raise `filter.variance`, or lower the inflation or the size of the cross-correlation{}",
                if experiment.precision == Precision::Single {
                    ", or use `precision` \"f64\""
                } else {
                    ""
                }
            );
            return Err(Error::failed(format!("cycle {}", tally.cycle), error, remedy));
        }
        Err(cause) => Some(BlowUp { cycle: tally.cycle, cause }),
    };
    let digest: u64 = tally.digest(&twin);
    Ok(Outcome::new(tally, digest, blow_up))
}

/// Whether the members have left the model's range. If not, an analysis that fails is the
/// settings' fault, and no divergence.
fn has_run_away<T: Real>(twin: &LabTwin<'_, T>, experiment: &Experiment) -> bool {
    let sizes = [twin.ensemble().spread(), twin.ensemble().rmse(twin.truth()).unwrap_or(T::NAN)];
    !sizes.iter().all(|size| size.to_f64() < setup::far_off(experiment))
}

/// What a run gathers as it goes.
struct Tally<T> {
    scores: Scores<T>,
    sites: Vec<SiteStatistics<T>>,
    rapid: Option<Tracker<T>>,
    checkpoints: Checkpoints,
    lost_track_cycles: u64,
    /// The cycle under way; 0 during the spin-up.
    cycle: u64,
}

impl<T: Real> Tally<T> {
    /// Of the analyses so far, and of any updated forecasts.
    fn digest(&self, twin: &LabTwin<'_, T>) -> u64 {
        let mut digest: Digest = twin.digest().clone();
        self.rapid.iter().filter_map(Tracker::digest).for_each(|other| digest.include(other));
        digest.value()
    }
}

fn drive<T: Real>(
    twin: &mut LabTwin<'_, T>,
    filter: &mut dyn Filter<T>,
    experiment: &Experiment,
    options: &Options<'_>,
    tally: &mut Tally<T>,
    watch: &mut Viewer<'_, T>,
) -> Result<(), CoreError> {
    // Progress counts a model step as 1, and an analysis as the steps that take as long.
    let cycle_cost: u64 = (experiment.every + experiment.members / 3) as u64;
    let total: u64 = experiment.total_cycles();
    options.progress.start(experiment.spin_up_steps as u64 + total * cycle_cost);
    for done in (0..experiment.spin_up_steps).step_by(50) {
        let steps: usize = (experiment.spin_up_steps - done).min(50);
        twin.spin_up(steps)?;
        options.progress.advance(steps as u64);
    }
    if let Some(variance) = experiment.initial_variance {
        twin.draw_members_around_truth(T::from_f64(variance.sqrt()))?;
    }

    let mut monitor: TrackMonitor<T, TRACK_WINDOW> = TrackMonitor::new();
    for number in 1..=total {
        tally.cycle = number;
        let is_scored: bool = number > experiment.burn_in;
        let scores: CycleScores<T> =
            twin.cycle_with(filter, is_scored.then_some(&mut tally.sites))?;
        let view =
            View { truth: twin.truth(), observed: twin.observations(), ensemble: twin.ensemble() };
        monitor.record(&scores);
        let has_lost_track: bool = monitor.has_lost_track();
        if is_scored {
            tally.scores.record(&scores);
            tally.lost_track_cycles += u64::from(has_lost_track);
            if let Some(rapid) = &mut tally.rapid {
                rapid.record(experiment, view, options.simd)?;
            }
        }
        if number == 1 || number % total.div_ceil(CHECKPOINTS) == 0 || number == total {
            tally.checkpoints.push((number, tally.digest(twin)));
        }
        options.progress.advance(cycle_cost);
        let cycle: Cycle = Cycle {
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
        if watch(&cycle, view).is_break() {
            break;
        }
    }
    Ok(())
}
