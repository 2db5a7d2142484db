//! Runs one twin experiment.

mod outcome;
mod runner;
mod saved;
mod store;

use std::ops::ControlFlow;

use kalmanac_core::{Analysis, Real};

pub use outcome::{BlowUp, Estimates, Outcome};
pub(crate) use outcome::{Equation, Site};
pub(crate) use runner::Runner;
pub(crate) use saved::Saved;
pub use store::run_and_store;

use crate::error::Error;
use crate::experiment::Experiment;
use crate::followers::{Following, View};
use crate::options::Options;
use crate::setup::Precision;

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

/// The scores of one cycle.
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

/// All that there is to see after one cycle.
pub(crate) struct Inspection<'a, T> {
    pub(crate) cycle: Cycle,
    pub(crate) view: View<'a, T>,
    pub(crate) following: &'a Following<T>,
    /// That of variable 0, if the runner keeps it.
    pub(crate) analysis: Option<Analysis<'a, T>>,
}

/// Sees each cycle, and may end the run early.
type Inspector<'a, T> = dyn FnMut(&Inspection<'_, T>) -> ControlFlow<()> + 'a;

/// [`run`], showing the scores of every cycle to `watch`, which may end the run early.
pub(crate) fn run_watched(
    experiment: &Experiment,
    options: &Options<'_>,
    watch: &mut dyn FnMut(&Cycle) -> ControlFlow<()>,
) -> Result<Outcome, Error> {
    match experiment.setup.precision {
        Precision::Single => {
            run_inspected::<f32>(experiment, options, &mut |seen| watch(&seen.cycle))
        }
        Precision::Double => {
            run_inspected::<f64>(experiment, options, &mut |seen| watch(&seen.cycle))
        }
    }
}

/// [`run_watched`] in the precision `T`, showing the states too.
pub(crate) fn run_inspected<T: Real>(
    experiment: &Experiment,
    options: &Options<'_>,
    inspect: &mut Inspector<'_, T>,
) -> Result<Outcome, Error> {
    experiment.check()?;
    let experiment = experiment.or_under(options.chosen_numerics());
    let setup = &experiment.setup;
    let total = setup.total_cycles();
    options.progress.start(setup.spin_up_steps() as u64 + total * runner::cycle_cost(setup));

    let mut runner = Runner::<T>::new();
    let mut phases = experiment.phases().peekable();
    while let Some((first, phase)) = phases.next().transpose()? {
        let last = match phases.peek() {
            Some(Ok((next, _))) => total.min(next - 1),
            _ => total,
        };
        // A change for the first cycle stands in for the key itself.
        if first > last {
            continue;
        }
        runner.begin(&phase, options)?;
        if runner.advance(&phase, last, options, inspect)?.is_break() {
            break;
        }
    }
    Ok(Outcome::new(runner, setup.chosen_numerics()))
}
