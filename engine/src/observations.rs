//! The observations of one time.

use std::ops::RangeInclusive;

use kalmanac_core::{Count, EnsembleView, ObservationOperator, Real, Size, State, Taper};

use crate::error::expect_size;
use crate::localization::{Indexed, Sites, check_levels};
use crate::{Coordinates, Ensemble, Error, Errors, Localization, Usage};

/// Observed values, what they are of, and their errors. A value of NaN is missing.
///
/// ```
/// use kalmanac_engine::*;
///
/// let mut speeds = [3.0, 4.0, 5.0];
/// // The instrument reads the square, so say what it would read of each member.
/// let squares = speeds.map(|speed: f64| speed * speed);
/// let readings = Ensemble::new(&squares, 3, Layout::MembersAsColumns)?;
/// let observations = Observations::of_readings(readings, &[24.0], Errors::independent([1.0]));
///
/// let ensemble = EnsembleMut::new(&mut speeds, 3, Layout::MembersAsColumns)?;
/// analyze(ensemble, &observations, &Settings::default())?;
/// assert!(speeds.iter().all(|speed| (4.6..5.1).contains(speed)));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Observations<'a, T> {
    pub(crate) subject: Subject<'a, T>,
    pub(crate) values: &'a [T],
    pub(crate) errors: Errors<T>,
    coordinates: Option<&'a [Coordinates]>,
    levels: Option<&'a [f64]>,
    half_widths: Option<&'a [f64]>,
}

/// What was observed.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Subject<'a, T> {
    Variables(ChosenVariables<'a>),
    Readings(Ensemble<'a, T>),
}

impl<'a, T: Real> Observations<'a, T> {
    /// Of the state variables with these `indices`.
    pub fn of_variables(indices: &'a [usize], values: &'a [T], errors: Errors<T>) -> Self {
        Self::of(Subject::Variables(ChosenVariables(indices)), values, errors)
    }

    /// Of anything else. `readings` has a variable for each observation: what each member of the
    /// forecast would make the instrument read.
    pub fn of_readings(readings: Ensemble<'a, T>, values: &'a [T], errors: Errors<T>) -> Self {
        Self::of(Subject::Readings(readings), values, errors)
    }

    fn of(subject: Subject<'a, T>, values: &'a [T], errors: Errors<T>) -> Self {
        Self { subject, values, errors, coordinates: None, levels: None, half_widths: None }
    }

    /// Where they are, for localization. By default, one of a variable is where that is.
    pub fn at(self, coordinates: &'a [Coordinates]) -> Self {
        Self { coordinates: Some(coordinates), ..self }
    }

    /// Their levels, for a [vertical taper](Localization::with_vertical). By default, one of a
    /// variable has that variable's.
    pub fn at_levels(self, levels: &'a [f64]) -> Self {
        Self { levels: Some(levels), ..self }
    }

    /// Gives each a Gaspari–Cohn taper of its own, in place of the localization's horizontal one.
    /// NaN keeps that.
    pub fn with_half_widths(self, half_widths: &'a [f64]) -> Self {
        Self { half_widths: Some(half_widths), ..self }
    }

    /// The same with other errors, such as those that a [`Learner`](crate::learning::Learner) has
    /// come to.
    pub fn with_errors(&self, errors: Errors<T>) -> Self {
        Self { errors, ..*self }
    }

    /// For each, whether it may count for a variable of this `localization`, by the box around them
    /// all. Under numerics 2, the analysis of those variables has the same bits without the others.
    pub fn may_reach(&self, localization: &Localization) -> Result<Vec<bool>, Error> {
        let members = if let Subject::Readings(own) = self.subject { own.members } else { 0 };
        self.check(localization.points.len(), members)?;
        let sites = self.sites(Some(localization), localization.points.len())?;
        Ok((0..self.values.len()).map(localization.may_reach(&sites)?).collect())
    }

    /// Whether they fit an ensemble of `size` variables and so many `members`.
    pub(crate) fn check(&self, size: usize, members: usize) -> Result<(), Error> {
        let p = self.values.len();
        expect_size(Size::Observations, p, self.coordinates.map_or(p, <[_]>::len))?;
        expect_size(Size::Observations, p, self.levels.map_or(p, <[_]>::len))?;
        expect_size(Size::Observations, p, self.half_widths.map_or(p, <[_]>::len))?;
        match self.subject {
            Subject::Readings(readings) => {
                expect_size(Size::Members, members, readings.members)?;
                expect_size(Size::Observations, p, readings.size())
            }
            Subject::Variables(ChosenVariables(indices)) => {
                expect_size(Size::Observations, p, indices.len())?;
                match indices.iter().position(|&variable| variable >= size) {
                    Some(at) => {
                        Err(Error::NoSuchVariable { observation: at, variable: indices[at] })
                    }
                    None => Ok(()),
                }
            }
        }
    }

    /// Where they are, for a state of `size` variables. Nowhere, if the analysis is global.
    pub(crate) fn sites(
        &self,
        localization: Option<&Localization>,
        size: usize,
    ) -> Result<Sites, Error> {
        let Some(localization) = localization else { return Ok(Sites::default()) };
        expect_size(Size::Variables, size, localization.points.len())?;
        let points = match self.coordinates {
            Some(coordinates) => localization.metric.points(coordinates)?,
            None => self.of_their_variables(&localization.points)?,
        };
        let levels = match (localization.vertical, self.levels) {
            (None, _) => Vec::new(),
            (Some(_), Some(levels)) => levels.to_vec(),
            (Some(_), None) => self.of_their_variables(&localization.levels)?,
        };
        check_levels(&levels)?;

        let mut half_widths = self.half_widths.unwrap_or_default();
        if half_widths.iter().all(|half_width| half_width.is_nan()) {
            half_widths = &[];
        }
        for &half_width in half_widths.iter().filter(|half_width| !half_width.is_nan()) {
            Taper::gaspari_cohn(half_width)?;
        }
        Ok(Sites { points, levels, half_widths: half_widths.to_vec() })
    }

    /// For each, the entry of its variable.
    fn of_their_variables<V: Copy>(&self, entries: &[V]) -> Result<Vec<V>, Error> {
        let Subject::Variables(ChosenVariables(indices)) = self.subject else {
            return Err(Error::UnplacedObservations);
        };
        Ok(indices.iter().map(|&variable| entries[variable]).collect())
    }

    /// Which of them are missing, or too far from every variable.
    pub(crate) fn usage(
        &self,
        local: Option<(&Localization, &Sites, Indexed<'_, T>)>,
    ) -> Vec<Usage> {
        let mut is_reaching = vec![true; self.values.len()];
        if let Some((localization, sites, indexed)) = local {
            for (index, is_reaching) in is_reaching.iter_mut().enumerate() {
                let lies_on_its_variable = match self.subject {
                    Subject::Variables(chosen) => {
                        let variable = chosen.0[index];
                        localization.points[variable] == sites.points[index]
                            && localization.levels.get(variable) == sites.levels.get(index)
                    }
                    Subject::Readings(_) => false,
                };
                *is_reaching = lies_on_its_variable || self.values[index].is_nan();
            }
            indexed.mark_reaching(&mut is_reaching);
        }
        let usage = |(value, is_reaching): (&T, bool)| match is_reaching {
            _ if value.is_nan() => Usage::Missing,
            true => Usage::Used,
            false => Usage::OutOfReach,
        };
        self.values.iter().zip(is_reaching).map(usage).collect()
    }
}

/// Observes the variables with these indices directly.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ChosenVariables<'a>(&'a [usize]);

impl<T: Real> ObservationOperator<T> for ChosenVariables<'_> {
    const SIZES: RangeInclusive<usize> = 0..=usize::MAX;
    const COUNT: Count = Count::AtRunTime;

    fn count(&self, _: usize) -> usize {
        self.0.len()
    }

    fn observe(&self, observation: usize, state: State<'_, T>) -> T {
        state[self.0[observation]]
    }

    fn observe_members(&self, observation: usize, ensemble: EnsembleView<'_, T>, out: &mut [T]) {
        out.copy_from_slice(ensemble.row(self.0[observation]));
    }
}

/// Gives the readings that were worked out before, for steps that observe whole ensembles.
pub(crate) struct KnownImage<'a, T>(pub(crate) EnsembleView<'a, T>);

impl<T: Real> ObservationOperator<T> for KnownImage<'_, T> {
    const SIZES: RangeInclusive<usize> = 0..=usize::MAX;
    const COUNT: Count = Count::AtRunTime;

    fn count(&self, _: usize) -> usize {
        self.0.size()
    }

    /// Of a single state nothing is known.
    fn observe(&self, _: usize, _: State<'_, T>) -> T {
        T::NAN
    }

    fn observe_members(&self, observation: usize, _: EnsembleView<'_, T>, out: &mut [T]) {
        out.copy_from_slice(self.0.row(observation));
    }
}
