//! What would make a grid's analysis wrong without a word: it is refused, or gets a warning.

use kalmanac_formats::netcdf::{Field, FieldAxis};
use kalmanac_formats::read::Observation;
use kalmanac_formats::text::abridge;
use kalmanac_formats::{Reading, Times, at_line};

use super::Scene;
use crate::error::Error;

/// Observations that are all more days than this from a file's one time are probably of another.
const FARTHEST_DAYS: f64 = 1.0;

/// Whether the levels of both can be compared.
pub(super) fn are_alike(one: &FieldAxis, other: &FieldAxis) -> bool {
    let unit = |axis: &FieldAxis| {
        axis.units
            .to_lowercase()
            .replace("metre", "meter")
            .replace("meters", "m")
            .replace("meter", "m")
    };
    one.is_bare == other.is_bare && unit(one) == unit(other)
}

fn describe(axis: &FieldAxis) -> String {
    match axis.is_bare {
        true => format!("the indices of `{}`", abridge(&axis.name)),
        false => format!("`{}` in \"{}\"", abridge(&axis.name), abridge(&axis.units)),
    }
}

impl Scene {
    pub(super) fn check_tapers(&self, reading: &Reading) -> Result<(), Error> {
        let Some(tapers) = &self.tapers else { return Ok(()) };
        let (file, fields) = (self.grid.path().display(), &self.grid.fields);
        let is_nowhere = |field: &&Field| field.plane_positions.is_empty();
        if let Some(field) = fields.iter().find(is_nowhere).filter(|_| tapers.has_horizontal()) {
            let cause = format!(
                "`{}` has no horizontal place, which localization needs",
                abridge(&field.name)
            );
            return Err(Error::bad_input(
                file,
                cause,
                "leave it out of --variables, or give no width",
            ));
        }
        if !tapers.has_vertical() {
            return Ok(());
        }

        let axes: Vec<_> = fields
            .iter()
            .filter_map(|field| field.levels.as_ref().or(field.fixed_level.as_ref()))
            .collect();
        for axis in &axes {
            if !are_alike(axis, axes[0]) {
                let cause = format!(
                    "one vertical taper cannot serve both {} and {}",
                    describe(axes[0]),
                    describe(axis)
                );
                let remedy = "name each one's coordinate with --axis z=NAME, or analyze them in \
                    turn with --variables";
                return Err(Error::bad_input(file, cause, remedy));
            }
            for &z in &axis.values {
                tapers.check_level(z, format!("{file}, `{}`", abridge(&axis.name)))?;
            }
        }
        let mut without_levels = fields.iter().filter(|field| field.levels.is_none());
        if let Some((field, dimension)) =
            without_levels.find_map(|field| Some((field, field.untold_dimension()?)))
        {
            let (field, name) = (abridge(&field.name), abridge(&dimension.name));
            reading.warnings.add(format!(
                "{file}: `{field}` gets no vertical taper, since `{name}` is not known to count \
                 levels; --axis z={name} says that it does"
            ));
        } else if axes.is_empty() {
            reading
                .warnings
                .add(format!("{file}: no field has levels, so --vertical-half-width does nothing"));
        }
        Ok(())
    }

    /// `rows` are the observations that are read partly from points which are 0 in all members.
    pub(in crate::data) fn warn_of_zero_land(&self, rows: &[usize], reading: &Reading) {
        if let Some(&first) = rows.first() {
            reading.warnings.add(format!(
                "{}: this observation, of {} such, is read partly from points that are 0 in \
                 every member; if those are land, give --missing 0",
                at_line(&self.path, self.table.observations[first].line),
                rows.len()
            ));
        }
    }

    /// For a file that has one time, and observations at these `times`.
    pub(in crate::data) fn warn_of_another_time(&self, times: &Times, reading: &Reading) {
        let days_apart = |(one, &days): (&Observation, &f64)| {
            let field = &self.grid.fields[self.field_of(one)];
            let axis = field.times.as_ref().or(field.fixed_time.as_ref())?;
            axis.clock?.days_after(days, axis.values[0]).map(f64::abs)
        };
        let nearest = self
            .table
            .observations
            .iter()
            .zip(&times.values)
            .filter_map(days_apart)
            .reduce(f64::min);
        if let Some(days) = nearest.filter(|&days| times.are_dates && days > FARTHEST_DAYS) {
            reading.warnings.add(format!(
                "{}: even the nearest observation is {days:.0} days from the time of {}; all are \
                 used as if they were of that time",
                self.path.display(),
                self.grid.path().display()
            ));
        }
    }
}
