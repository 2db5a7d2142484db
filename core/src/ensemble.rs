//! Ensembles in borrowed storage: a row for each variable, a column for each member.
//!
//! A row's members lie side by side, which puts them in vector lanes.

use core::ops::Index;

use crate::arithmetic::linalg::{all_finite, mean, sum_of_squares, transpose};
use crate::arithmetic::means::Means;
use crate::arithmetic::simd::{HAS_VECTORS, Pack};
use crate::{Error, Lanes, Real, SimdPath, Size};

/// How many state variables are worked on together.
pub(crate) const PANEL_ROWS: usize = 8;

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
        let [mean, variance] = mean_and_variance(row);
        Self { mean, variance }
    }

    /// The squared error of the mean, and the variance.
    pub(crate) fn squares_about(self, truth: T) -> [T; 2] {
        [(self.mean - truth) * (self.mean - truth), self.variance]
    }
}

#[inline(always)]
fn mean_and_variance<T: Real, V: Lanes<T>>(row: &[V]) -> [V; 2] {
    let mean = mean(row);
    [mean, sum_of_squares(row, mean) / T::from_count(row.len() as u64 - 1)]
}

/// [`PANEL_ROWS`] rows, turned so that each has a lane: their sums then end in whole vectors.
#[repr(align(64))]
struct Panel<T>([Pack<T, PANEL_ROWS>; PANEL_MEMBERS]);

/// Longer rows fill vectors well enough by themselves.
const PANEL_MEMBERS: usize = 64;

impl<T: Real> Panel<T> {
    #[inline(never)]
    fn moments(&mut self, simd: SimdPath, rows: &[T]) -> [Pack<T, PANEL_ROWS>; 2] {
        let columns = &mut self.0[..rows.len() / PANEL_ROWS];
        transpose(simd, bytemuck::cast_slice_mut(columns), (rows, rows.len() / PANEL_ROWS));
        simd.vectorize(
            #[inline(always)]
            || mean_and_variance(columns),
        )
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
///
/// ```
/// use kalmanac_core::*;
///
/// let ensemble = EnsembleView::new(&[1.0, 2.0, 3.0, /* the second variable: */ 5.0, 5.0, 5.0], 3)?;
/// assert_eq!(ensemble.moments().next(), Some(Moments { mean: 2.0, variance: 1.0 }));
/// assert_eq!(ensemble.member(0)[1], 5.0);
/// # Ok::<(), Error>(())
/// ```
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
        let mut mean = Means::new();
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
        let mut means = Means::new();
        self.for_each_moments(simd, |row, moments| means.record(moments.squares_about(truth[row])));
        means.unchecked()
    }

    /// [`moments`](Self::moments) with their rows, on vectors.
    #[inline(always)]
    pub(crate) fn for_each_moments(
        &self,
        simd: SimdPath,
        mut visit: impl FnMut(usize, Moments<T>),
    ) {
        let mut done = 0;
        if HAS_VECTORS
            && self.members <= PANEL_MEMBERS
            && self.values.len() >= PANEL_ROWS * self.members
        {
            let mut panel = Panel([Pack::splat(T::ZERO); PANEL_MEMBERS]);
            for rows in self.values.chunks_exact(PANEL_ROWS * self.members) {
                let [Pack(means), Pack(variances)] = panel.moments(simd, rows);
                for (&mean, &variance) in means.iter().zip(&variances) {
                    visit(done, Moments { mean, variance });
                    done += 1;
                }
            }
        }
        for row in self.values[done * self.members..].chunks_exact(self.members) {
            let moments = simd.vectorize(
                #[inline(always)]
                || Moments::of(row),
            );
            visit(done, moments);
            done += 1;
        }
    }

    /// The error that names the first row with NaN or infinity, if there is one.
    pub(crate) fn find_non_finite(&self) -> Option<Error> {
        let row = self.values.chunks(self.members).position(|row| !all_finite(row))?;
        Some(Error::NonFiniteEnsemble { row })
    }
}

/// An ensemble to forecast or update in place.
///
/// ```
/// use kalmanac_core::*;
///
/// // One variable in two members. This analysis moves the mean and halves the spread.
/// let mut values = [1.0, 3.0];
/// let analysis = Analysis::new(&[-0.5, 0.5], &[0.5, 0.0, 0.0, 0.5])?;
/// let mut memory = [0.0; Scratch::<f64>::len_for_analysis(2)];
/// EnsembleViewMut::new(&mut values, 2)?.apply(&analysis, &mut Scratch::new(&mut memory))?;
/// assert_eq!(values, [2.5, 3.5]);
/// # Ok::<(), Error>(())
/// ```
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Noise, Stream};

    fn panels_match_single_rows<T: Real>() {
        let mut noise = Noise::new(1, Stream::User(0));
        for members in [2, 3, 7, 8, 9, 17, 64, 65] {
            for rows in [1, 7, 8, 9, 17] {
                let mut values = vec![T::ZERO; rows * members];
                noise.fill_gaussian(&mut values);
                let ensemble = EnsembleView::new(&values, members).unwrap();
                for simd in SimdPath::available() {
                    let mut visited = Vec::new();
                    ensemble.for_each_moments(simd, |row, moments| visited.push((row, moments)));
                    assert!(ensemble.moments().enumerate().eq(visited), "{simd:?}");
                }
            }
        }
    }

    #[test]
    fn moments_have_the_same_bits_in_panels() {
        panels_match_single_rows::<f64>();
        panels_match_single_rows::<f32>();
    }
}
