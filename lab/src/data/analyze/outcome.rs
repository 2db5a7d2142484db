//! What an analysis leaves besides the ensemble: innovations, a figure, what was learned, and a summary.

use kalmanac_core::{Moments, Real};
use kalmanac_engine::Analyzed;
use kalmanac_formats::read::ObservationTable;
use kalmanac_formats::text::abridge;
use kalmanac_formats::write::{Staged, rounded};
use serde_json::json;

use super::{Assumptions, Call};
use crate::data::account::{self, Fate, Reason};
use crate::data::gaps::Members;
use crate::data::innovations::{Innovations, Seen};
use crate::data::{Summary, bounds};
use crate::error::Error;
use crate::figure::Figure;
use crate::output::hex;
use crate::statistics::mean;

/// An analysis, seen from its observations.
pub(super) struct Verdicts<'a> {
    table: &'a ObservationTable,
    pub(super) fates: Vec<Fate<'a>>,
    seen: Vec<Seen>,
    covariance_inflation: f64,
    warnings: Vec<String>,
}

impl<'a> Verdicts<'a> {
    /// `fates` have the reasons that were known before the analysis.
    pub(super) fn new<T: Real>(
        (table, mut fates): (&'a ObservationTable, Vec<Fate<'a>>),
        analyzed: &Analyzed<T>,
        assumptions: &Assumptions<T>,
    ) -> Self {
        let mut seen = Vec::new();
        for (row, fate) in fates.iter_mut().enumerate() {
            fate.reason = fate.reason.or(Reason::of(analyzed.usage[row]));
            seen.push(Seen::new(
                analyzed.forecast[row],
                analyzed.analysis[row],
                assumptions.errors.variance(row),
            ));
        }
        let warnings = analyzed.warnings.iter().map(ToString::to_string).collect();
        Self {
            table,
            fates,
            seen,
            covariance_inflation: assumptions.covariance_inflation,
            warnings,
        }
    }

    fn used(&self) -> impl Iterator<Item = (&Fate<'a>, &Seen)> {
        self.fates.iter().zip(&self.seen).filter(|(fate, _)| fate.reason.is_none())
    }

    /// Before and after, of those that observe `variable`, or of all.
    fn misfits(&self, variable: Option<&str>) -> [Option<f64>; 2] {
        let rms = |pick: fn(&Seen) -> Moments<f64>| {
            let own =
                self.used().filter(|(fate, _)| variable.is_none() || fate.variable == variable);
            let misfits = own.map(|(fate, seen)| fate.observation.value - pick(seen).mean);
            mean(misfits.map(|misfit| misfit * misfit)).map(f64::sqrt)
        };
        [rms(|seen| seen.forecast), rms(|seen| seen.analysis)]
    }
}

/// An analysis, seen from its ensemble.
pub(super) struct Outcome {
    /// The variables, or the selected points of the analyzed fields.
    pub(super) size: usize,
    /// Of a grid, those that were analyzed.
    pub(super) fields: Vec<String>,
    pub(super) members: Members,
    /// The variables that have a gap.
    pub(super) masked: usize,
    /// The values that were cut to their bounds.
    pub(super) cut: usize,
    pub(super) digest: u64,
    pub(super) figure: Option<Figure>,
}

impl Call<'_> {
    /// Every file is ready before `place` puts the analysis in place. What was learned goes last:
    /// after a crash before that, the same call does the same again.
    pub(super) fn finish(
        mut self,
        verdicts: &Verdicts<'_>,
        outcome: &Outcome,
        place: impl FnOnce() -> Result<(), kalmanac_formats::Error>,
    ) -> Result<Summary, Error> {
        let mut files = Vec::new();
        if let Some(path) = &self.flags.innovations {
            let Verdicts { table, fates, seen, covariance_inflation, .. } = verdicts;
            let mut innovations = Innovations::new(
                fates,
                (table.axes, self.flags.is_of_grid()),
                *covariance_inflation,
            );
            for (row, (fate, seen)) in fates.iter().zip(seen).enumerate() {
                innovations.push(fate, seen, table.stamps.get(row).map_or("", |stamp| &stamp.text));
            }
            files.push(innovations.stage(path)?);
        }
        if let (Some(path), Some(figure)) = (&self.flags.figure, &outcome.figure) {
            files.push(Staged::of_bytes(path, &figure.to_file(path)?).map_err(Error::of_file)?);
        }
        if let Some(tuning) = &mut self.tuning {
            files.extend(tuning.learn(&verdicts.used().collect::<Vec<_>>())?);
        }

        self.options.check_cancelled()?;
        place().map_err(Error::of_file)?;
        for file in files {
            file.place().map_err(Error::of_file)?;
        }
        Ok(self.summarize(verdicts, outcome))
    }

    fn summarize(&self, verdicts: &Verdicts<'_>, outcome: &Outcome) -> Summary {
        let Outcome { size, fields, members, masked, cut, .. } = outcome;
        let (count, digest) = (members.sound.len(), hex(outcome.digest));
        let [before, after] = verdicts.misfits(None);
        let listed = if self.is_for_scripts { &verdicts.fates[..] } else { &[] };
        let mut json = json!({
            "size": size,
            "members": count,
            "used": verdicts.used().count(),
            "forecast_misfit": before,
            "analysis_misfit": after,
            "digest": digest,
            "observations": account::to_json(listed),
            "numerics": self.numerics().number(),
            "failed_members": members.failed,
            "masked": masked,
            "cut": cut,
        });

        let mut text = format!("{size} variables");
        if self.flags.is_of_grid() {
            text = format!("{size} points of {}", abridge(&fields.join(", ")));
            json["variables"] = fields.clone().into();
        }
        if *masked > 0 {
            text += &format!(" ({masked} masked)");
        }
        text += &format!(", {count} members\n{}", account::to_text(&verdicts.fates));
        text += &describe_misfits(verdicts);
        text += &bounds::describe_cut(&self.flags.bounds, *cut);
        if let Some(tuning) = &self.tuning {
            json["self_tuning"] = tuning.to_json();
            text += &tuning.to_text();
        }
        text += &format!("digest {digest}\n");
        if self.writes {
            text += &format!("wrote {}\n", self.flags.out.display());
        }

        let mut warnings = self.reading.warnings.all();
        warnings.extend_from_slice(&verdicts.warnings);
        Summary { json, text, warnings }
    }
}

/// Field by field, since their units differ.
fn describe_misfits(verdicts: &Verdicts<'_>) -> String {
    let mut variables: Vec<_> = verdicts.used().map(|(fate, _)| fate.variable).collect();
    variables.sort_unstable();
    variables.dedup();
    if variables.len() < 2 {
        variables = vec![None];
    }
    let line = |&variable: &Option<&str>| {
        let [before, after] = verdicts.misfits(variable).map(rounded);
        let subject =
            variable.map_or("them".to_owned(), |name| format!("those of {}", abridge(name)));
        format!("RMS misfit to {subject}: {before} before, {after} after\n")
    };
    variables.iter().take(20).map(line).collect()
}
