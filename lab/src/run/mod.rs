//! Runs one twin experiment on the core, over heap storage.

mod outcome;
mod store;

use std::num::NonZeroUsize;
use std::ops::ControlFlow;

use kalmanac_core::twin::{CycleScores, Scores, SiteStatistics, TrackMonitor, Twin, TwinSettings};
use kalmanac_core::{
    Error as CoreError, Etkf, EveryNth, Lorenz96, ObservationErrors, PerObservation, Real, Rk4,
};

pub use outcome::{BlowUp, Estimates, Outcome};
pub(crate) use outcome::{Equation, Site};
pub use store::run_and_store;

use crate::experiment::{Errors, Precision, Values};
use crate::output::Checkpoints;
use crate::{Error, Experiment, Options};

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

/// [`run`], showing every cycle to `watch`, which may end the run early.
pub(crate) fn run_watched(
    experiment: &Experiment,
    options: &Options<'_>,
    watch: &mut Watcher<'_>,
) -> Result<Outcome, Error> {
    experiment.check()?;
    match experiment.precision {
        Precision::Single => run_in::<f32>(experiment, options, watch),
        Precision::Double => run_in::<f64>(experiment, options, watch),
    }
}

type LorenzTwin<'a, T> = Twin<'a, T, Rk4<T, Lorenz96<T>>, EveryNth>;

fn run_in<T: Real>(
    experiment: &Experiment,
    options: &Options<'_>,
    watch: &mut Watcher<'_>,
) -> Result<Outcome, Error> {
    let count: usize = experiment.observation_count();
    let errors: [ErrorsIn<T>; 2] =
        [&experiment.true_errors, &experiment.assumed_errors].map(ErrorsIn::new);
    let len: usize = TwinSettings::<T>::storage_len(experiment.size, count, experiment.members);
    let mut storage: Vec<T> = vec![T::ZERO; len];
    let mut twin: LorenzTwin<'_, T> = new_twin(experiment, options, &errors, &mut storage)
        .map_err(|error| Error::bad_input("the experiment", error, "correct that setting"))?;

    let mut tally: Tally<T> = Tally {
        scores: Scores::new(),
        sites: vec![SiteStatistics::new(); count],
        checkpoints: Vec::new(),
        lost_track_cycles: 0,
        cycle: 0,
    };
    let blow_up: Option<BlowUp> = match drive(&mut twin, experiment, options, &mut tally, watch) {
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
    Ok(Outcome::new(tally, twin.digest().value(), blow_up))
}

/// Whether the members have left the model's range. If not, an analysis that fails is the
/// settings' fault, and no divergence. On its attractor, Lorenz-96 has a spread below F/2.
fn has_run_away<T: Real>(twin: &LorenzTwin<'_, T>, experiment: &Experiment) -> bool {
    let sizes = [twin.ensemble().spread(), twin.ensemble().rmse(twin.truth()).unwrap_or(T::NAN)];
    !sizes.iter().all(|size| size.to_f64() < 2.0 * (1.0 + experiment.forcing.abs()))
}

/// [`Errors`] in the run's precision.
struct ErrorsIn<T>([Vec<T>; 2]);

impl<T: Real> ErrorsIn<T> {
    fn new(errors: &Errors) -> Self {
        let cast = |values: &Values| values.as_slice().iter().copied().map(T::from_f64).collect();
        Self([cast(&errors.variance), cast(&errors.cross_correlation)])
    }

    fn borrow(&self) -> ObservationErrors<'_, T> {
        let [variance, a] = self.0.each_ref().map(|values| match values[..] {
            [value] => PerObservation::Uniform(value),
            _ => PerObservation::Each(values),
        });
        ObservationErrors::independent(variance).with_cross_correlation(a)
    }
}

fn new_twin<'a, T: Real>(
    experiment: &Experiment,
    options: &Options<'_>,
    [true_errors, assumed_errors]: &'a [ErrorsIn<T>; 2],
    storage: &'a mut [T],
) -> Result<LorenzTwin<'a, T>, CoreError> {
    let filter: Etkf<T> = Etkf::new(T::from_f64(experiment.covariance_inflation))?;
    let mut settings = TwinSettings::new(experiment.size, experiment.members, filter);
    settings.seed = experiment.seed;
    settings.member_draw = experiment.member_draw;
    settings.steps_per_cycle = experiment.every;
    settings.true_errors = true_errors.borrow();
    settings.assumed_errors = assumed_errors.borrow();
    settings.missing = T::from_f64(experiment.missing);
    settings.simd = options.simd;
    let dynamics: Lorenz96<T> = Lorenz96::new(T::from_f64(experiment.forcing));
    let operator: EveryNth =
        EveryNth::new(NonZeroUsize::new(experiment.stride).unwrap_or(NonZeroUsize::MIN));
    Twin::new(settings, Rk4::new(dynamics, T::from_f64(experiment.dt))?, operator, storage)
}

/// What a run gathers as it goes.
struct Tally<T> {
    scores: Scores<T>,
    sites: Vec<SiteStatistics<T>>,
    checkpoints: Checkpoints,
    lost_track_cycles: u64,
    /// The cycle under way; 0 during the spin-up.
    cycle: u64,
}

fn drive<T: Real>(
    twin: &mut LorenzTwin<'_, T>,
    experiment: &Experiment,
    options: &Options<'_>,
    tally: &mut Tally<T>,
    watch: &mut Watcher<'_>,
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

    let mut monitor: TrackMonitor<T, TRACK_WINDOW> = TrackMonitor::new();
    for number in 1..=total {
        tally.cycle = number;
        let is_scored: bool = number > experiment.burn_in;
        let scores: CycleScores<T> = twin.cycle(is_scored.then_some(&mut tally.sites))?;
        monitor.record(&scores);
        let has_lost_track: bool = monitor.has_lost_track();
        if is_scored {
            tally.scores.record(&scores);
            tally.lost_track_cycles += u64::from(has_lost_track);
        }
        if number == 1 || number % total.div_ceil(CHECKPOINTS) == 0 || number == total {
            tally.checkpoints.push((number, twin.digest().value()));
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
        if watch(&cycle).is_break() {
            break;
        }
    }
    Ok(())
}
