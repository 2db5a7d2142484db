//! The symmetric inverse square root, by the cheapest method that the spectrum allows.

use core::array::from_fn;

use super::series::{self, Series};
use super::{Algebra, Stacked, all_finite, combine, dot, jacobi, newton_schulz, symmetric_product};
use crate::arithmetic::simd::{Isa, Pack};
use crate::{Error, Lanes, Real, SimdPath};

/// Past this the iteration's error, which is spread over all eigenvalues alike, would show
/// in the mean weights.
pub(crate) const NEWTON_SCHULZ_LIMIT: f64 = 1e3;

/// Which method gave a root.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Series,
    NewtonSchulz,
    Jacobi,
}

/// Writes (I + `gram`)^(−1/2) to `root`, for a positive semidefinite `gram`, which is lost.
///
/// | condition number κ | method |
/// |---|---|
/// | up to 5.3 (5.4 in f32) | one polynomial, 2 to 13 products |
/// | up to 1000 | Newton–Schulz, three products a step |
/// | up to 1/16ε | Jacobi eigensolver |
/// | beyond | [`Error::IllConditioned`] |
///
/// The error is within 100·κ·ε. A caller with a better way gets that refusal as soon as the
/// eigensolver would be needed beyond its `eigensolver_limit` of κ.
pub(crate) fn inverse_root<T: Real>(
    simd: SimdPath,
    (root, order): (&mut [T], usize),
    gram: &mut [T],
    [square, work, more_work]: [&mut [T]; 3],
    eigensolver_limit: Option<T>,
) -> Result<Method, Error> {
    let bound = spectral_bound(simd, (square, order), gram);
    if let Some(series) = Series::covering(bound) {
        series::evaluate(simd, &[series], (root, order), [gram, square], [work, more_work]);
        return Ok(Method::Series);
    }
    if bound <= T::from_f64(NEWTON_SCHULZ_LIMIT)
        && newton_schulz::iterate(simd, (root, order), (gram, bound), [square, work, more_work])
            == 1
    {
        return Ok(Method::NewtonSchulz);
    }
    if eigensolver_limit.is_some_and(|limit| bound > limit || bound.is_nan()) {
        return Err(Error::IllConditioned);
    }
    by_eigenvectors(simd, (root, order), gram, square)?;
    Ok(Method::Jacobi)
}

/// [`inverse_root`] in every lane, with the same bits, as far as it needs no eigensolver.
/// Returns which lanes have their root.
pub(crate) fn stacked_inverse_roots<T: Real, I: Isa<T, L>, const L: usize>(
    stacked: Stacked<I, L>,
    (roots, order): (&mut [Pack<T, L>], usize),
    gram: &[Pack<T, L>],
    [square, work, more_work, iterated]: [&mut [Pack<T, L>]; 4],
) -> [bool; L] {
    let Pack(bounds) = spectral_bound(stacked, (square, order), gram);
    let series = bounds.map(Series::covering);
    let mut is_solved = series.map(|series| series.is_some());
    if is_solved.contains(&true) {
        let series = series.map(|series| series.unwrap_or(Series::NONE));
        series::evaluate(stacked, &series, (roots, order), [gram, square], [work, more_work]);
    }
    let iterates: [bool; L] =
        from_fn(|lane| !is_solved[lane] && bounds[lane] <= T::from_f64(NEWTON_SCHULZ_LIMIT));
    if iterates.contains(&true) {
        let bounds = Pack(from_fn(|lane| if iterates[lane] { bounds[lane] } else { T::ZERO }));
        let buffers = [square, work, more_work];
        let converged = newton_schulz::iterate(stacked, (iterated, order), (gram, bounds), buffers);
        for lane in (0..L).filter(|&lane| iterates[lane] && converged >> lane & 1 == 1) {
            is_solved[lane] = true;
            for (root, value) in roots.iter_mut().zip(&*iterated) {
                root.0[lane] = value.0[lane];
            }
        }
    }
    is_solved
}

/// (Σλ⁴)^¼, which bounds the largest eigenvalue, closely so when the spectrum decays.
/// Leaves `gram`² in `square`.
#[inline(always)]
fn spectral_bound<T: Real, A: Algebra<T, Number = V>, V: Lanes<T>>(
    algebra: A,
    (square, order): (&mut [V], usize),
    gram: &[V],
) -> V {
    symmetric_product(algebra, square, gram, gram, order);
    let fourth_powers = algebra.compile(
        #[inline(always)]
        || dot(square, square),
    );
    fourth_powers.map(|sum| sum.sqrt().sqrt())
}

fn by_eigenvectors<T: Real>(
    simd: SimdPath,
    (root, order): (&mut [T], usize),
    matrix: &mut [T],
    vectors: &mut [T],
) -> Result<(), Error> {
    // The trace bounds every number that the rotations form.
    let trace = matrix.iter().step_by(order + 1).fold(T::ZERO, |sum, &value| sum + value);
    if !(trace + trace).is_finite() || !all_finite(matrix) {
        return Err(Error::Overflow);
    }
    combine(simd, (matrix, order), T::ONE, [], T::ONE);
    jacobi::diagonalize(matrix, vectors, order)?;

    // No true eigenvalue is below 1; rounding can put one there.
    let eigenvalues = || {
        matrix.iter().step_by(order + 1).map(|&value| if value > T::ONE { value } else { T::ONE })
    };
    let largest = eigenvalues().fold(T::ONE, |a, b| if b > a { b } else { a });
    for (vector, eigenvalue) in vectors.chunks_exact_mut(order).zip(eigenvalues()) {
        if eigenvalue < T::from_f64(16.0) * T::EPSILON * largest {
            return Err(Error::IllConditioned);
        }
        let scale = T::ONE / eigenvalue.sqrt().sqrt();
        for value in vector {
            *value *= scale;
        }
    }
    symmetric_product(simd, root, vectors, vectors, order);
    Ok(())
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::{Noise, Stream};

    fn root_of<T: Real>(gram: &DMatrix<f64>) -> Result<(DMatrix<f64>, Method), Error> {
        let order = gram.nrows();
        let results = SimdPath::available().map(|simd| {
            let [mut root, mut a, mut b, mut c] = [(); 4].map(|()| vec![T::NAN; order * order]);
            let mut gram: Vec<T> = gram.iter().map(|&value| T::from_f64(value)).collect();
            let method =
                inverse_root(simd, (&mut root, order), &mut gram, [&mut a, &mut b, &mut c], None)?;
            Ok((DMatrix::from_iterator(order, order, root.into_iter().map(T::to_f64)), method))
        });
        results.reduce(|first, other| (assert_eq!(first, other), first).1).unwrap()
    }

    /// A matrix G with I + G of the given condition number, and its exact root.
    fn problem(noise: &mut Noise, order: usize, condition: f64) -> [DMatrix<f64>; 2] {
        let mut random = DMatrix::<f64>::zeros(order, order);
        noise.fill_gaussian(random.as_mut_slice());
        let basis = random.qr().q();
        let shape = noise.index(4);
        let spectrum = DVector::from_fn(order, |i, _| {
            let position = i as f64 / (order - 1) as f64;
            match shape {
                0 => libm::pow(condition, position) - 1.0,
                1 => (condition - 1.0) * position,
                2 => (condition - 1.0) * position.round(),
                _ => (condition - 1.0) * position.floor(),
            }
        });
        [spectrum.clone(), spectrum.map(|value| 1.0 / (1.0 + value).sqrt())].map(|diagonal| {
            let matrix = &basis * DMatrix::from_diagonal(&diagonal) * basis.transpose();
            (&matrix + matrix.transpose()) / 2.0
        })
    }

    #[test]
    fn ordinary_problems_agree_with_an_eigendecomposition_without_the_fallback() {
        let mut noise = Noise::new(1, Stream::User(0));
        let mut worst = 0.0_f64;
        for _ in 0..400 {
            let order = 2 + noise.index(45) as usize;
            let condition = libm::pow(300.0, noise.uniform::<f64>() * noise.uniform::<f64>());
            let [gram, _] = problem(&mut noise, order, condition);
            let mut eigen = gram.clone().symmetric_eigen();
            eigen.eigenvalues.apply(|value| *value = 1.0 / (1.0 + *value).sqrt());
            let (root, method) = root_of::<f64>(&gram).unwrap();
            assert_ne!(method, Method::Jacobi);
            worst = worst.max((root - eigen.recompose()).amax());
        }
        println!("largest error: {worst:.1e}");
        assert!(worst <= 1e-12);
    }

    fn error_grows_no_faster_than_the_condition<T: Real>(decades: u32) {
        let mut noise = Noise::new(2, Stream::User(0));
        let mut methods = Vec::new();
        let mut worst = 0.0_f64;
        for step in 0..=10 * decades {
            for order in [2, 3, 10, 40] {
                let condition = libm::pow(10.0, f64::from(step) / 10.0);
                let [gram, exact] = problem(&mut noise, order, condition);
                let (root, method) = root_of::<T>(&gram).unwrap();
                methods.push(method);
                worst = worst.max((root - exact).amax() / (condition * T::EPSILON.to_f64()));
            }
        }
        println!("largest error: {worst:.1} κε");
        assert!(worst <= 100.0);
        for method in [Method::Series, Method::NewtonSchulz, Method::Jacobi] {
            assert!(methods.contains(&method));
        }
    }

    #[test]
    fn hard_problems_stay_within_a_hundred_kappa_epsilon() {
        error_grows_no_faster_than_the_condition::<f64>(12);
        error_grows_no_faster_than_the_condition::<f32>(5);
    }

    #[test]
    fn hopeless_problems_are_refused() {
        let mut noise = Noise::new(3, Stream::User(0));
        for condition in [1e16, 1e30, 1e200] {
            let [gram, _] = problem(&mut noise, 12, condition);
            assert_eq!(root_of::<f64>(&gram), Err(Error::IllConditioned));
        }
        for value in [f64::NAN, f64::INFINITY, f64::MAX] {
            let gram = DMatrix::from_element(5, 5, value);
            assert_eq!(root_of::<f64>(&gram), Err(Error::Overflow));
        }
    }
}
