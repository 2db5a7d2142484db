//! Runs one twin experiment on the core, over heap storage.

pub(crate) mod extras;
pub(crate) mod network;
mod outcome;
pub(crate) mod rapid;
mod runner;
mod saved;
mod setup;
mod store;
mod threaded;
mod transform;

use std::ops::ControlFlow;

use kalmanac_core::{ObservationErrors, Real};

pub use outcome::{BlowUp, Estimates, Outcome};
pub(crate) use outcome::{Equation, Site};
pub use rapid::RapidScores;
pub(crate) use runner::Runner;
pub(crate) use saved::Saved;
pub(crate) use setup::relaxation;
pub use store::run_and_store;
pub(crate) use threaded::{Threaded, ThreadedEtkf};
pub(crate) use transform::transform;

use crate::experiment::Precision;
use crate::{Error, Experiment, Options};
use extras::Extra;
use setup::LabTwin;

/// Lost track is judged over this many cycles: 25 days of Lorenz-96.
pub(crate) const TRACK_WINDOW: usize = 100;

/// The `give_up_after` of sweeps and of the full cross-correlation study.
pub(crate) const GIVE_UP_AFTER: u64 = 1000;

/// Runs an experiment. A filter that diverges and a model that blows up are outcomes,
/// not errors.
///
/// [The crate](crate) has an example.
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

/// A run after one of its cycles.
#[derive(Clone, Copy)]
pub(crate) struct View<'a, T> {
    pub(crate) twin: &'a LabTwin<'a, T>,
    /// The assumed errors, as the keys give them.
    pub(crate) errors: ObservationErrors<'a, T>,
    /// From 1, counting the burn-in.
    pub(crate) number: u64,
    pub(crate) is_scored: bool,
    /// Empty when it is shown to one of them.
    pub(crate) extras: &'a [Box<dyn Extra<T>>],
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
    let total = experiment.total_cycles();
    options
        .progress
        .start(experiment.spin_up_steps() as u64 + total * runner::cycle_cost(experiment));
    let (mut runner, mut phases) = (Runner::<T>::new(), experiment.phases().peekable());
    while let Some((first, phase)) = phases.next().transpose()? {
        let next = phases.peek().and_then(|next| Some(next.as_ref().ok()?.0));
        let last = next.map_or(total, |next| total.min(next - 1));
        // A change for the first cycle stands in for the key itself.
        if first > last {
            continue;
        }
        runner.begin(&phase, options)?;
        if runner.advance(&phase, last, options, watch)?.is_break() {
            break;
        }
    }
    Ok(runner.finish())
}
