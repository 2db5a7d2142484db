//! One point of a grid's analysis: the observations that count there, and its transform.

use kalmanac_engine::Layout::MembersAsColumns;
use kalmanac_engine::{AnalysisInParts, EnsembleMut};
use kalmanac_formats::text::abridge;
use kalmanac_formats::write::{Table, rounded};

use super::profile::{Change, moments};
use crate::data::account::Fate;
use crate::data::grid::Scene;
use crate::figure::{Figure, Panel};

const MOST_LISTED: usize = 100;

/// With more members, a cell of the transform would be smaller than a pixel.
const MOST_MEMBERS: usize = 300;

/// What the analysis does at one point.
pub struct Probe {
    /// Where it is, and its mean and spread before and after.
    pub text: String,
    /// Those that count there, the heaviest first, in aligned columns.
    pub observations: String,
    /// `None` if the point is left as it is, or there are too many members to draw.
    pub transform: Option<Figure>,
}

/// The analysis, and what it was made from.
#[derive(Clone, Copy)]
pub(super) struct Evidence<'a> {
    pub(super) scene: &'a Scene,
    pub(super) analysis: &'a AnalysisInParts<f64>,
    pub(super) fates: &'a [Fate<'a>],
    /// What each member of the forecast would read.
    pub(super) readings: &'a [f64],
    pub(super) members: usize,
}

impl Evidence<'_> {
    /// `change` is that of this `point` of a `field` alone.
    pub(super) fn probe(
        &self,
        (field, point): (usize, usize),
        [before, after]: &Change,
    ) -> Result<Probe, kalmanac_engine::Error> {
        let own = &self.scene.grid.fields[field];
        let (place, level) = self.scene.places_in(field, &own.region)(point);
        let mut text =
            format!("{}\nat {}", own.describe(&own.region.index(point)), self.spell(place));
        let (before, after) = (before[0], after[0]);
        let remark = match before.variance {
            variance if variance.is_nan() => Some("It is masked"),
            0.0 => Some("Its members are all alike"),
            _ => None,
        };
        if let Some(remark) = remark {
            text += &format!("\n{remark}, so it is left as it is.");
            return Ok(Probe { text, observations: String::new(), transform: None });
        }
        let [mean, spread] =
            [[before.mean, after.mean], [before, after].map(|own| own.variance.sqrt())]
                .map(|pair| pair.map(|value| rounded(Some(value))).join(" → "));
        text += &format!("\nmean {mean}\nspread {spread}");

        let (mut places, mut levels) = (vec![place; self.members], vec![level; self.members]);
        if let Some(tapers) = &self.scene.tapers {
            tapers.convert(&mut places, &mut levels);
        }
        let observations = self.list(&self.analysis.weights_at(places[0], levels[0])?);
        let mut transform = None;
        if self.members <= MOST_MEMBERS {
            let m = self.members;
            let mut matrix: Vec<_> = (0..m * m).map(|at| f64::from(at % (m + 1) == 0)).collect();
            self.analysis.update(
                EnsembleMut::new(&mut matrix, m, MembersAsColumns)?,
                &places,
                &levels,
            )?;
            let caption = "Each member of the analysis is its forecast plus these shares of all.";
            let panel = Panel::of_transform("Transform − I", &matrix);
            transform = Some(Figure::new("transform", ["At this point", caption], 1, [panel]));
        }
        Ok(Probe { text, observations, transform })
    }

    fn spell(&self, place: [f64; 3]) -> String {
        let names = self.scene.table.axes.names();
        let parts = names.iter().zip(place).map(|(name, own)| format!("{name} {}", own as f32));
        parts.collect::<Vec<_>>().join(", ")
    }

    fn list(&self, weights: &[f64]) -> String {
        let mut rows: Vec<_> = (0..weights.len()).filter(|&row| weights[row] > 0.0).collect();
        rows.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
        let mut table = Table::new(&["line", "of", "weight", "value", "forecast"]);
        for &row in rows.iter().take(MOST_LISTED) {
            let Fate { observation, variable, .. } = self.fates[row];
            let forecast =
                moments(&self.readings[row * self.members..][..self.members], self.members);
            let names = [observation.line.to_string(), abridge(variable.unwrap_or_default())];
            let numbers = [weights[row], observation.value, forecast[0].mean];
            table.push(names.into_iter().chain(numbers.map(|number| rounded(Some(number)))));
        }
        match rows.len() {
            0 => "No observation reaches it.".to_owned(),
            count @ 1..=MOST_LISTED => {
                format!("Observations that count here: {count}\n{}", table.to_text())
            }
            count => {
                format!("The heaviest {MOST_LISTED} of {count} observations\n{}", table.to_text())
            }
        }
    }
}
