//! Filters with a full R, against dense Kalman formulas.

use kalmanac_core::*;
use nalgebra::{DMatrix, DVector};

use crate::support::*;

/// With a full R, and with gaps in every second one.
fn problems(seed: u64) -> impl Iterator<Item = Problem> {
    let mut noise = noise(seed);
    (0..60).map(move |case| {
        let [n, p, m] = [12, 25, 25].map(|count| 2 + noise.index(count) as usize);
        let mut problem = Problem::random(&mut noise, n, p, m).correlated(&mut noise);
        problem
            .observed
            .iter_mut()
            .skip(1)
            .filter(|_| case % 2 == 1 && noise.index(3) == 0)
            .for_each(|value| *value = f64::NAN);
        problem
    })
}

fn present(problem: &Problem) -> Problem {
    problem.only(
        &(0..problem.observed.len()).filter(|&i| !problem.observed[i].is_nan()).collect::<Vec<_>>(),
    )
}

#[test]
fn every_filter_has_the_kalman_mean_of_the_observations_present() {
    for problem in problems(1) {
        let (kalman, rho) = (present(&problem).kalman(), problem.inflation);
        let etkf = problem.assimilate(|| Etkf::new(rho).unwrap()).unwrap();
        assert!((covariance(&etkf) - kalman.covariance).amax() < 1e-10);
        let others = [
            problem.assimilate(|| Denkf::new(rho).unwrap()),
            problem.assimilate(|| Enkf::new(rho, noise(1)).unwrap()),
            Ok(etkf),
        ];
        assert!(
            others
                .into_iter()
                .all(|analysis| (analysis.unwrap().column_mean() - &kalman.mean).amax() < 1e-10)
        );
    }
}

/// It finds its own inflation, so the Kalman mean is no oracle for it.
#[test]
fn the_enkf_n_takes_a_full_r_as_it_takes_whitened_observations() {
    for mut problem in problems(1) {
        let enkf_n = |problem: &Problem| {
            problem.assimilate(|| EnkfN::new(problem.inflation).unwrap()).unwrap()
        };
        // The paths must agree with any a.
        enkf_n(&problem);
        // Whitening would mix observations of different a.
        problem.a.fill(0.3);
        let mut white = present(&problem);
        let factor = white.r().cholesky().unwrap().l();
        white.operator = factor.solve_lower_triangular(&white.operator).unwrap();
        white.observed = factor.solve_lower_triangular(&white.observed).unwrap();
        white.variances.fill(1.0);
        white.correlation = None;
        assert!((enkf_n(&problem) - enkf_n(&white)).amax() < 1e-10);
    }
}

#[test]
fn the_square_root_filter_is_the_etkf() {
    let mut worst = 0.0_f64;
    for problem in
        problems(2).flat_map(|problem| [Problem { correlation: None, ..problem.clone() }, problem])
    {
        let etkf = problem.assimilate(|| Etkf::new(problem.inflation).unwrap()).unwrap();
        worst = worse(
            worst,
            (problem.assimilate(|| Ensrkf::new(problem.inflation).unwrap()).unwrap() - etkf).amax(),
        );
    }
    println!("EnSRKF against the ETKF: {worst:.1e}");
    assert!(worst <= 1e-10);
}

#[test]
fn the_letkf_cuts_r_to_each_grid_points_observations() {
    let mut noise = noise(3);
    for m in [4, 10, 30] {
        let mut problem = Problem::random(&mut noise, 14, 14, m).correlated(&mut noise);
        problem.observed[5] = f64::NAN;
        let taper = Taper::gaspari_cohn(2.0).unwrap();
        let filter = Letkf::new(
            Etkf::new(problem.inflation).unwrap(),
            Localization::new(taper, Ring::new(14)),
        );
        let analysis = problem.assimilate(|| filter).unwrap();
        for g in 0..14 {
            let weight = |i: usize| taper.weight(((g + 14 - i) % 14).min((i + 14 - g) % 14) as f64);
            let used: Vec<usize> = (0..14).filter(|&i| i != 5 && weight(i) > 0.0).collect();
            let mut near = problem.only(&used);
            near.variances.iter_mut().zip(&used).for_each(|(variance, &i)| *variance /= weight(i));
            let kalman = near.kalman();
            assert!((analysis.row(g).mean() - kalman.mean[g]).abs() < 1e-10);
            assert!((covariance(&analysis) - kalman.covariance)[(g, g)].abs() < 1e-10);
        }
    }
}

#[test]
fn a_rapid_update_with_a_full_r_is_the_analysis() {
    let mut noise = noise(4);
    let problem = Problem {
        operator: DMatrix::identity(7, 7),
        ..Problem::random(&mut noise, 7, 7, 5).correlated(&mut noise)
    };
    let (values, etkf) =
        (row_major::<f64>(&problem.ensemble), Etkf::new(problem.inflation).unwrap());
    let updated = problem.try_with_inputs(|_, observations| {
        let mut memory = vec![
            0.0;
            Scratch::<f64>::len_for_rapid_update(1, 7, 5)
                + Scratch::<f64>::len_for_covariance(7, 5)
        ];
        let (mut scratch, mut storage) = (Scratch::new(&mut memory), [0.0; 26]);
        let mut rapid =
            RapidUpdate::global(Urda::new(etkf), Baseline::new(&values, 7, 5)?, &mut storage)?;
        rapid.update(0, &Identity, observations, &mut scratch)?;
        Ok(from_row_major(rapid.forecast(0, &mut [0.0; 35], &mut scratch)?.values(), 5))
    });
    assert!((updated.unwrap() - problem.assimilate(|| etkf).unwrap()).amax() < 1e-12);
}

#[test]
fn a_constant_r_is_factored_once() {
    // Without room for a second factor, an analysis can only use the stored one.
    let (p, m) = (30, 3);
    let mut problem = Problem::random(&mut noise(5), 4, p, m).correlated(&mut noise(6));
    let solve = |problem: &Problem| {
        let mut memory = vec![
            0.0;
            Scratch::<f64>::len_for_analysis(m)
                + Scratch::<f64>::len_for_covariance(p, m)
                - p * p
        ];
        let mut storage = [0.0; Analysis::<f64>::storage_len(3)];
        problem.try_with_inputs(|image, observations| {
            Etkf::new(1.0)?
                .solve(image, observations, &mut storage, &mut Scratch::new(&mut memory))
                .map(drop)
        })
    };
    assert_eq!(solve(&problem), Ok(()));
    problem.observed[0] = f64::NAN;
    assert!(matches!(solve(&problem), Err(Error::NoRoom { .. })));
}

#[test]
fn a_bad_r_is_refused_with_its_cause() {
    let refusal = |matrix: &[f64], order| Covariance::new(matrix, order, &mut [0.0; 9]).err();
    assert_eq!(refusal(&[1.0, 0.5, 0.4, 1.0], 2), Some(Error::NotSymmetric { row: 1, column: 0 }));
    assert_eq!(refusal(&[1.0, 0.5, 0.5_f64.next_up(), 1.0], 2), None, "rounding");
    assert_eq!(
        refusal(&[1.0, 0.0, 0.0, f64::NAN], 2),
        Some(Error::NonFiniteCovariance { observation: 1 })
    );
    assert_eq!(
        refusal(&[-1.0, 0.0, 0.0, 1.0], 2),
        Some(Error::NotPositiveDefinite { observation: 0 })
    );
    assert_eq!(
        refusal(&[0.1, 0.1, 0.1, 0.1], 2),
        Some(Error::NotPositiveDefinite { observation: 1 }),
        "singular"
    );
    let pairwise_fine = [1.0, 0.9, -0.9, 0.9, 1.0, 0.9, -0.9, 0.9, 1.0];
    assert_eq!(refusal(&pairwise_fine, 3), Some(Error::NotPositiveDefinite { observation: 2 }));
    assert!(matches!(refusal(&[1.0; 3], 2), Some(Error::SizeMismatch { .. })));

    let mut factor = [0.0];
    let errors = ObservationErrors::correlated(Covariance::new(&[1.0], 1, &mut factor).unwrap());
    Observations::new(&[0.0], errors).unwrap();
    assert!(matches!(Observations::new(&[0.0; 2], errors), Err(Error::SizeMismatch { .. })));
    let mut problem = problems(7).next().unwrap();
    problem.assimilate(|| Etkf::new(1.0).unwrap()).unwrap();
    problem.assimilate(|| Ensrkf::new(1.0).unwrap()).unwrap();
    problem.operator[(1, 0)] = f64::NAN;
    assert_eq!(
        problem.assimilate(|| Etkf::new(1.0).unwrap()),
        Err(Error::NonFiniteImage { observation: 1 })
    );
    assert_eq!(
        problem.assimilate(|| Ensrkf::new(1.0).unwrap()),
        Err(Error::NonFiniteImage { observation: 1 })
    );
}

/// A plane wave across a square of 1 m, after a quarter of its period: the largest error.
fn wave_error<const SIDE: usize>() -> f64 {
    let (depth, steps) = (2.0, 4 * SIDE);
    let (speed, wavenumber) = (libm::sqrt(9.81 * depth), std::f64::consts::TAU * 5_f64.sqrt());
    let wave = |phase: f64| {
        DVector::from_fn(3 * SIDE * SIDE, |at, _| {
            let [x, y] = [at / SIDE % SIDE, at % SIDE].map(|index| index as f64 / SIDE as f64);
            let share = [1.0, speed / depth / 5_f64.sqrt(), 2.0 * speed / depth / 5_f64.sqrt()]
                [at / (SIDE * SIDE)];
            share * libm::sin(std::f64::consts::TAU * (x + 2.0 * y) - phase)
        })
    };
    let quarter = std::f64::consts::FRAC_PI_2;
    let model = ShallowWater::<f64, SIDE>::new(
        depth,
        1.0 / SIDE as f64,
        quarter / (speed * wavenumber) / steps as f64,
    )
    .unwrap();
    let (mut state, mut work) = (wave(0.0), [(); 3].map(|()| vec![f64::NAN; 3 * SIDE * SIDE]));
    (0..steps).for_each(|_| {
        model.step(state.as_mut_slice(), work.each_mut().map(|slice| &mut slice[..]))
    });
    (state - wave(quarter)).abs().fold(0.0, worse)
}

#[test]
fn shallow_water_carries_a_wave_to_second_order() {
    let [coarse, fine] = [wave_error::<32>(), wave_error::<64>()];
    assert!(fine < 0.03 && (libm::log2(coarse / fine) - 2.0).abs() < 0.1, "{coarse} {fine}");
}
