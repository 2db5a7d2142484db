//! A run that diagnoses R and HBHᵀ as far as its localization allows (Waller et al.).

use kalmanac_core::{
    Bin, Digest, Element, Error as CoreError, Localization, Mask, Real, Repair, Scratch, SimdPath,
    Taper, fill_by_symmetry,
};
use serde_json::{Value as Json, json};

use super::{Extra, MAX_DRAWN, Section};
use crate::experiment::Diagnostic;
use crate::figure::{Figure, Heatmap, Hue, Line, Panel, Style};
use crate::output::{Table, rounded};
use crate::run::network::{Layout, Spaced};
use crate::run::{View, setup};
use crate::statistics::Sum;
use crate::{Experiment, Outcome};

pub(super) struct Diagnosing<T> {
    localization: Localization<T, Layout<T>>,
    least_weight: T,
    simd: SimdPath,
    /// By distance: the pairs that the mask allows, and all pairs.
    masked: Vec<Bin<T>>,
    unmasked: Vec<Bin<T>>,
    /// The true covariance at each distance.
    truth: Vec<Sum>,
    /// Empty if there are too many.
    elements: Vec<Bin<T>>,
    counts: Vec<u32>,
}

/// What the pairs of observations at one distance showed.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Distance {
    pub(crate) distance: usize,
    pub(crate) count: u64,
    pub(crate) masked_count: u64,
    pub(crate) covariance: Element<f64>,
    pub(crate) forecast_covariance: Element<f64>,
    /// What the diagnostic gives if the localization is ignored.
    pub(crate) unmasked: Option<f64>,
    pub(crate) truth: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Diagnosis {
    pub(crate) distances: Vec<Distance>,
    /// The elements of R, row after row. Empty if there are too many.
    pub(crate) elements: Vec<Element<f64>>,
    /// R, filled in and repaired; how many elements were assumed to be 0; and the repair.
    usable: Option<(Vec<f64>, usize, Repair<f64>)>,
}

impl<T: Real> Diagnosing<T> {
    pub(super) fn new(
        experiment: &Experiment,
        settings: Diagnostic,
        simd: SimdPath,
    ) -> Result<Self, CoreError> {
        let p = experiment.observation_count();
        let mut truth = Vec::new();
        for (i, j) in (0..p * p).map(|at| (at / p, at % p)) {
            let distance = experiment.separation(i, j);
            truth.resize(truth.len().max(distance + 1), Sum::default());
            truth[distance].add(experiment.covariance_of(&experiment.true_errors, i, j));
        }
        let taper = experiment.localization.map_or(Ok(Taper::unlimited()), setup::taper)?;
        Ok(Self {
            localization: Localization::new(taper, Layout::new(experiment)?),
            least_weight: T::from_f64(settings.least_weight),
            simd,
            masked: vec![Bin::new(); truth.len()],
            unmasked: vec![Bin::new(); truth.len()],
            truth,
            elements: vec![Bin::new(); if p <= MAX_DRAWN { p * p } else { 0 }],
            counts: vec![0; p],
        })
    }

    fn usable(&self, elements: &[Element<f64>]) -> Option<(Vec<f64>, usize, Repair<f64>)> {
        let p = self.counts.len();
        let (mut matrix, mut memory) = (
            vec![0.0; elements.len()],
            vec![0.0; Repair::<f64>::scratch_len(elements.len().isqrt())],
        );
        let assumed = fill_by_symmetry(elements, p, &mut matrix).ok()??;
        let repair = Repair::keeping_variances(
            &mut matrix,
            p,
            &mut Scratch::new(&mut memory).with_simd(self.simd).ok()?,
        )
        .ok()?;
        Some((matrix, assumed, repair))
    }
}

fn widened<T: Real>(element: Element<T>) -> Element<f64> {
    match element {
        Element::Estimated(value) => Element::Estimated(value.to_f64()),
        Element::Unrecoverable => Element::Unrecoverable,
        _ => Element::NotYet,
    }
}

fn status(element: Element<f64>) -> &'static str {
    match element {
        Element::Estimated(_) => "estimated",
        Element::Unrecoverable => "unrecoverable",
        _ => "not yet",
    }
}

impl<T: Real> Extra<T> for Diagnosing<T> {
    fn record(&mut self, experiment: &Experiment, view: View<'_, T>) -> Result<(), CoreError> {
        if !view.is_scored {
            return Ok(());
        }
        let (innovations, operator) = (view.twin.innovations()?, Spaced::new(experiment));
        let mask = Mask::new(&self.localization, |i| [operator.variable(i)])
            .with_least_weight(self.least_weight)?;
        mask.record(
            &innovations,
            &mut self.masked,
            |i, j| Some(experiment.separation(i, j)),
            &mut self.counts,
        )?;
        if !self.elements.is_empty() {
            mask.record(
                &innovations,
                &mut self.elements,
                |i, j| Some(i * innovations.count() + j),
                &mut self.counts,
            )?;
        }
        for i in innovations.present() {
            innovations.present().for_each(|j| {
                self.unmasked[experiment.separation(i, j)].record(&innovations, i, j)
            });
        }
        Ok(())
    }

    fn digest(&self) -> Option<u64> {
        let mut digest = Digest::new();
        for bin in self.masked.iter().chain(&self.elements) {
            digest.update(
                &[bin.observation_covariance(), bin.forecast_covariance()]
                    .map(|element| element.value().unwrap_or(T::NAN)),
            );
        }
        Some(digest.value())
    }

    fn finish(&self, outcome: &mut Outcome) {
        let at = |(distance, truth): (usize, &Sum)| {
            let bin = &self.masked[distance];
            Some(Distance {
                distance,
                count: bin.count(),
                masked_count: bin.masked_count(),
                covariance: widened(bin.observation_covariance()),
                forecast_covariance: widened(bin.forecast_covariance()),
                unmasked: widened(self.unmasked[distance].observation_covariance()).value(),
                truth: truth.mean()?,
            })
        };
        let elements: Vec<Element<f64>> =
            self.elements.iter().map(|bin| widened(bin.observation_covariance())).collect();
        let distances: Vec<Distance> = self.truth.iter().enumerate().filter_map(at).collect();
        outcome.diagnosis = Some(Diagnosis { distances, usable: self.usable(&elements), elements });
    }
}

impl Diagnosis {
    /// R and HBHᵀ by distance, and R by element if there is room.
    pub(crate) fn panels(&self) -> Vec<Panel> {
        let line = |label, hue, value: fn(&Distance) -> Option<f64>| {
            Line::new(label, hue, self.distances.iter().map(|at| (at.distance as f64, value(at))))
        };
        let errors = vec![
            line("true", Hue::Black, |at| Some(at.truth)).styled(Style::Reference),
            line("ignoring the mask", Hue::Gray, |at| at.unmasked),
            line("recoverable", Hue::Vermilion, |at| at.covariance.value()).styled(Style::Marked),
        ];
        let forecast = line("recoverable", Hue::Blue, |at| at.forecast_covariance.value())
            .styled(Style::Marked);
        let mut panels = vec![
            Panel::lines("R by distance", ["distance", "covariance"], errors),
            Panel::lines("Forecast errors by distance", ["distance", "covariance"], vec![forecast]),
        ];
        if !self.elements.is_empty() {
            let values: Vec<Option<f64>> =
                self.elements.iter().map(|element| element.value()).collect();
            let p = values.len().isqrt();
            let mut map = Heatmap::of_matrix(&values, p, "covariance");
            for (at, &element) in
                self.elements.iter().enumerate().filter(|(_, element)| element.value().is_none())
            {
                map.cells[at % p][at / p].reason = Some(status(element).to_owned());
            }
            panels.push(Panel::heatmap("R by element", ["observation j", "observation i"], map));
        }
        panels
    }
}

impl Section for Diagnosis {
    fn to_json(&self) -> Json {
        let distance = |at: &Distance| {
            json!({
                "distance": at.distance,
                "status": status(at.covariance),
                "count": at.count,
                "masked_count": at.masked_count,
                "covariance": at.covariance.value(),
                "forecast_covariance": at.forecast_covariance.value(),
            })
        };
        let repair = |(_, assumed, repair): &(Vec<f64>, usize, Repair<f64>)| json!({ "assumed_zero": assumed, "raised_eigenvalues": repair.raised, "change": repair.change });
        json!({ "distances": self.distances.iter().map(distance).collect::<Json>(), "repair": self.usable.as_ref().map(repair) })
    }

    fn summary(&self) -> Vec<(&'static str, String)> {
        let cell = |at: &Distance| {
            format!(
                "{}: {}",
                at.distance,
                at.covariance
                    .value()
                    .map_or(status(at.covariance).into(), |value| rounded(Some(value)))
            )
        };
        let lost =
            self.distances.iter().filter(|at| at.covariance == Element::Unrecoverable).count();
        let mut lines = vec![
            (
                "R by distance",
                self.distances.iter().take(5).map(cell).collect::<Vec<String>>().join(", "),
            ),
            ("unrecoverable", format!("{lost} of {} distances", self.distances.len())),
        ];
        lines.extend(self.usable.as_ref().map(|(_, assumed, repair)| {
            let repair = match repair.raised {
                0 => "no repair".to_owned(),
                _ => format!("repaired by {:.2}%", 100.0 * repair.change),
            };
            ("usable R", format!("{assumed} elements assumed to be 0; {repair}"))
        }));
        lines
    }

    fn figure(&self, _: &Experiment) -> Figure {
        let caption = "A blank is a covariance that localization makes unrecoverable, or one with too few samples.";
        let panels = self.panels();
        Figure::new("diagnostic", ["The diagnosed errors", caption], panels.len(), panels)
    }

    fn table(&self) -> Option<(&'static str, Table)> {
        self.usable
            .as_ref()
            .map(|(matrix, ..)| ("diagnostic-usable-r.csv", Table::of_matrix(matrix)))
    }
}
