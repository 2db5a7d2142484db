//! A full observation error covariance matrix, R.

use crate::arithmetic::linalg::{all_finite, dot, factor_cholesky};
use crate::{Error, Real, Size};

/// A p × p error covariance matrix that was checked, with its Cholesky factor.
///
/// It is factored here, once. Only an analysis that lacks some observations, because they are
/// missing or out of range, cuts R down to the others and factors that.
///
/// ```
/// use kalmanac_core::{Covariance, Error, ObservationErrors};
///
/// let mut factor = [0.0; 4];
/// let errors = ObservationErrors::correlated(Covariance::new(&[1.0, 0.5, 0.5, 2.0], 2, &mut factor)?);
///
/// let refusal = Covariance::new(&[1.0, 3.0, 3.0, 2.0], 2, &mut factor).unwrap_err();
/// assert_eq!(refusal, Error::NotPositiveDefinite { observation: 1 });
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Covariance<'a, T> {
    pub(crate) matrix: &'a [T],
    /// L, in the lower triangle.
    pub(crate) factor: &'a [T],
    pub(crate) order: usize,
}

impl<'a, T: Real> Covariance<'a, T> {
    /// Checks that `matrix`, of `order` rows, is symmetric and positive definite. Its factor
    /// takes as many values of `storage` as it has itself.
    pub fn new(matrix: &'a [T], order: usize, storage: &'a mut [T]) -> Result<Self, Error> {
        check_symmetric(matrix, order)?;
        Size::Values.fit(matrix.len(), storage.len())?;
        let factor = &mut storage[..matrix.len()];
        factor.copy_from_slice(matrix);
        factor_definite(factor, order)
            .map_err(|observation| Error::NotPositiveDefinite { observation })?;
        Ok(Self { matrix, factor, order })
    }

    /// One that [`new`](Self::new) has checked before, from its matrix and the storage that it
    /// filled, for a caller that owns both. Only their lengths are checked again.
    pub fn already_factored(
        matrix: &'a [T],
        order: usize,
        storage: &'a [T],
    ) -> Result<Self, Error> {
        Size::Values.expect(order.saturating_mul(order), matrix.len())?;
        Size::Values.fit(matrix.len(), storage.len())?;
        Ok(Self { matrix, factor: &storage[..matrix.len()], order })
    }

    /// The number of observations, p.
    pub fn order(&self) -> usize {
        self.order
    }

    /// R, row after row.
    pub fn matrix(&self) -> &'a [T] {
        self.matrix
    }

    /// Writes the lower triangle of the rows and columns `used`, which are `count`, to `block`.
    pub(crate) fn cut(
        &self,
        used: impl Iterator<Item = usize> + Clone,
        (block, count): (&mut [T], usize),
    ) {
        for (index, i) in used.clone().enumerate() {
            for (entry, j) in block[index * count..][..=index].iter_mut().zip(used.clone()) {
                *entry = self.matrix[i.max(j) * self.order + i.min(j)];
            }
        }
    }

    /// The factor of the rows and columns `used`: the stored one, or a new one in `block`.
    pub(crate) fn factor_of<'b>(
        &self,
        used: impl Iterator<Item = usize> + Clone,
        block: &'b mut [T],
    ) -> Result<&'b [T], Error>
    where
        'a: 'b,
    {
        if used.clone().eq(0..self.order) {
            return Ok(self.factor);
        }
        let count = used.clone().count();
        Size::Values.fit(count * count, block.len())?;
        self.cut(used, (block, count));
        factor_definite(&mut block[..count * count], count).map_err(|_| Error::IllConditioned)?;
        Ok(&block[..count * count])
    }

    /// Turns independent standard Gaussian numbers into errors of this covariance.
    pub fn correlate(&self, noise: &mut [T]) -> Result<(), Error> {
        Size::Observations.expect(self.order, noise.len())?;
        for row in (0..self.order).rev() {
            noise[row] = dot(&self.factor[row * self.order..][..=row], &noise[..=row]);
        }
        Ok(())
    }
}

/// Checks the shape, that all is finite, and that the two triangles agree to rounding.
pub(crate) fn check_symmetric<T: Real>(matrix: &[T], order: usize) -> Result<(), Error> {
    Size::Values.expect(order.saturating_mul(order), matrix.len())?;
    for row in 0..order {
        if !all_finite(&matrix[row * order..][..order]) {
            return Err(Error::NonFiniteCovariance { observation: row });
        }
        let scale = |index: usize| matrix[index * order + index].abs().sqrt();
        let differs = |&column: &usize| {
            let [lower, upper] = [matrix[row * order + column], matrix[column * order + row]];
            lower != upper
                && (lower - upper).abs()
                    > T::from_f64(64.0) * T::EPSILON * scale(row) * scale(column)
        };
        if let Some(column) = (0..row).find(differs) {
            return Err(Error::NotSymmetric { row, column });
        }
    }
    Ok(())
}

/// [`factor_cholesky`], or the first row that has no variance of its own left beside rounding.
pub(crate) fn factor_definite<T: Real>(matrix: &mut [T], order: usize) -> Result<(), usize> {
    factor_cholesky(matrix, order);
    // A row of L has the length of the root of its variance.
    let has_own_variance = |row: usize| {
        let factors = &matrix[row * order..][..=row];
        factors[row] * factors[row] > T::from_f64(16.0) * T::EPSILON * dot(factors, factors)
    };
    (0..order).find(|&row| !has_own_variance(row)).map_or(Ok(()), Err)
}
