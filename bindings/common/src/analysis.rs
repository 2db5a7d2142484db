//! One analysis of the caller's ensemble, in place.
//!
//! Everything that can be refused is refused first. The state then goes through the engine in slabs,
//! so that neither layout takes a copy of it, and the caller can stop in between.

use std::ops::Range;

use kalmanac_engine::kalmanac_core::{Digest, Moments};
use kalmanac_engine::{
    AnalysisInParts, Analyzed, Ensemble, EnsembleMut, Errors, Layout, Real, Settings, Usage,
    Warning, with_rows_together,
};

use crate::batch::Columns;
use crate::machine::spread;
use crate::places::Tapers;
use crate::{Batch, Error, Options, Places, State, Tuner, check_shape};

/// What the ensemble is of the whole state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Whole,
    /// One rank's share. What it says of the observations is the same on every rank.
    Part,
    /// A part of a field on a grid. Points with no place, or where all members agree, pass through.
    Chunk,
    /// None of it: only the observations' own analysis is wanted.
    Readings,
}

#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub batch: &'a Batch,
    pub places: Places<'a>,
    pub options: &'a Options,
    pub role: Role,
    /// Asked between slabs, on the caller's thread.
    pub is_cancelled: &'a (dyn Fn() -> bool + Sync),
}

/// What became of one observation.
#[derive(Clone, Copy, Debug)]
pub struct Verdict {
    /// `None` if what it observes has a gap.
    pub usage: Option<Usage>,
    /// Before any inflation.
    pub forecast: Moments<f64>,
    /// NaN for a part that no tuner learns from, since it would cost each rank as much as them all.
    pub analysis: Moments<f64>,
    /// As the analysis assumed them.
    pub variance: f64,
    pub cross_correlation: f64,
}

#[derive(Debug)]
pub struct Report<T> {
    pub verdicts: Vec<Verdict>,
    /// What each member of the analysis would read, with a row for each observation. It may be empty.
    pub image: Vec<T>,
    pub covariance_inflation: f64,
    pub digest: u64,
    /// The variables that have a gap, and the values that were cut to their bounds.
    pub masked: usize,
    pub cut: usize,
    pub warnings: Vec<String>,
}

/// What the pass through the state has found.
#[derive(Default)]
struct Tally {
    digest: Digest,
    masked: usize,
    cut: usize,
    /// The first variable that only some members lack.
    first_ragged: Option<usize>,
}

struct Analysis<'a, T> {
    job: &'a Job<'a>,
    tapers: Option<Tapers<'a>>,
    columns: Columns<T>,
    errors: Errors<T>,
    settings: Settings,
}

/// Turns the forecast into the analysis, from which any `tuner` then learns. A variable with NaN or
/// infinity in any member is left as it is, and an observation of it is left out.
pub fn analyze<T: Real>(
    mut state: State<&mut [T]>,
    job: &Job<'_>,
    tuner: Option<&mut Tuner>,
) -> Result<Report<T>, Error> {
    let mut analysis = Analysis::prepare(&state, job, tuner.as_deref())?;
    let (m, threads) = (state.members, job.options.threads);
    let readings = analysis.columns.readings.len();
    let parts = spread(readings, threads, || analysis.parts())?;

    let (mut tally, mut slab) = (Tally::default(), Vec::new());
    for rows in state.slabs::<T>() {
        if rows.start > 0 && (job.is_cancelled)() {
            return Err(kalmanac_engine::Error::Cancelled.into());
        }
        slab.resize(rows.len() * m, T::ZERO);
        spread(slab.len() + readings, threads, || {
            state.read(rows.clone(), &mut slab);
            analysis.update(&parts, rows.clone(), &mut slab, &mut tally)?;
            state.write(rows, &slab);
            Ok(())
        })?;
    }

    let wants_image = tuner.is_some() || matches!(job.role, Role::Whole | Role::Readings);
    let (analyzed, image) =
        spread(readings, threads, || analysis.finish(parts, &state, wants_image))?;
    let mut report = analysis.report(&analyzed, image, &tally);
    if let Some(Err(error)) = tuner.map(|tuner| tuner.learn(job.batch, &report.verdicts)) {
        report
            .warnings
            .push(format!("self-tuning has learned nothing from this analysis: {error}"));
    }
    Ok(report)
}

impl<'a, T: Real> Analysis<'a, T> {
    fn prepare(
        state: &State<&mut [T]>,
        job: &'a Job<'a>,
        tuner: Option<&Tuner>,
    ) -> Result<Self, Error> {
        let Job { batch, places, options, role, .. } = *job;
        check_shape(state.size, state.members)?;
        check_role(job, state.size)?;
        batch.check(state.size, state.members)?;
        state.check_health("the ensemble", batch.first, role != Role::Whole)?;
        if let Some(own) = &batch.observed {
            let (size, members) = (own.values.len() / own.members, own.members);
            let observed =
                State { values: &own.values[..], size, members, layout: Layout::MembersAsColumns };
            observed.check_health("observed", batch.first, role == Role::Chunk)?;
        }

        let mut columns = batch.columns(state.members, |row, out| state.read(row..row + 1, out));
        let (errors, inflation) = match tuner {
            Some(tuner) => tuner.assume(batch, options)?,
            None => (batch.errors(options)?, options.covariance_inflation),
        };
        let mut settings = options.settings(inflation);
        let tapers = Tapers::of(options, batch, places)?;
        if let Some(tapers) = &tapers {
            let has_values = |row: usize| {
                let mut members = vec![T::ZERO; state.members];
                state.read(row..row + 1, &mut members);
                role != Role::Chunk && members.iter().all(|value| value.is_finite())
            };
            tapers.check(places, state.size, batch.first, has_values)?;
            batch.place(&mut columns, (tapers, options), places)?;
            settings.localization = Some(spread(0, 1, || tapers.localization(Default::default()))?);
        }
        Ok(Self { job, tapers, columns, errors, settings })
    }

    fn parts(&self) -> Result<AnalysisInParts<T>, Error> {
        Ok(AnalysisInParts::new(&self.columns.observations(self.errors.clone())?, &self.settings)?)
    }

    /// `slab` holds these `rows` of the state.
    fn update(
        &self,
        parts: &AnalysisInParts<T>,
        rows: Range<usize>,
        slab: &mut [T],
        tally: &mut Tally,
    ) -> Result<(), Error> {
        let (m, Job { places, options, role, .. }) = (self.columns.members, *self.job);
        let mut chosen = Vec::with_capacity(rows.len());
        for (row, members) in rows.clone().zip(slab.chunks_exact(m)) {
            let finite = members.iter().filter(|value| value.is_finite()).count();
            let passes = role == Role::Chunk
                && (members.iter().all(|&value| value == members[0])
                    || places.fault(row, options).is_some());
            if finite < m {
                tally.masked += 1;
                tally.first_ragged = tally.first_ragged.or((finite > 0).then_some(row));
            } else if !passes {
                chosen.push(row);
            }
        }

        let located =
            self.tapers.as_ref().map(|tapers| tapers.locate(places, chosen.iter().copied()));
        let (coordinates, levels) = located.unwrap_or_default();
        let within: Vec<_> = chosen.iter().map(|row| row - rows.start).collect();
        tally.cut += with_rows_together((slab, m), &within, |together| {
            let part = EnsembleMut::new(together, m, Layout::MembersAsColumns)?.expendable();
            parts.update(part, &coordinates, &levels).map(|()| options.cut(together))
        })?;
        tally.digest.update(slab);
        Ok(())
    }

    /// Also returns the analysis of the readings, unless that is not wanted.
    fn finish(
        &mut self,
        parts: AnalysisInParts<T>,
        state: &State<&mut [T]>,
        wants_image: bool,
    ) -> Result<(Analyzed<T>, Vec<T>), Error> {
        let (batch, m) = (self.job.batch, self.columns.members);
        let close = |parts: AnalysisInParts<T>, image: &[T]| {
            Ok::<_, Error>(parts.finish(Ensemble::new(image, m, Layout::MembersAsColumns)?)?)
        };
        if batch.observed.is_none() {
            let image = batch.columns(m, |row, out| state.read(row..row + 1, out)).readings;
            return Ok((close(parts, &image)?, image));
        }
        let mut image = self.columns.readings.clone();
        if !wants_image {
            return Ok((close(parts, &image)?, Vec::new()));
        }

        // The readings are analyzed like a state, but without those that the whole of it never felt.
        let mut unreached = Vec::new();
        let mut parts = parts;
        if self.job.role == Role::Whole && self.tapers.is_some() {
            let usage = close(parts, &image)?.usage;
            unreached.extend((0..usage.len()).filter(|&index| usage[index] == Usage::OutOfReach));
            for &index in &unreached {
                self.columns.values[index] = T::NAN;
            }
            parts = self.parts()?;
        }
        let rows = EnsembleMut::new(&mut image, m, Layout::MembersAsColumns)?.expendable();
        parts.update(rows, &self.columns.places, &self.columns.levels)?;
        let mut analyzed = close(parts, &image)?;
        for index in unreached {
            analyzed.usage[index] = Usage::OutOfReach;
        }
        Ok((analyzed, image))
    }

    fn report(&self, analyzed: &Analyzed<T>, image: Vec<T>, tally: &Tally) -> Report<T> {
        let unknown = Moments { mean: f64::NAN, variance: f64::NAN };
        let verdict = |(index, &usage): (usize, &Usage)| {
            let is_masked = self.columns.is_masked[index];
            let widen = |own: Moments<T>| match is_masked {
                true => unknown,
                false => Moments { mean: own.mean.to_f64(), variance: own.variance.to_f64() },
            };
            // It may reach another part.
            let is_elsewhere = usage == Usage::OutOfReach && self.job.role != Role::Whole;
            Verdict {
                usage: match usage {
                    _ if is_masked && !self.job.batch.values[index].is_nan() => None,
                    _ if is_elsewhere => Some(Usage::Used),
                    usage => Some(usage),
                },
                forecast: widen(analyzed.forecast[index]),
                analysis: if image.is_empty() { unknown } else { widen(analyzed.analysis[index]) },
                variance: self.errors.variance(index).to_f64(),
                cross_correlation: self.errors.cross_correlation(index).to_f64(),
            }
        };
        let verdicts: Vec<_> = analyzed.usage.iter().enumerate().map(verdict).collect();

        let is_any_used = verdicts.iter().any(|one| one.usage == Some(Usage::Used));
        let is_due = |warning: &&Warning| match self.job.role {
            Role::Chunk => false,
            _ => !(is_any_used && **warning == Warning::NothingUsed),
        };
        let mut warnings: Vec<_> =
            analyzed.warnings.iter().filter(is_due).map(ToString::to_string).collect();
        warnings.extend(tally.first_ragged.map(|row| {
            format!(
                "variable {}: there is a gap where other members have a value, so this variable and any like it are left as they are",
                row as i64 + self.job.batch.first
            )
        }));
        Report {
            verdicts,
            image,
            covariance_inflation: self.settings.filter.covariance_inflation,
            digest: tally.digest.value(),
            masked: tally.masked,
            cut: tally.cut,
            warnings,
        }
    }
}

fn check_role(job: &Job<'_>, size: usize) -> Result<(), Error> {
    let Job { batch, places, options, role, .. } = *job;
    if options.rtbp > 0.0 || options.rtbf > 0.0 {
        return Err(Error::bad_input(
            "rtbp or rtbf",
            "they are for the rapid update",
            "leave them out",
        ));
    }
    if role == Role::Whole {
        if size == 0 {
            return Err(Error::bad_input(
                "the ensemble",
                "it has no variables",
                "give it one or more",
            ));
        }
        return Ok(());
    }
    if batch.observed.is_none() && !batch.values.is_empty() {
        let remedy = "give `observed`: what each member of the whole state would read, for every observation";
        return Err(Error::bad_input(
            "part",
            "a part cannot tell what the observations read",
            remedy,
        ));
    }
    if (options.taper.is_some() || !batch.half_widths.is_empty()) && !places.are_given() {
        let remedy = "give the coordinates that its variables have in the whole state";
        return Err(Error::bad_input("part", "a part cannot tell where it lies", remedy));
    }
    Ok(())
}
