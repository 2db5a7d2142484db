//! The table of innovations, which `kalmanac diagnose` reads.

use std::path::Path;

use kalmanac_core::{Moments, Real};
use kalmanac_formats::Axes;
use kalmanac_formats::write::{Staged, Table, as_text, exact};

use super::account::{Fate, Reason};
use crate::error::Error;

/// What the ensemble made of one observation.
#[derive(Clone, Copy)]
pub(super) struct Seen {
    /// Before any inflation.
    pub(super) forecast: Moments<f64>,
    pub(super) analysis: Moments<f64>,
    /// That which the analysis assumed.
    pub(super) variance: f64,
}

impl Seen {
    pub(super) fn new<T: Real>(forecast: Moments<T>, analysis: Moments<T>, variance: T) -> Self {
        let widen = |Moments { mean, variance }: Moments<T>| Moments {
            mean: mean.to_f64(),
            variance: variance.to_f64(),
        };
        Self { forecast: widen(forecast), analysis: widen(analysis), variance: variance.to_f64() }
    }
}

pub(super) struct Innovations {
    table: Table,
    axes: usize,
    has_levels: bool,
    covariance_inflation: f64,
}

impl Innovations {
    /// For `fates` at places of these `axes`, on a grid or not.
    pub(super) fn new(
        fates: &[Fate<'_>],
        (axes, is_of_grid): (Axes, bool),
        covariance_inflation: f64,
    ) -> Self {
        let has_levels = is_of_grid || fates.iter().any(|fate| !fate.observation.level.is_nan());
        let mut header = vec![if is_of_grid { "variable" } else { "index" }];
        header.extend([
            "observation",
            "forecast",
            "analysis",
            "variance",
            "forecast_spread",
            "analysis_spread",
        ]);
        header.extend(axes.names());
        // Beside x and y, a `z` would count toward the distance.
        header.extend(has_levels.then_some(if axes == Axes::Sphere { "z" } else { "level" }));
        header.extend(["time", "group", "used", "reason"]);

        Self {
            table: Table::new(&header),
            axes: axes.names().len(),
            has_levels,
            covariance_inflation,
        }
    }

    pub(super) fn push(&mut self, fate: &Fate<'_>, seen: &Seen, time: &str) {
        let Seen { forecast, analysis, variance } = *seen;
        let one = fate.observation;
        let present = |value: f64| (!value.is_nan()).then_some(value);
        let has_forecast = !matches!(fate.reason, Some(Reason::Outside(_) | Reason::Masked))
            && (fate.variable.is_none() || !one.value.is_nan());
        let of_ensemble = |value: f64| has_forecast.then_some(value);
        let spreads =
            [self.covariance_inflation * forecast.variance, analysis.variance].map(f64::sqrt);

        let mut cells = vec![fate.variable.map_or_else(|| one.index.to_string(), as_text)];
        cells.push(exact(present(one.value)));
        cells.extend([forecast.mean, analysis.mean].map(of_ensemble).map(exact));
        cells.push(exact(present(one.value).map(|_| variance)));
        cells.extend(spreads.map(of_ensemble).map(exact));
        cells.extend(one.place[..self.axes].iter().map(|&value| exact(Some(value))));
        cells.extend(self.has_levels.then(|| exact(present(one.level))));
        cells.extend([as_text(time), as_text(fate.group()), fate.reason.is_none().to_string()]);
        cells.push(fate.reason.map(|reason| reason.to_string()).unwrap_or_default());
        self.table.push(cells);
    }

    pub(super) fn stage(&self, path: &Path) -> Result<Staged, Error> {
        self.table.to_csv().and_then(|csv| Staged::of_bytes(path, &csv)).map_err(Error::of_file)
    }
}
