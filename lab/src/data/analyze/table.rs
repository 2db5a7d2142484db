//! The analysis of an ensemble that is a table or an array, in memory.

use std::path::Path;

use kalmanac_core::{EnsembleView, Real};
use kalmanac_engine::Layout::MembersAsColumns;
use kalmanac_engine::{Analyzed, Ensemble, EnsembleMut, Errors, Observations};
use kalmanac_formats::read::{ColumnLimit, Matrix, ObservationNeeds, ObservationTable, Places};
use kalmanac_formats::text::abridge;
use kalmanac_formats::{Float, GapCodes, write};

use super::outcome::{Outcome, Verdicts};
use super::{Assumptions, Call, profile};
use crate::data::Summary;
use crate::data::account::{Columns, Fate, Reason};
use crate::data::bounds::{self, Ranges};
use crate::data::gaps::{Census, Members, Row, describe_ragged, with_rows_together};
use crate::data::tapers::Tapers;
use crate::error::Error;
use crate::settings::MAX_MEMBERS;

const MEMBERS: ColumnLimit = ColumnLimit {
    most: MAX_MEMBERS,
    remedy: "is it transposed? It needs a row for each variable and a column for each member",
};

/// What the files hold, besides the ensemble.
struct Problem<T> {
    /// What each member would read, if the observations are not of variables.
    readings: Option<Matrix<T>>,
    places: Option<Places>,
    tapers: Option<Tapers>,
    table: ObservationTable,
    covariance: Option<Errors<T>>,
    ranges: Ranges,
}

/// The part of an ensemble that has values.
struct Part {
    members: Members,
    /// The rows that have no gap in those.
    rows: Vec<usize>,
}

pub(super) fn run<T: Real + Float>(mut call: Call<'_>) -> Result<Summary, Error> {
    call.flags.grid.expect_none()?;
    let (mut ensemble, problem) = call.read::<T>()?;
    let codes = call.reading.gap_codes();
    let part = call.find_part(&ensemble, problem.readings.as_ref(), &codes)?;
    let (readings, fates) = observe(
        problem.readings.as_ref().unwrap_or(&ensemble),
        &problem.table,
        &part.members,
        &codes,
    );
    let assumptions = call.assume(&fates, &readings, problem.covariance.clone());
    let drawn =
        call.flags.figure.as_ref().map(|_| profile::thinned(&part.rows, profile::MOST_POINTS));
    let moments = |ensemble: &Matrix<T>, rows: &Vec<usize>| {
        profile::moments_of_rows(ensemble, rows, &part.members)
    };
    let before = drawn.as_ref().map(|rows| moments(&ensemble, rows));

    let Matrix { values, labels, .. } = &mut ensemble;
    let mut chosen = (!part.members.failed.is_empty()).then(|| part.members.choose(values));
    let state = (chosen.as_deref_mut().unwrap_or(values), part.members.sound.len());
    let analyzed = with_rows_together(state, &part.rows, |state| {
        call.analyze(state, (&problem, &part), (&fates, &readings), &assumptions, &labels.rows)
    });
    let (analyzed, cut) = analyzed.map_err(|error| call.failed(error))?;
    if let Some(chosen) = chosen {
        part.members.put_back(&chosen, values);
    }

    let whole = Ensemble::new(&ensemble.values, ensemble.columns, MembersAsColumns);
    let whole = whole.map_err(|error| Error::internal("the analysis", error))?;
    let (staged, digest) =
        rayon::join(|| write::stage_matrix(&call.flags.out, &ensemble), || whole.digest());
    let staged = staged.map_err(Error::of_file)?;
    let verdicts = Verdicts::new((&problem.table, fates), &analyzed, &assumptions);
    let figure = drawn.zip(before).map(|(rows, before)| {
        let observed = if problem.readings.is_none() { &verdicts.fates[..] } else { &[] };
        profile::of_table(&rows, [before, moments(&ensemble, &rows)], observed)
    });
    let (size, masked) = (ensemble.rows(), ensemble.rows() - part.rows.len());
    let outcome =
        Outcome { size, fields: Vec::new(), members: part.members, masked, cut, digest, figure };
    call.finish(&verdicts, &outcome, || staged.place())
}

/// The sound members' row of `observed` for each observation, which is 0 where it has a gap.
fn observe<'a, T: Real>(
    observed: &Matrix<T>,
    table: &'a ObservationTable,
    members: &Members,
    codes: &GapCodes,
) -> (Vec<T>, Vec<Fate<'a>>) {
    let (mut readings, mut fates) = (Vec::new(), Vec::new());
    for observation in &table.observations {
        let mut row = members
            .choose(&observed.values[observation.index * observed.columns..][..observed.columns]);
        let is_masked = row.iter().any(|value| codes.is_gap(value.to_f64()));
        if is_masked {
            row.fill(T::ZERO);
        }
        readings.append(&mut row);
        fates.push(Fate {
            observation,
            variable: None,
            reason: is_masked.then_some(Reason::Masked),
        });
    }
    (readings, fates)
}

impl Call<'_> {
    fn read<T: Real + Float>(&self) -> Result<(Matrix<T>, Problem<T>), Error> {
        let Self { flags, reading, .. } = self;
        let (path, localization) = (&flags.ensemble[0], (&flags.localization, &flags.vertical));
        let read_places = |size: usize| flags.analysis.read_places(localization, size, reading);
        let (ensemble, early_places) = rayon::join(
            || self.read_ensemble(path, None),
            || Matrix::<T>::declared_rows(path).map(|size| (size, read_places(size))),
        );
        let ensemble = ensemble?;
        let members = ensemble.columns;
        let mut readings = None;
        if let Some(path) = &flags.observed_ensemble {
            readings = Some(self.read_ensemble(path, Some(members))?);
        }
        let places = match early_places {
            Some((size, places)) if size == ensemble.rows() => places?,
            _ => read_places(ensemble.rows())?,
        };
        let needs = ObservationNeeds {
            rows: readings.as_ref().unwrap_or(&ensemble).rows(),
            members,
            observes_state: readings.is_none(),
            variance: flags.covariance.is_none(),
            time: false,
            places: places.as_ref(),
        };
        let table =
            ObservationTable::read(&flags.observations, reading, &needs).map_err(Error::of_file)?;
        let tapers = flags.analysis.tapers_for(
            localization,
            places.as_ref(),
            (&table, &flags.observations),
            reading,
        )?;
        let covariance = self.read_covariance(table.observations.len())?;
        let ranges = flags.bounds.ranges(ensemble.labels.rows.iter().map(String::as_str))?;
        Ok((ensemble, Problem { readings, places, tapers, table, covariance, ranges }))
    }

    fn read_ensemble<T: Float>(
        &self,
        path: &Path,
        members: Option<usize>,
    ) -> Result<Matrix<T>, Error> {
        let layout = self.flags.layout(members.is_some());
        let matrix = Matrix::read(path, &self.reading, layout, MEMBERS).map_err(Error::of_file)?;
        matrix.warn_of_strangers(path, &self.reading);
        let cause = match members {
            Some(members) if matrix.columns != members => {
                format!("it has {} columns, but the ensemble has {members} members", matrix.columns)
            }
            _ if matrix.columns < 2 => {
                "it has one column, and an ensemble needs two members or more".to_owned()
            }
            _ => return Ok(matrix),
        };
        Err(Error::bad_input(path.display(), cause, MEMBERS.remedy))
    }

    fn find_part<T: Real + Float>(
        &self,
        ensemble: &Matrix<T>,
        readings: Option<&Matrix<T>>,
        codes: &GapCodes,
    ) -> Result<Part, Error> {
        let path = self.flags.ensemble[0].display();
        let is_gap = |value: T| codes.is_gap(value.to_f64());
        let mut fields = Vec::new();
        for matrix in [ensemble].into_iter().chain(readings) {
            fields.push(Census::of(&matrix.values, matrix.columns, is_gap));
        }
        let names = &ensemble.labels.header
            [ensemble.labels.header.len().saturating_sub(ensemble.columns)..];
        let describe = |member: usize| match names.get(member) {
            Some(name) => format!("{path}, column `{}`", abridge(name)),
            None => format!("{path}, member {member}"),
        };
        let members = Members::sort(&fields, &describe, &self.reading.warnings)?;
        if fields[0].is_full(ensemble.rows()) {
            return Ok(Part { members, rows: (0..ensemble.rows()).collect() });
        }

        let kinds: Vec<_> = ensemble
            .values
            .chunks_exact(ensemble.columns)
            .map(|row| Row::of(&members.choose(row), is_gap))
            .collect();
        if let Some(first) = kinds.iter().position(|&kind| kind == Row::Ragged) {
            let count = kinds.iter().filter(|&&kind| kind == Row::Ragged).count();
            self.reading.warnings.add(describe_ragged(&format!("{path}, index {first}"), count));
        }
        let rows: Vec<_> = (0..kinds.len()).filter(|&row| !kinds[row].has_gap()).collect();
        if rows.is_empty() {
            let remedy = "give rows that have a value for each member; check --missing";
            return Err(Error::bad_input(path, "every row has a gap", remedy));
        }
        Ok(Part { members, rows })
    }

    /// `state` is the part, whose rows may have `names`. Also returns how many values were cut.
    fn analyze<T: Real>(
        &self,
        state: &mut [T],
        (problem, part): (&Problem<T>, &Part),
        (fates, readings): (&[Fate<'_>], &[T]),
        assumptions: &Assumptions<T>,
        names: &[String],
    ) -> Result<(Analyzed<T>, usize), kalmanac_engine::Error> {
        let mut localization = None;
        if let (Some(tapers), Some(places)) = (&problem.tapers, &problem.places) {
            let coordinates = part.rows.iter().map(|&row| places.coordinates[row]).collect();
            let levels =
                part.rows.iter().filter_map(|&row| places.levels.get(row).copied()).collect();
            localization = Some(tapers.localization(coordinates, levels)?);
        }
        let settings = self.settings(assumptions, localization);

        let m = part.members.sound.len();
        let columns = Columns::of(fates, problem.tapers.as_ref());
        let in_part =
            |fate: &Fate<'_>| part.rows.binary_search(&fate.observation.index).unwrap_or(0);
        let indices: Vec<_> = fates.iter().map(in_part).collect();
        let errors = assumptions.errors.clone();
        let observations = match problem.readings {
            None => Observations::of_variables(&indices, &columns.values, errors),
            Some(_) => Observations::of_readings(
                Ensemble::new(readings, m, MembersAsColumns)?,
                &columns.values,
                errors,
            ),
        };
        let ensemble = EnsembleMut::new(state, m, MembersAsColumns)?.expendable();
        let mut analyzed =
            kalmanac_engine::analyze(ensemble, &columns.place(observations), &settings)?;

        let mut cut = 0;
        if self.flags.bounds.are_given() {
            for (values, &row) in state.chunks_exact_mut(m).zip(&part.rows) {
                cut += bounds::cut(
                    values,
                    problem.ranges.of(names.get(row).map_or("", String::as_str)),
                );
            }
        }
        if cut > 0 && problem.readings.is_none() {
            let rows: Vec<_> =
                indices.iter().flat_map(|&row| &state[row * m..][..m]).copied().collect();
            analyzed.analysis = EnsembleView::new(&rows, m)?.moments().collect();
        }
        Ok((analyzed, cut))
    }
}
