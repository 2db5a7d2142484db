//! Ensembles in borrowed storage: a row for each variable, a column for each member.
//!
//! A row's members lie side by side, which puts them in vector lanes.

use core::ops::Index;

use crate::linalg::{all_finite, mean, sum_of_squares};
use crate::means::Means;
use crate::{Error, Real, SimdPath, Size};

/// The mean and variance of one variable over the members.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moments<T> {
    /// The ensemble mean.
    pub mean: T,
    /// The sample variance, with divisor m − 1.
    pub variance: T,
}

impl<T: Real> Moments<T> {
    #[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
    pub(crate) fn of(row: &[T]) -> Self {
        let mean: T = mean(row);
        let variance: T = sum_of_squares(row, mean) / T::from_count(row.len() as u64 - 1);
        Self { mean, variance }
    }
}

pub(crate) fn check_members(members: usize) -> Result<(), Error> {
    if members < 2 { Err(Error::TooFewMembers { members }) } else { Ok(()) }
}

fn check_shape(len: usize, members: usize) -> Result<(), Error> {
    check_members(members)?;
    if len.is_multiple_of(members) {
        Ok(())
    } else {
        Err(Error::IncompleteRow { values: len, members })
    }
}

/// An ensemble, or its image in observation space, to read.
#[derive(Clone, Copy, Debug)]
pub struct EnsembleView<'a, T> {
    pub(crate) values: &'a [T],
    pub(crate) members: usize,
}

impl<'a, T: Real> EnsembleView<'a, T> {
    /// Reads `values` as rows of `members` values each.
    pub fn new(values: &'a [T], members: usize) -> Result<Self, Error> {
        check_shape(values.len(), members)?;
        Ok(Self { values, members })
    }

    /// The number of variables, n.
    pub fn size(&self) -> usize {
        self.values.len() / self.members
    }

    /// The number of members, m.
    pub fn members(&self) -> usize {
        self.members
    }

    /// All values, row after row.
    pub fn values(&self) -> &'a [T] {
        self.values
    }

    /// Every member's value of one variable. Panics if there is no such variable.
    #[inline(always)]
    pub fn row(&self, variable: usize) -> &'a [T] {
        &self.values[variable * self.members..][..self.members]
    }

    /// One member's state. Panics if there is no such member.
    pub fn member(&self, member: usize) -> State<'a, T> {
        assert!(member < self.members, "no such member");
        State { ensemble: *self, member }
    }

    /// The mean and variance of each variable in turn.
    pub fn moments(&self) -> impl ExactSizeIterator<Item = Moments<T>> + use<'a, T> {
        self.values.chunks_exact(self.members).map(Moments::of)
    }

    /// The root of the variance averaged over the variables.
    pub fn spread(&self) -> T {
        let mut mean: Means<T, 1> = Means::new();
        self.moments().for_each(|moments| mean.record([moments.variance]));
        mean.unchecked()[0].sqrt()
    }

    /// The root-mean-square error of the ensemble mean.
    pub fn rmse(&self, truth: &[T]) -> Result<T, Error> {
        Size::Values.expect(self.size(), truth.len())?;
        Ok(self.mean_squares(SimdPath::best(), truth)[0].sqrt())
    }

    /// The squared error of the mean and the variance, each averaged over the variables.
    pub(crate) fn mean_squares(&self, simd: SimdPath, truth: &[T]) -> [T; 2] {
        let mut means: Means<T, 2> = Means::new();
        self.for_each_moments(simd, |row, Moments { mean, variance }| {
            means.record([(mean - truth[row]) * (mean - truth[row]), variance]);
        });
        means.unchecked()
    }

    /// [`moments`](Self::moments) with their rows, on vectors. An iterator would not inline.
    pub(crate) fn for_each_moments(
        &self,
        simd: SimdPath,
        mut visit: impl FnMut(usize, Moments<T>),
    ) {
        simd.vectorize(
            #[inline(always)]
            || {
                for (index, row) in self.values.chunks_exact(self.members).enumerate() {
                    visit(index, Moments::of(row));
                }
            },
        );
    }

    /// The error that names the first row with NaN or infinity, if there is one.
    pub(crate) fn find_non_finite(&self) -> Option<Error> {
        let row: usize = self.values.chunks(self.members).position(|row| !all_finite(row))?;
        Some(Error::NonFiniteEnsemble { row })
    }
}

/// An ensemble to forecast or update in place.
#[derive(Debug)]
pub struct EnsembleViewMut<'a, T> {
    pub(crate) values: &'a mut [T],
    pub(crate) members: usize,
}

impl<'a, T: Real> EnsembleViewMut<'a, T> {
    /// Takes `values` as rows of `members` values each.
    pub fn new(values: &'a mut [T], members: usize) -> Result<Self, Error> {
        check_shape(values.len(), members)?;
        Ok(Self { values, members })
    }

    /// The same ensemble, to read.
    pub fn view(&self) -> EnsembleView<'_, T> {
        EnsembleView { values: self.values, members: self.members }
    }

    /// All values, row after row.
    pub fn values_mut(&mut self) -> &mut [T] {
        self.values
    }

    pub(crate) fn set_member(&mut self, member: usize, state: &[T]) {
        for (row, &value) in self.values.chunks_exact_mut(self.members).zip(state) {
            row[member] = value;
        }
    }
}

/// One member's state variables: `state[i]`.
#[derive(Clone, Copy, Debug)]
pub struct State<'a, T> {
    ensemble: EnsembleView<'a, T>,
    member: usize,
}

impl<T: Real> State<'_, T> {
    /// The number of variables, n.
    pub fn size(&self) -> usize {
        self.ensemble.size()
    }
}

impl<T: Real> Index<usize> for State<'_, T> {
    type Output = T;

    fn index(&self, variable: usize) -> &T {
        &self.ensemble.row(variable)[self.member]
    }
}
