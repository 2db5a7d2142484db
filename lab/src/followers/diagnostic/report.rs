//! The diagnosed errors, for people and scripts.

use kalmanac_core::Element;
use kalmanac_engine::diagnostics::{BinEstimate, UsableCovariance};
use kalmanac_formats::write::{Table, rounded};
use serde_json::{Value as Json, json};

use crate::figure::{Figure, Heatmap, Hue, Line, Panel, Style};
use crate::followers::ReportSection;
use crate::setup::Setup;

/// What the pairs of observations at one distance showed.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Distance {
    pub(crate) distance: usize,
    pub(crate) estimate: BinEstimate,
    pub(crate) truth: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Report {
    pub(crate) distances: Vec<Distance>,
    /// The elements of R, row after row. Empty if there are too many.
    pub(crate) elements: Vec<Element<f64>>,
    pub(super) usable: Option<UsableCovariance>,
}

fn status(element: Element<f64>) -> &'static str {
    match element {
        Element::Estimated(_) => "estimated",
        Element::Unrecoverable => "unrecoverable",
        _ => "not yet",
    }
}

impl Report {
    /// R and HBHᵀ by distance, and R by element if there is room.
    pub(crate) fn panels(&self) -> Vec<Panel> {
        let line = |label, hue, value: fn(&Distance) -> Option<f64>| {
            Line::new(label, hue, self.distances.iter().map(|at| (at.distance as f64, value(at))))
        };
        let errors = vec![
            line("true", Hue::Black, |at| Some(at.truth)).styled(Style::Reference),
            line("ignoring the mask", Hue::Gray, |at| at.estimate.unmasked),
            line("recoverable", Hue::Vermilion, |at| at.estimate.covariance.value())
                .styled(Style::Marked),
        ];
        let forecast = line("recoverable", Hue::Blue, |at| at.estimate.forecast_covariance.value())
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

impl ReportSection for Report {
    fn to_json(&self) -> Json {
        let distance = |at: &Distance| {
            json!({
                "distance": at.distance,
                "status": status(at.estimate.covariance),
                "count": at.estimate.count,
                "masked_count": at.estimate.masked_count,
                "covariance": at.estimate.covariance.value(),
                "forecast_covariance": at.estimate.forecast_covariance.value(),
            })
        };
        let repair = |UsableCovariance { assumed_zero, repair, .. }: &UsableCovariance| {
            json!({
            "assumed_zero": assumed_zero,
            "raised_eigenvalues": repair.raised,
            "change": repair.change,
            })
        };
        let distances: Json = self.distances.iter().map(distance).collect();
        json!({ "distances": distances, "repair": self.usable.as_ref().map(repair) })
    }

    fn summary(&self) -> Vec<(&'static str, String)> {
        let cell = |at: &Distance| {
            format!(
                "{}: {}",
                at.distance,
                at.estimate
                    .covariance
                    .value()
                    .map_or(status(at.estimate.covariance).into(), |value| rounded(Some(value)))
            )
        };
        let lost = self
            .distances
            .iter()
            .filter(|at| at.estimate.covariance == Element::Unrecoverable)
            .count();
        let mut lines = vec![
            (
                "R by distance",
                self.distances.iter().take(5).map(cell).collect::<Vec<String>>().join(", "),
            ),
            ("unrecoverable", format!("{lost} of {} distances", self.distances.len())),
        ];
        lines.extend(self.usable.as_ref().map(
            |UsableCovariance { assumed_zero, repair, .. }| {
                let repair = match repair.raised {
                    0 => "no repair".to_owned(),
                    _ => format!("repaired by {:.2}%", 100.0 * repair.change),
                };
                ("usable R", format!("{assumed_zero} elements assumed to be 0; {repair}"))
            },
        ));
        lines
    }

    fn figure(&self, _: &Setup) -> Figure {
        let caption = "A blank is a covariance that localization makes unrecoverable, or one with too few samples.";
        let panels = self.panels();
        Figure::new("diagnostic", ["The diagnosed errors", caption], panels.len(), panels)
    }

    fn table(&self) -> Option<(&'static str, Table)> {
        self.usable
            .as_ref()
            .map(|usable| ("diagnostic-usable-r.csv", Table::of_matrix(&usable.matrix)))
    }
}
