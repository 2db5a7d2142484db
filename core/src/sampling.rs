//! Noise that has no sampling error: second-order exact sampling (Pham, 2001).
//!
//! Random noise correlates with the other variables by chance, and over many steps that drains the
//! spread of whatever has no noise of its own. Here each draw is made orthogonal to the vector of
//! ones and to every row's anomalies, and scaled. The ensemble's mean then stays, and its covariance
//! grows by exactly the stated one. On a linear model, a square-root filter *is* the Kalman filter.

use crate::arithmetic::linalg::{add_scaled, dot, mean};
use crate::arithmetic::real::{larger, smallest};
use crate::arithmetic::scratch::padded;
use crate::{EnsembleView, EnsembleViewMut, Error, Noise, Real, Scratch, Size};

/// A draw lies in the span of the others so seldom that this many tries never all fail.
const MAX_DRAWS: usize = 64;

/// The fewest members for exact noise in `noisy` variables of an ensemble with `rows` rows.
pub const fn members_for(rows: usize, noisy: usize) -> usize {
    rows + noisy + 1
}

/// The length of the [`Scratch`] that this module's methods need.
pub const fn scratch_len(rows: usize, members: usize) -> usize {
    padded(basis_len(rows, members))
}

/// The ones, the anomalies and as many draws; or a full basis, and a row to try one more in.
pub(crate) const fn basis_len(rows: usize, members: usize) -> usize {
    let vectors = if 2 * rows < members { 2 * rows } else { members };
    (vectors + 1) * members
}

/// Orthonormal vectors in the space of the members, by Gram–Schmidt. The first is that of the mean.
struct Basis<'a, T> {
    vectors: &'a mut [T],
    members: usize,
    len: usize,
}

impl<'a, T: Real> Basis<'a, T> {
    #[inline(always)]
    fn new(vectors: &'a mut [T], members: usize) -> Self {
        vectors[..members].fill(T::ONE / T::from_count(members as u64).sqrt());
        Self { vectors, members, len: 1 }
    }

    #[inline(always)]
    fn is_full(&self) -> bool {
        self.len == self.members
    }

    /// Where the next vector is written.
    #[inline(always)]
    fn candidate(&mut self) -> &mut [T] {
        &mut self.vectors[self.len * self.members..][..self.members]
    }

    #[inline(always)]
    fn latest(&self) -> &[T] {
        &self.vectors[(self.len - 1) * self.members..][..self.members]
    }

    /// Keeps what is new in the candidate, if that is more than `least_share` of its length.
    #[inline(always)]
    fn admit(&mut self, least_share: T) -> bool {
        let (known, rest) = self.vectors.split_at_mut(self.len * self.members);
        let candidate = &mut rest[..self.members];
        let mut square = dot(candidate, candidate);
        let least = larger(square * least_share * least_share, smallest());
        // A second pass removes what rounding left of the first, if that took most away.
        for _ in 0..2 {
            project_out(candidate, known);
            let before = core::mem::replace(&mut square, dot(candidate, candidate));
            if square * T::from_f64(4.0) > before {
                break;
            }
        }
        let is_new = square > least;
        if is_new {
            let scale = T::ONE / square.sqrt();
            for value in candidate {
                *value *= scale;
            }
            self.len += 1;
        }
        is_new
    }

    /// Starts afresh, with the anomalies of `rows`.
    #[inline(always)]
    fn span(&mut self, rows: &[T]) {
        self.len = 1;
        for row in rows.chunks_exact(self.members) {
            if self.is_full() {
                return;
            }
            let center = mean(row);
            for (anomaly, &value) in self.candidate().iter_mut().zip(row) {
                *anomaly = value - center;
            }
            self.admit(T::EPSILON * T::from_f64(16.0));
        }
    }

    #[inline(always)]
    fn draw(&mut self, noise: &mut Noise) {
        for _ in 0..MAX_DRAWS {
            noise.fill_bell(self.candidate());
            if self.admit(T::from_f64(1e-3)) {
                return;
            }
        }
    }
}

/// Takes from `row` its parts along the orthonormal `vectors`. They go four at a time, so that their
/// sums do not wait for each other.
#[inline(always)]
fn project_out<T: Real>(row: &mut [T], vectors: &[T]) {
    let m = row.len();
    for group in vectors.chunks(4 * m) {
        let mut parts = [T::ZERO; 4];
        for (part, vector) in parts.iter_mut().zip(group.chunks_exact(m)) {
            *part = dot(row, vector);
        }
        // A group that is short repeats its first vector, with a part of 0.
        let vector = |index: usize| group.get(index * m..(index + 1) * m).unwrap_or(&group[..m]);
        let (a, b, c, d) = (vector(0), vector(1), vector(2), vector(3));
        for ((((value, &a), &b), &c), &d) in row.iter_mut().zip(a).zip(b).zip(c).zip(d) {
            *value -= (parts[0] * a + parts[1] * b) + (parts[2] * c + parts[3] * d);
        }
    }
}

impl<T: Real> EnsembleViewMut<'_, T> {
    /// Adds independent noise to the first `variances.len()` variables. To draw a first ensemble,
    /// add it to members that all equal the mean.
    ///
    /// With [`members_for`] members it has no sampling error. With too few, it only has the right
    /// mean and variance. One member, such as a twin's truth, gets plain Gaussian noise.
    ///
    /// ```
    /// use kalmanac_core::*;
    ///
    /// let mut values = [5.0, 5.0, 5.0, 5.0, /* the second variable: */ 1.0, 2.0, 3.0, 4.0];
    /// let mut ensemble = EnsembleViewMut::new(&mut values, 4)?;
    /// let mut memory = [0.0; sampling::scratch_len(2, 4)];
    /// let mut noise = Noise::new(1, Stream::ModelNoise(0));
    /// ensemble.add_noise(&[9.0, 0.0], &mut noise, &mut Scratch::new(&mut memory))?;
    ///
    /// let first: Moments<f64> = ensemble.view().moments().next().unwrap();
    /// assert!((first.mean - 5.0).abs() < 1e-12 && (first.variance - 9.0).abs() < 1e-12);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn add_noise(
        &mut self,
        variances: &[T],
        noise: &mut Noise,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        Size::Variables.fit(variances.len(), self.view().size())?;
        let is_valid = |variance: &T| variance.is_finite() && *variance >= T::ZERO;
        if let Some(row) = variances.iter().position(|variance| !is_valid(variance)) {
            return Err(Error::InvalidNoise { row });
        }
        self.add_sources(Sources::Independent(variances), noise, scratch)
    }

    pub(crate) fn add_sources(
        &mut self,
        sources: Sources<'_, T>,
        noise: &mut Noise,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let (rows, m, simd) = (self.view().size(), self.members, scratch.simd());
        if m == 1 {
            for source in sources.active() {
                let mut draw = [T::ZERO];
                noise.fill_gaussian(&mut draw);
                sources.add(source, (T::ONE, &draw), self.values);
            }
            return Ok(());
        }

        let vectors = scratch.arena(scratch_len(rows, m))?.take(basis_len(rows, m));
        let scale = T::from_count(m as u64 - 1).sqrt();
        simd.vectorize(
            #[inline(always)]
            || {
                let mut basis = Basis::new(vectors, m);
                for (count, source) in sources.active().enumerate() {
                    // The draws so far have become part of the anomalies, which frees their room.
                    if count == 0 || basis.is_full() {
                        basis.span(self.values);
                    }
                    if basis.is_full() {
                        basis.len = 1;
                    }
                    basis.draw(noise);
                    sources.add(source, (scale, basis.latest()), self.values);
                }
            },
        );
        Ok(())
    }
}

/// Noise as a sum of independent sources.
#[derive(Clone, Copy)]
pub(crate) enum Sources<'a, T> {
    /// One for each variable, with this variance.
    Independent(&'a [T]),
    /// A row for each: what one standard deviation of it adds to each of so many variables.
    Patterns(&'a [T], usize),
}

impl<T: Real> Sources<'_, T> {
    #[inline(always)]
    fn active(self) -> impl Iterator<Item = usize> {
        let count = match self {
            Self::Independent(variances) => variances.len(),
            Self::Patterns(patterns, size) => patterns.len() / size,
        };
        (0..count).filter(move |&source| match self {
            Self::Independent(variances) => variances[source] > T::ZERO,
            Self::Patterns(..) => true,
        })
    }

    #[inline(always)]
    fn add(self, source: usize, (scale, draw): (T, &[T]), values: &mut [T]) {
        match self {
            Self::Independent(variances) => {
                let row = &mut values[source * draw.len()..][..draw.len()];
                add_scaled(row, scale * variances[source].sqrt(), draw);
            }
            Self::Patterns(patterns, size) => {
                let pattern = &patterns[source * size..][..size];
                for (row, &share) in values.chunks_exact_mut(draw.len()).zip(pattern) {
                    if share != T::ZERO {
                        add_scaled(row, scale * share, draw);
                    }
                }
            }
        }
    }
}

impl<T: Real> EnsembleView<'_, T> {
    /// Writes as many rows into `out`: uncorrelated, of mean 0 and variance 1, and such that each
    /// variable's anomalies are a sum of their multiples. Rows that this does not take are 0.
    pub fn whiten(&self, out: &mut [T], scratch: &mut Scratch<'_, T>) -> Result<(), Error> {
        Size::Values.expect(self.values.len(), out.len())?;
        let (rows, m, simd) = (self.size(), self.members, scratch.simd());
        let vectors = scratch.arena(scratch_len(rows, m))?.take(basis_len(rows, m));
        out.fill(T::ZERO);
        simd.vectorize(
            #[inline(always)]
            || {
                let mut basis = Basis::new(vectors, m);
                basis.span(self.values);
                let scale = T::from_count(m as u64 - 1).sqrt();
                add_scaled(out, scale, &basis.vectors[m..basis.len * m]);
            },
        );
        Ok(())
    }
}
