//! Rapid updates of a few stored baselines, for settings that change with a slider.

use rayon::prelude::*;

use crate::error::Error;
use crate::experiment::Experiment;
use crate::figure::{Figure, Heatmap, Hue, Line, Panel, Style};
use crate::followers::rapid::{self, Case, Probe, Score, Sums, Trial};
use crate::options::Options;
use crate::settings::TaperSettings;
use crate::study::rapid_update::{END, STEPS_IN_A_DAY, record_cases};

const CASES: u64 = 16;

/// What is shown. Times are in steps of 6 hours.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RapidChoice {
    /// Relaxation to the baseline's perturbations.
    pub rtbp: f64,
    /// Relaxation to the baseline's forecast.
    pub rtbf: f64,
    /// The Gaussian taper's σ.
    pub sigma: f64,
    /// The time of the latest update.
    pub reference_time: usize,
    /// Of the matrix that is drawn.
    pub lead: usize,
    /// Likewise.
    pub grid_point: usize,
}

/// The baselines of the paper's experiment.
pub struct RapidExplorer {
    experiment: Experiment,
    cases: Vec<Case<f64>>,
}

impl RapidExplorer {
    /// The steps of a baseline.
    pub const STEPS: usize = END;
    /// The updates in a day.
    pub const STEPS_IN_A_DAY: usize = STEPS_IN_A_DAY;

    /// Runs the cycling filter.
    pub fn new(options: &Options<'_>) -> Result<Self, Error> {
        record_cases(CASES, options).map(|(experiment, _, cases)| Self { experiment, cases })
    }

    /// The RMSE, the spread and the transform.
    pub fn figure(&self, choice: RapidChoice, options: &Options<'_>) -> Result<Figure, Error> {
        let RapidChoice { rtbp, rtbf, sigma, .. } = choice;
        let settings = rapid::Settings {
            rtbp,
            rtbf,
            localization: Some(TaperSettings::gaussian(sigma)),
            ..rapid::Settings::default()
        };
        let reference = choice.reference_time.min(END - 1);
        let time = END.min(reference.saturating_add(choice.lead));
        let probes: Vec<Probe> = (0..END)
            .flat_map(|j| (j + 1..=if j == reference { END } else { j + 1 }).map(move |k| (j, k)))
            .collect();
        let baseline: Vec<Probe> = (1..=END).map(|k| (0, k)).collect();
        let refuse = |error: kalmanac_engine::Error| {
            Error::bad_input("the rapid update", error, "correct that setting")
        };
        let score = |case: &Case<f64>| {
            options.check_cancelled()?;
            let trial = Trial::new(&self.experiment.setup, case, options.simd).map_err(refuse)?;
            Ok([
                trial.update(settings, &probes).map_err(refuse)?,
                trial.rerun(&baseline).map_err(refuse)?,
            ])
        };
        let scored = self.cases.par_iter().map(score).collect::<Result<Vec<_>, Error>>()?;
        let [updated, free] = [0, 1].map(|part| {
            scored.iter().fold(None, |total, sums| Some(Sums::plus(total, sums[part].clone())))
        });

        let day = |steps: usize| steps as f64 / STEPS_IN_A_DAY as f64;
        let curves = |label: &'static str, pick: fn(Score) -> f64| {
            let line = |label,
                        hue,
                        sums: &Option<Sums>,
                        all: &[Probe],
                        is_drawn: &dyn Fn(Probe) -> bool| {
                let drawn = all.iter().enumerate().filter(|(_, probe)| is_drawn(**probe));
                Line::new(
                    label,
                    hue,
                    drawn.map(|(index, probe)| {
                        (day(probe.1), sums.as_ref().and_then(|sums| sums.mean(index)).map(pick))
                    }),
                )
            };
            let lines = vec![
                line("baseline", Hue::Black, &free, &baseline, &|_| true).styled(Style::Reference),
                line("6 hours after each update", Hue::Blue, &updated, &probes, &|(j, k)| {
                    k == j + 1
                }),
                line("from the reference time", Hue::Vermilion, &updated, &probes, &|(j, _)| {
                    j == reference
                }),
            ];
            Panel::lines(label, ["day of the forecast", label], lines)
        };
        let trial =
            Trial::new(&self.experiment.setup, &self.cases[0], options.simd).map_err(refuse)?;
        let point = choice.grid_point.min(self.experiment.setup.size() - 1);
        let matrix =
            trial.transforms(settings, &[(reference, time)], point).map_err(refuse)?.pop().map(
                |matrix| {
                    let title = format!(
                        "Product of day {} for day {}, at grid point {point}",
                        day(reference),
                        day(time)
                    );
                    Panel::heatmap(
                        title,
                        ["updated member", "baseline member"],
                        Heatmap::of_matrix(&matrix, self.experiment.setup.members, "weight"),
                    )
                },
            );
        let failure = updated
            .as_ref()
            .and_then(|sums| sums.failure)
            .map(|failure| format!(" Unstable: {failure}."))
            .unwrap_or_default();
        let caption = format!(
            "Means over {CASES} baselines, with RTBP {rtbp}, RTBF {rtbf} and σ = {sigma}. The matrix is that of the first.{failure}"
        );
        let panels = [curves("RMSE", |score| score.rmse), curves("spread", |score| score.spread)]
            .into_iter()
            .chain(matrix);
        Ok(Figure::new(
            "rapid-update",
            ["Updating a forecast without the model", &caption],
            3,
            panels,
        ))
    }
}
