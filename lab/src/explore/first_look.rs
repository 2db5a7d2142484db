//! Something to see of the cross-correlation study before its first filters are tuned.

use std::ops::ControlFlow;

use crate::error::Error;
use crate::experiment::Experiment;
use crate::figure::{Figure, Hue, Line, Panel};
use crate::options::Options;
use crate::run::run_inspected;

const SETTINGS: &str = "cycles=300 burn_in=0 model.spin_up_steps=500 filter.initial_variance=1 \
    filter.covariance_inflation=1.06";

/// A short run of the ETKF and of the ETKFCC, for a small and a large a.
pub fn first_look(options: &Options<'_>) -> Result<Figure, Error> {
    let mut panels = Vec::new();
    for a in [0.3, 0.7] {
        let mut lines = Vec::new();
        for (label, hue, assumed) in [("ETKF", Hue::Gray, 0.0), ("ETKFCC", Hue::Vermilion, a)] {
            let errors =
                format!("observations.cross_correlation={a} filter.cross_correlation={assumed}");
            let experiment = Experiment::default().with(SETTINGS)?.with(&errors)?;
            let mut errors = Vec::new();
            run_inspected::<f64>(&experiment, options, &mut |seen| {
                errors.push(seen.cycle.analysis_rmse);
                ControlFlow::Continue(())
            })?;
            lines.push(Line::along(label, hue, 1, errors));
        }
        panels.push(Panel::lines(format!("true a = {a}"), ["cycle", "analysis RMSE"], lines));
    }
    let caption = "One short run each, with the same inflation, in which the ETKFCC is told a. The \
        study tunes both filters, and lets the ETKFCC estimate a.";
    Ok(Figure::new("first-look", ["A first look", caption], 2, panels))
}
