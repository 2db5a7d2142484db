//! Small experiments that show the ways of finding out the observation errors.

use std::ops::ControlFlow;

use kalmanac_core::{Error as CoreError, Localization, Mask, Ring, Taper};

use crate::error::Error;
use crate::experiment::Experiment;
use crate::figure::{Figure, Heatmap, Panel};
use crate::options::Options;
use crate::run::run_inspected;

const SIZE: usize = 40;
const PAIRS: [&str; 2] = ["observation j", "observation i"];

/// The true R, and which of its elements an LETKF with a box of this radius lets one recover.
pub fn mask(radius: u32, length: f64) -> Result<Figure, Error> {
    let experiment = cycling(radius, length)?;
    let recoverable = || -> Result<Vec<f64>, CoreError> {
        let (localization, mut counts) = (
            Localization::new(Taper::boxcar(f64::from(radius))?, Ring::new(SIZE)),
            [[0; SIZE]; SIZE],
        );
        let mask = Mask::new(&localization, |i| [i]);
        counts.iter_mut().enumerate().try_for_each(|(i, row)| mask.row(i, row))?;
        Ok(counts.as_flattened().iter().map(|&count| f64::from(count == 0)).collect())
    };
    let recoverable = recoverable().map_err(|error| Error::internal("the mask", error))?;
    let truth: Vec<f64> = (0..SIZE * SIZE)
        .map(|at| {
            experiment.setup.covariance_of(&experiment.setup.true_errors, at / SIZE, at % SIZE)
        })
        .collect();
    let caption = format!(
        "With a radius of {radius}, {} of {} elements can be recovered.",
        recoverable.iter().sum::<f64>(),
        SIZE * SIZE
    );
    let mask = Heatmap::of_matrix(&recoverable, SIZE, "1 is recoverable");
    let panels = [
        Panel::heatmap("The true R", PAIRS, Heatmap::of_matrix(&truth, SIZE, "covariance")),
        Panel::heatmap("The mask", PAIRS, mask.of_two(["lost", "recoverable"])),
    ];
    Ok(Figure::new("mask", ["What can be recovered", &caption], 2, panels))
}

/// What that LETKF's innovations give.
pub fn diagnosis(radius: u32, length: f64, options: &Options<'_>) -> Result<Option<Figure>, Error> {
    let experiment = cycling(radius, length)?;
    let outcome = crate::run::run(&experiment, options)?;
    Ok(outcome.reports.sections().next().map(|section| section.figure(&experiment.setup)))
}

fn cycling(radius: u32, length: f64) -> Result<Experiment, Error> {
    Experiment::default().with(&format!(
        "cycles=1000 burn_in=100 model.spin_up_steps=500 observations.every=15 observations.correlation_length={length} \
         filter.correlation_length={length} filter.members=20 filter.initial_variance=1 filter.covariance_inflation=1.2 \
         filter.localization.radius={radius} diagnostic=true"
    ))
}

/// A run in which observation `bad` has four times the error that the filter assumes. Shows its
/// sensitivities, and the tuner if it `tunes`, every hundred cycles.
pub fn sensitivity(
    bad: usize,
    tunes: bool,
    options: &Options<'_>,
    show: &dyn Fn(Figure),
) -> Result<(), Error> {
    let variances: Vec<&str> =
        (0..SIZE).map(|index| if index == bad { "0.64" } else { "0.04" }).collect();
    let experiment = Experiment::default().with(&format!(
        "cycles=6000 burn_in=50 observations.variance=[{}] filter.variance=0.04 filter.covariance_inflation=1.5625 \
         sensitivity={{tuning={tunes}}}",
        variances.join(",")
    ))?;
    let watch = run_inspected::<f64>(&experiment, options, &mut |seen| {
        if seen.cycle.number % 100 == 50 && seen.view.is_scored {
            for section in seen.following.reports().sections() {
                show(section.figure(&experiment.setup));
            }
        }
        ControlFlow::Continue(())
    });
    watch.map(drop)
}
