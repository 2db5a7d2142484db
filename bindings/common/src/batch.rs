//! The observations of one time, as the caller gave them and as the engine takes them.

use kalmanac_engine::{Coordinates, Ensemble, Errors, Layout, Observations, Real};

use crate::places::Tapers;
use crate::{Error, Options, Places};

/// R is dense, and factored in a time of order p³.
const MAX_CORRELATED: usize = 5000;

/// What each member would read.
#[derive(Clone, Debug)]
pub struct Observed {
    /// A row for each reading.
    pub values: Vec<f64>,
    pub members: usize,
}

/// A list that is empty was not given.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    /// NaN is missing.
    pub values: Vec<f64>,
    /// One for all, or one for each; likewise the cross-correlations.
    pub variances: Vec<f64>,
    pub cross_correlations: Vec<f64>,
    pub covariance: Vec<f64>,
    /// The variable that each observes, or with `observed` its row there.
    pub index: Option<Vec<i64>>,
    /// What the caller counts from: in `index`, and in messages.
    pub first: i64,
    pub observed: Option<Observed>,
    pub coordinates: Vec<f64>,
    pub axes: usize,
    pub levels: Vec<f64>,
    /// NaN takes the common taper.
    pub half_widths: Vec<f64>,
    pub groups: Vec<String>,
    pub ids: Vec<String>,
}

/// A batch as the engine takes it.
pub(crate) struct Columns<T> {
    /// NaN also for those that are masked.
    pub(crate) values: Vec<T>,
    /// A row for each observation, which is 0 where it is masked.
    pub(crate) readings: Vec<T>,
    pub(crate) is_masked: Vec<bool>,
    pub(crate) members: usize,
    /// Empty for a global analysis.
    pub(crate) places: Vec<Coordinates>,
    pub(crate) levels: Vec<f64>,
    half_widths: Vec<f64>,
}

fn one_of(values: &[f64], index: usize) -> f64 {
    if let [only] = *values { only } else { values[index] }
}

impl Batch {
    pub(crate) fn refuse(
        &self,
        index: usize,
        cause: impl std::fmt::Display,
        remedy: &str,
    ) -> Error {
        Error::bad_input(format!("observation {}", index as i64 + self.first), cause, remedy)
    }

    /// Of the state or of `observed`, from 0.
    pub(crate) fn row(&self, observation: usize) -> usize {
        self.index.as_ref().map_or(observation, |index| (index[observation] - self.first) as usize)
    }

    pub(crate) fn variance(&self, observation: usize) -> f64 {
        one_of(&self.variances, observation)
    }

    /// Whether it fits a state of `size` variables in so many `members`.
    pub(crate) fn check(&self, size: usize, members: usize) -> Result<(), Error> {
        self.check_lengths()?;
        self.check_subjects(size, members)?;
        for (index, value) in self.values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            if value.is_infinite() {
                return Err(self.refuse(
                    index,
                    "its value is infinite",
                    "give NaN to leave it out",
                ));
            }
            let variance = if self.covariance.is_empty() { self.variance(index) } else { 1.0 };
            if !(variance > 0.0 && variance.is_finite()) {
                return Err(self.refuse(
                    index,
                    format!("its variance is {variance}"),
                    "give a finite number above 0",
                ));
            }
        }
        Ok(())
    }

    fn check_lengths(&self) -> Result<(), Error> {
        let p = self.values.len();
        let shared = |len: usize| if len == 1 { 0 } else { len };
        let lengths = [
            ("variances", shared(self.variances.len())),
            ("cross_correlation", shared(self.cross_correlations.len())),
            ("half_width", self.half_widths.len()),
            ("groups", self.groups.len()),
            ("ids", self.ids.len()),
        ];
        let given = lengths.into_iter().filter(|&(_, len)| len > 0);
        let index = self.index.as_ref().map(|index| ("index", index.len()));
        if let Some((name, len)) = given.chain(index).find(|&(_, len)| len != p) {
            return Err(Error::bad_input(
                name,
                format!("there are {len}, but {p} values"),
                "give one for each",
            ));
        }
        if p > 0 && self.variances.is_empty() == self.covariance.is_empty() {
            return Err(Error::bad_input(
                "variances",
                "the errors must be stated once",
                "give the variances, or a covariance",
            ));
        }
        if !self.covariance.is_empty() && (p > MAX_CORRELATED || self.covariance.len() != p * p) {
            let cause =
                format!("it has {} elements, and there are {p} values", self.covariance.len());
            let remedy =
                format!("give a row and a column for each value, of at most {MAX_CORRELATED}");
            return Err(Error::bad_input("covariance", cause, remedy));
        }
        Ok(())
    }

    fn check_subjects(&self, size: usize, members: usize) -> Result<(), Error> {
        let p = self.values.len();
        let rows = self.observed.as_ref().map_or(size, |own| own.values.len() / own.members.max(1));
        if let Some(own) = &self.observed
            && (own.members != members || (self.index.is_none() && rows != p))
        {
            let cause = format!(
                "it has {rows} readings of {} members, but there are {p} values and {members} members",
                own.members
            );
            return Err(Error::bad_input(
                "observed",
                cause,
                "lay it out as the ensemble; is one of them transposed?",
            ));
        }
        let Some(index) = &self.index else {
            if self.observed.is_none() && p > 0 {
                let remedy = "give `index`, the variable that each observes; or `observed`, what each member would read";
                return Err(Error::bad_input(
                    "the observations",
                    "nothing says what they observe",
                    remedy,
                ));
            }
            return Ok(());
        };
        let range = self.first..self.first + rows as i64;
        let Some(at) = index.iter().position(|row| !range.contains(row)) else { return Ok(()) };
        let cause = format!(
            "its index is {}, but they run from {} to {}",
            index[at],
            range.start,
            range.end - 1
        );
        let mut remedy = format!("count from {}", self.first);
        if (range.end..self.first + members as i64).contains(&index[at]) {
            remedy += &format!(
                "; is the ensemble transposed? It was taken as {size} variables in {members} members"
            );
        }
        Err(self.refuse(at, cause, &remedy))
    }

    /// As they were stated.
    pub(crate) fn errors<T: Real>(&self, options: &Options) -> Result<Errors<T>, Error> {
        let narrow = |values: &[f64]| values.iter().copied().map(T::from_f64).collect::<Vec<_>>();
        let errors = match self.covariance.is_empty() {
            true => Errors::independent(narrow(&self.variances)),
            false => Errors::correlated(narrow(&self.covariance)).map_err(|error| {
                Error::bad_input("covariance", error, "give a symmetric, positive definite matrix")
            })?,
        };
        let common = [options.cross_correlation];
        let shares =
            if self.cross_correlations.is_empty() { &common } else { &self.cross_correlations[..] };
        Ok(errors.with_cross_correlation(narrow(shares)))
    }

    /// It has been [checked](Self::check). `read` gives the members of a variable.
    pub(crate) fn columns<T: Real>(
        &self,
        members: usize,
        read: impl Fn(usize, &mut [T]),
    ) -> Columns<T> {
        let mut columns = Columns {
            values: self.values.iter().copied().map(T::from_f64).collect(),
            readings: vec![T::ZERO; self.values.len() * members],
            is_masked: vec![false; self.values.len()],
            members,
            places: Vec::new(),
            levels: Vec::new(),
            half_widths: Vec::new(),
        };
        for (observation, row) in columns.readings.chunks_exact_mut(members).enumerate() {
            match &self.observed {
                Some(own) => {
                    for (out, &value) in
                        row.iter_mut().zip(&own.values[self.row(observation) * members..])
                    {
                        *out = T::from_f64(value);
                    }
                }
                None => read(self.row(observation), row),
            }
            if !row.iter().all(|value| value.is_finite()) {
                row.fill(T::ZERO);
                columns.values[observation] = T::NAN;
                columns.is_masked[observation] = true;
            }
        }
        columns
    }

    /// Adds where they are. One of a variable is by default where that is, among the `variables`.
    pub(crate) fn place<T: Real>(
        &self,
        columns: &mut Columns<T>,
        (tapers, options): (&Tapers<'_>, &Options),
        variables: Places<'_>,
    ) -> Result<(), Error> {
        let (p, has_horizontal) =
            (self.values.len(), options.taper.is_some() || !self.half_widths.is_empty());
        let own = Places { coordinates: &self.coordinates, axes: self.axes, levels: &self.levels };
        let has_own = own.are_given() || !self.levels.is_empty();
        if p > 0
            && ((self.observed.is_some() && !has_own)
                || (has_own && has_horizontal && !own.are_given()))
        {
            let remedy = "give the observations coordinates of their own";
            return Err(Error::bad_input(
                "the observations",
                "localization needs to know where they are",
                remedy,
            ));
        }
        if has_own {
            own.check_lengths(p, "observations", options)?;
        }
        if own.are_given() && own.axes != variables.axes.max(1) {
            let cause = format!(
                "they have {} axes, but those of the variables {}",
                own.axes,
                variables.axes.max(1)
            );
            return Err(Error::bad_input(
                "the coordinates of the observations",
                cause,
                "give both the same",
            ));
        }

        for observation in 0..p {
            let (places, point) =
                if has_own { (own, observation) } else { (variables, self.row(observation)) };
            let mut half_width = self.half_widths.get(observation).copied().unwrap_or(f64::NAN);
            let (mut place, mut level) = (places.at(point), tapers.level(places.level(point)));
            let lacks_width = half_width.is_nan() && has_horizontal && options.taper.is_none();
            let is_bad_width = lacks_width || half_width <= 0.0 || half_width.is_infinite();
            if let Some(cause) = places
                .fault(point, options)
                .or(is_bad_width.then_some("its half-width is not a finite number above 0"))
            {
                if !columns.values[observation].is_nan() {
                    return Err(self.refuse(
                        observation,
                        cause,
                        "correct it, or give NaN as its value",
                    ));
                }
                (place, level, half_width) = ([0.0; 3], f64::NAN, f64::NAN);
            }
            columns.places.push(place);
            columns.levels.push(level);
            columns.half_widths.push(half_width);
        }
        Ok(())
    }

    /// For each, whether it may count for any of `size` variables at these `places`.
    pub fn may_reach(
        &self,
        places: Places<'_>,
        size: usize,
        options: &Options,
    ) -> Result<Vec<bool>, Error> {
        let members = self.observed.as_ref().map_or(2, |own| own.members);
        self.check(size, members)?;
        let Some(tapers) = Tapers::of(options, self, places)? else {
            return Ok(vec![true; self.values.len()]);
        };
        places.check_lengths(size, "variables", options)?;
        let mut columns = self.columns::<f64>(members, |_, _| ());
        self.place(&mut columns, (&tapers, options), places)?;
        crate::machine::spread(0, 1, || {
            let placed = (0..size).filter(|&point| places.fault(point, options).is_none());
            let localization = tapers.localization(tapers.locate(places, placed))?;
            Ok(columns.observations(Errors::independent([1.0]))?.may_reach(&localization)?)
        })
    }
}

impl<T: Real> Columns<T> {
    pub(crate) fn observations(&self, errors: Errors<T>) -> Result<Observations<'_, T>, Error> {
        let readings = Ensemble::new(&self.readings, self.members, Layout::MembersAsColumns)?;
        let observations = Observations::of_readings(readings, &self.values, errors);
        if self.places.len() != self.values.len() {
            return Ok(observations);
        }
        Ok(observations
            .at(&self.places)
            .at_levels(&self.levels)
            .with_half_widths(&self.half_widths))
    }
}
