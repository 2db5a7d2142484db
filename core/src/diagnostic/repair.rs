//! Makes a usable covariance matrix of an estimated one.

use core::f64::consts::TAU;

use super::Element;
use crate::arithmetic::linalg::{add_scaled, combine, diagonalize, dot};
use crate::arithmetic::real::{finite, is_positive};
use crate::arithmetic::scratch::padded;
use crate::observation::covariance::check_symmetric;
use crate::{Error, Real, Scratch, SimdPath, Size};

/// No eigenvalue is left below this share of the largest.
const FLOOR: f64 = 1e-3;

/// Of Higham's alternating projections. Ten to fifty are usual.
const MAX_PROJECTIONS: usize = 500;

/// What it took to make an estimate positive definite, with a condition number of at most
/// about 1000.
///
/// ```
/// use kalmanac_core::*;
///
/// let mut matrix = [1.0, 2.0, 2.0, 1.0]; // a correlation of 2
/// let mut memory = [0.0; Repair::<f64>::scratch_len(2)];
/// let repair = Repair::keeping_variances(&mut matrix, 2, &mut Scratch::new(&mut memory))?;
/// assert!(repair.raised == 1 && (0.99..1.0).contains(&matrix[1]));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Repair<T> {
    /// How many eigenvalues were too small. If none, the matrix is as it was.
    pub raised: usize,
    /// The smallest eigenvalue before, over the largest.
    pub lowest: T,
    /// The size of the change over that of the matrix, in the Frobenius norm.
    pub change: T,
}

impl<T: Real> Repair<T> {
    /// The length of the scratch for a matrix of `order` rows.
    pub const fn scratch_len(order: usize) -> usize {
        4 * padded(order * order)
    }

    /// Replaces a symmetric `matrix` by the nearest one whose eigenvalues are all at least a
    /// thousandth of its largest.
    pub fn floor_eigenvalues(
        matrix: &mut [T],
        order: usize,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<Self, Error> {
        check_symmetric(matrix, order)?;
        let (simd, mut arena) = (scratch.simd(), scratch.arena(Self::scratch_len(order))?);
        let work = [(); 2].map(|()| arena.take(order * order));
        project(simd, (matrix, order), None, work).map(|(repair, _)| repair)
    }

    /// The same among the matrices that keep its variances, which must be above 0: Higham's
    /// nearest correlation matrix, by alternating projections with Dykstra's correction.
    pub fn keeping_variances(
        matrix: &mut [T],
        order: usize,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<Self, Error> {
        check_symmetric(matrix, order)?;
        if let Some(observation) =
            matrix.iter().step_by(order + 1).position(|&variance| !is_positive(variance))
        {
            return Err(Error::InvalidVariance { observation });
        }
        let simd = scratch.simd();
        let mut arena = scratch.arena(Self::scratch_len(order))?;
        let [shifted, projected, rotated, vectors] = [(); 4].map(|()| arena.take(order * order));
        let deviation = |index: usize| matrix[index * (order + 1)].sqrt();
        for (at, value) in shifted.iter_mut().enumerate() {
            *value = matrix[at] / (deviation(at / order) * deviation(at % order));
        }
        projected.copy_from_slice(shifted);
        let (repair, floor) = project(simd, (projected, order), None, [rotated, vectors])?;
        if repair.raised == 0 {
            return Ok(repair);
        }
        // With the correction, the two projections together only ever move the diagonal.
        for _ in 0..MAX_PROJECTIONS {
            let excess = || projected.iter().step_by(order + 1).map(|&variance| variance - T::ONE);
            if excess().all(|excess| excess.abs() <= T::EPSILON.sqrt()) {
                break;
            }
            shifted
                .iter_mut()
                .step_by(order + 1)
                .zip(excess())
                .for_each(|(value, excess)| *value -= excess);
            projected.copy_from_slice(shifted);
            project(simd, (projected, order), Some(floor), [rotated, vectors])?;
        }
        let (repaired, difference) = (rotated, vectors);
        // Scaling, unlike setting, the diagonal keeps the result definite if it has not converged.
        let scale = |index: usize| deviation(index) / projected[index * (order + 1)].sqrt();
        for (at, value) in repaired.iter_mut().enumerate() {
            let (i, j) = (at / order, at % order);
            *value = if i == j { matrix[at] } else { projected[at] * (scale(i) * scale(j)) };
        }
        difference.copy_from_slice(repaired);
        add_scaled(difference, -T::ONE, matrix);
        let change = (dot(difference, difference) / dot(matrix, matrix)).sqrt();
        matrix.copy_from_slice(repaired);
        Ok(Self { change, ..repair })
    }

    /// [`floor_eigenvalues`](Self::floor_eigenvalues) for the symmetric circulant matrix with the
    /// first row `lags`. Its eigenvectors are cosines, so this takes only p² steps.
    pub(super) fn floor_circulant(
        lags: &mut [T],
        [cosines, spectrum]: [&mut [T]; 2],
    ) -> Result<Self, Error> {
        let p = lags.len();
        for (index, cosine) in cosines.iter_mut().enumerate() {
            *cosine = T::from_f64(libm::cos(TAU * index.min(p - index) as f64 / p as f64));
        }
        let wave = |values: &[T], frequency: usize| {
            let phases = core::iter::successors(Some(0), |phase| {
                Some(phase + frequency).map(|next| if next < p { next } else { next - p })
            });
            values
                .iter()
                .zip(phases)
                .fold(T::ZERO, |sum, (&value, phase)| sum + value * cosines[phase])
        };
        for (frequency, eigenvalue) in spectrum.iter_mut().enumerate() {
            *eigenvalue = wave(lags, frequency);
        }
        let (repair, floor) = Self::assess(spectrum.iter().copied(), None)?;
        if repair.raised > 0 {
            spectrum.iter_mut().for_each(|eigenvalue| *eigenvalue = shortfall(*eigenvalue, floor));
            for (lag, value) in lags.iter_mut().enumerate() {
                *value += wave(spectrum, lag) / T::from_count(p as u64);
            }
        }
        Ok(repair)
    }

    /// What raising `eigenvalues` to the floor amounts to, and that floor.
    fn assess(
        eigenvalues: impl Iterator<Item = T> + Clone,
        floor: Option<T>,
    ) -> Result<(Self, T), Error> {
        let widen = |[low, high]: [T; 2], value: T| {
            [if value < low { value } else { low }, if value > high { value } else { high }]
        };
        let [lowest, largest] =
            eigenvalues.clone().fold([T::from_f64(f64::INFINITY), T::ZERO], widen);
        if !is_positive(largest) {
            return Err(Error::NotPositiveDefinite { observation: 0 });
        }
        let floor = floor.unwrap_or(largest * T::from_f64(FLOOR));
        let squares = |part: &dyn Fn(T) -> T| {
            eigenvalues
                .clone()
                .map(|value| part(value) / largest)
                .fold(T::ZERO, |sum, x| sum + x * x)
        };
        let change = (squares(&|value| shortfall(value, floor)) / squares(&|value| value)).sqrt();
        let raised = eigenvalues.clone().filter(|&value| value < floor).count();
        Ok((Self { raised, lowest: lowest / largest, change }, floor))
    }
}

fn shortfall<T: Real>(eigenvalue: T, floor: T) -> T {
    if eigenvalue < floor { floor - eigenvalue } else { T::ZERO }
}

/// Raises the eigenvalues to `floor`, or to the usual one, and returns what it used.
fn project<T: Real>(
    simd: SimdPath,
    (matrix, order): (&mut [T], usize),
    floor: Option<T>,
    [rotated, vectors]: [&mut [T]; 2],
) -> Result<(Repair<T>, T), Error> {
    // The rotations want a definite matrix.
    let shift = finite(T::from_f64(2.0) * dot(matrix, matrix).sqrt()).ok_or(Error::Overflow)?;
    rotated.copy_from_slice(matrix);
    combine(simd, (rotated, order), T::ONE, [], shift);
    diagonalize(rotated, vectors, order)?;
    let eigenvalues = rotated.iter().step_by(order + 1).map(|&value| value - shift);
    let (repair, floor) = Repair::assess(eigenvalues.clone(), floor)?;
    for (vector, eigenvalue) in
        vectors.chunks_exact_mut(order).zip(eigenvalues).filter(|pair| pair.1 < floor)
    {
        let scale = (floor - eigenvalue).sqrt();
        vector.iter_mut().for_each(|value| *value *= scale);
        for (row, &factor) in matrix.chunks_exact_mut(order).zip(&*vector) {
            add_scaled(row, factor, vector);
        }
    }
    Ok((repair, floor))
}

/// Writes a symmetric matrix from `order`² estimated elements (Waller et al., section 4.2): the
/// mean of (i, j) and (j, i), or the one that exists, or else 0. Returns how many elements were
/// assumed to be 0, or `None` if a variance is lacking. The result may still need a [`Repair`].
///
/// ```
/// use kalmanac_core::*;
///
/// let elements = [Element::Estimated(1.0), Element::Unrecoverable, Element::Estimated(0.3), Element::Estimated(2.0)];
/// let mut matrix = [0.0; 4];
/// assert_eq!(fill_by_symmetry(&elements, 2, &mut matrix)?, Some(0));
/// assert_eq!(matrix, [1.0, 0.3, 0.3, 2.0]);
/// # Ok::<(), Error>(())
/// ```
pub fn fill_by_symmetry<T: Real>(
    elements: &[Element<T>],
    order: usize,
    matrix: &mut [T],
) -> Result<Option<usize>, Error> {
    Size::Values.expect(order.saturating_mul(order), elements.len())?;
    Size::Values.expect(elements.len(), matrix.len())?;
    if elements.iter().step_by(order + 1).any(|variance| variance.value().is_none()) {
        return Ok(None);
    }
    let mut assumed = 0;
    for (at, value) in matrix.iter_mut().enumerate() {
        *value = match (elements[at].value(), elements[at % order * order + at / order].value()) {
            (Some(a), Some(b)) => T::from_f64(0.5) * (a + b),
            (Some(one), None) | (None, Some(one)) => one,
            (None, None) => {
                assumed += 1;
                T::ZERO
            }
        };
    }
    Ok(Some(assumed))
}
