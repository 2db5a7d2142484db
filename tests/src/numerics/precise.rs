//! Observations that are far more precise than the forecast.

use kalmanac_core::*;
use nalgebra::{DMatrix, DVector};

use super::{Distances, by_svd, etkf};
use crate::support::*;

/// The analysis by each square-root filter, global and local, under numerics 2.
fn analyses<T: Real>(problem: &Problem) -> [Result<DMatrix<f64>, Error>; 3] {
    let distances = Distances(DMatrix::zeros(problem.ensemble.nrows(), problem.observed.len()));
    let localization = Localization::new(Taper::<T>::unlimited(), &distances);
    let inflation = T::from_f64(problem.inflation);
    [
        problem.assimilate(|| etkf::<T>(problem)),
        problem.assimilate(|| Ensrkf::new(inflation).unwrap().with_numerics(Numerics::V2)),
        problem.assimilate(|| Letkf::new(etkf::<T>(problem), localization)),
    ]
}

/// Seven uncorrelated variables, each observed, so that each has the scalar Kalman analysis.
fn uncorrelated(m: usize, ratios: [f64; 7], offset: f64) -> Problem {
    let sign = |row: usize, member: usize| {
        if ((row + 1) & member).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 }
    };
    Problem {
        ensemble: DMatrix::from_fn(7, m, |row, member| offset + sign(row, member)),
        operator: DMatrix::identity(7, 7),
        observed: DVector::from_fn(7, |row, _| offset + 0.25 * row as f64 - 0.5),
        variances: DVector::from_fn(7, |row, _| 1.0 / (ratios[row] * ratios[row])),
        correlation: None,
        a: DVector::zeros(7),
        inflation: 1.0,
    }
}

fn meets_the_scalar_filter<T: Real>(ratio: f64) {
    for (m, offset) in [(8, 0.0), (16, 256.0), (72, 0.0)] {
        for ratios in [[ratio, 1.0, 0.1, 3.0, ratio.sqrt(), 1.0, ratio], [ratio; 7]] {
            let problem = uncorrelated(m, ratios, offset);
            let prior = m as f64 / (m - 1) as f64;
            let expected = problem.ensemble.map_with_location(|row, _, value| {
                let kept = problem.variances[row] / (prior + problem.variances[row]);
                problem.observed[row]
                    + kept * (offset - problem.observed[row])
                    + kept.sqrt() * (value - offset)
            });
            for found in analyses::<T>(&problem) {
                let error = (found.unwrap() - &expected).amax() / T::EPSILON.to_f64();
                println!("{ratio:.0e}, m = {m}: {error:.0} ε");
                assert!(error <= 100.0 + offset);
            }
        }
    }
}

#[test]
fn they_lose_no_digits_beside_vague_ones() {
    for ratio in [1e4, 1e8, 1e12] {
        meets_the_scalar_filter::<f64>(ratio);
    }
    for ratio in [1e2, 1e4] {
        meets_the_scalar_filter::<f32>(ratio);
    }
}

#[test]
fn numerics_1_refuses_them_and_every_filter_of_numerics_2_finds_the_mean() {
    let problem = uncorrelated(8, [1e8, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0], 0.0);
    let refusal = problem.assimilate::<f64, _>(|| Etkf::new(1.0).unwrap());
    assert_eq!(refusal, Err(Error::IllConditioned));

    let v2 = OnlyNumerics::<2>;
    let by_enkf =
        problem.assimilate(|| Enkf::new(1.0, noise(1)).unwrap().with_numerics(v2)).unwrap();
    let by_denkf = problem.assimilate(|| Denkf::new(1.0).unwrap().with_numerics(v2)).unwrap();
    for found in [&by_enkf, &by_denkf] {
        assert!((found.column_mean() - problem.kalman().mean).amax() < 1e-7);
    }
    let by_enkf_n = problem.assimilate(|| EnkfN::new(1.0).unwrap().with_numerics(v2)).unwrap();
    for found in [by_enkf, by_enkf_n] {
        assert!(found.row(0).add_scalar(-problem.observed[0]).amax() < 1e-7);
    }
}

#[test]
fn f32_agrees_with_an_svd_in_f64() {
    let (mut noise, mut worst) = (noise(2), 0.0);
    for (p, precise, m) in [(1, 1, 2), (3, 1, 3), (5, 2, 12), (20, 3, 10), (20, 20, 10), (3, 2, 60)]
    {
        let mut problem = Problem::random(&mut noise, 20, p, m);
        problem.operator = DMatrix::identity(p, 20);
        problem.ensemble.apply(|value| *value = f64::from(*value as f32));
        // Near a member, so that the precise ones agree with each other.
        problem.observed = problem.ensemble.view((0, 0), (p, 1)).column(0).into();
        problem.a.fill(0.0);
        problem.variances.rows_mut(0, precise).fill(1e-8);
        let expected = by_svd(&problem, &vec![1.0; p]);
        for found in analyses::<f32>(&problem) {
            worst = worse(worst, (found.unwrap() - &expected).amax());
        }
    }
    println!("largest error: {worst:.1e}");
    assert!(worst < 1e-4);
}

/// Observation 0 is made twice more, `apart` from the first, behind the vague ones.
fn repeats_count_as_their_mean<T: Real>(variance: f64, apart: f64, tolerance: f64) {
    let (mut noise, mut worst) = (noise(3), 0.0);
    for (p, precise, m) in [(3, 1, 5), (6, 2, 9), (30, 3, 12), (7, 2, 60)].repeat(5) {
        let mut problem = Problem::random(&mut noise, 6, p, m);
        problem.a.fill(0.0);
        problem.variances.rows_mut(0, precise).fill(variance);
        let first = problem.operator.row(0).into_owned();
        let repeated = [(p - 2, 0.0), (p - 1, 3.0 * apart)];
        for (row, offset) in repeated {
            problem.operator.set_row(row, &first);
            (problem.observed[row], problem.variances[row]) =
                (problem.observed[0] + offset, variance);
        }

        let mut once = problem.only(&(0..p - 2).collect::<Vec<_>>());
        (once.observed[0], once.variances[0]) = (problem.observed[0] + apart, variance / 3.0);
        for (thrice, once) in analyses::<T>(&problem).into_iter().zip(analyses::<f64>(&once)) {
            worst = worse(worst, (thrice.unwrap() - once.unwrap()).amax());
        }
    }
    println!("variance {variance:.0e}, {apart:.0e} apart: {worst:.1e}");
    assert!(worst < tolerance);
}

#[test]
fn repeated_ones_count_as_their_mean_even_if_they_contradict_each_other() {
    for variance in [1e-10, 1e-16, 1e-40] {
        repeats_count_as_their_mean::<f64>(variance, 0.1, 1e-10);
    }
    // Between two that agree, rounding is left in: up to ε times the ratio of the deviations.
    repeats_count_as_their_mean::<f64>(1e-24, 0.1, 1e-4);
    repeats_count_as_their_mean::<f64>(1e-16, 1e-8, 1e-6);
    repeats_count_as_their_mean::<f32>(1e-8, 1e-4, 1e-2);
    repeats_count_as_their_mean::<f32>(1e-8, 0.1, 1e-2);
}

#[test]
fn a_full_covariance_is_refused_where_its_factor_would_mix_rounding_into_the_rest() {
    let mut noise = noise(4);
    let mut problem = Problem::random(&mut noise, 6, 3, 9).correlated(&mut noise);
    problem.a.fill(0.0);
    problem.variances[0] = 1e-16;
    for found in analyses::<f64>(&problem) {
        assert!((found.unwrap().column_mean() - problem.kalman().mean).amax() < 1e-6);
    }
    problem.variances[0] = 1e-32;
    assert_eq!(analyses::<f64>(&problem), [const { Err(Error::IllConditioned) }; 3]);
}

#[test]
fn a_fixed_workspace_has_room_for_them() {
    let mut ensemble = Ensemble::<f32, 2, 2>::new();
    ensemble.view_mut().values_mut().copy_from_slice(&[-1e3, 1e3, 1.0, 3.0]);
    let mut readings = Readings::new([1e-2, 1.0]);
    readings.values = [500.0, 2.0].into();
    let filter = Etkf::new(1.0).unwrap().with_numerics(OnlyNumerics::<2>);
    Workspace::new().assimilate(&filter, &mut ensemble, &Identity, &readings, |_, _| ()).unwrap();
    assert!(
        (ensemble.mean()[1] - 2.5).abs() < 1e-5 && (ensemble.variance()[0] - 1e-2).abs() < 1e-4
    );
}

#[test]
fn a_local_rapid_update_takes_them_too() {
    let problem = uncorrelated(8, [1e8, 1.0, 1e3, 1.0, 1.0, 1e2, 1.0], 0.0);
    let (stored, distances) =
        (row_major::<f64>(&problem.ensemble), Distances(DMatrix::zeros(7, 7)));
    let localization = Localization::new(Taper::unlimited(), &distances);
    let mut products = vec![0.0; RapidUpdate::<f64>::storage_len(7, 8)];
    let baseline = Baseline::new(&stored, 7, 8).unwrap();
    let mut rapid = RapidUpdate::local(Urda::new(etkf(&problem)), baseline, &mut products).unwrap();

    let mut memory = vec![0.0; Scratch::<f64>::len_for_rapid_update(7, 7, 8)];
    let mut scratch = Scratch::new(&mut memory);
    problem
        .try_with_inputs(|_, seen| {
            rapid.update_locally(0, &Identity, seen, &localization, &mut scratch)
        })
        .unwrap();
    let mut found = vec![0.0; 7 * 8];
    rapid.forecast(0, &mut found, &mut scratch).unwrap();
    let [expected, ..] = analyses::<f64>(&problem);
    assert!((from_row_major(&found, 8) - expected.unwrap()).amax() < 1e-13);
}
