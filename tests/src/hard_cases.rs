//! Degenerate problems give a finite result or a typed error, and a failure changes nothing.

use kalmanac_core::*;
use nalgebra::DMatrix;

use crate::support::*;

/// One that is solved in observation space, and one in ensemble space.
fn both_spaces() -> [Problem; 2] {
    [3, 30].map(|p| Problem::random(&mut noise(1), 8, p, 10))
}

#[test]
fn an_ensemble_without_spread_stays_where_it_is() {
    for mut problem in both_spaces() {
        problem.ensemble = DMatrix::from_fn(8, 10, |row, _| 0.1 * row as f64);
        assert_eq!(problem.solve::<f64>().unwrap().ensemble, problem.ensemble);
    }
}

#[test]
fn with_every_observation_missing_nothing_changes_and_nothing_is_inflated() {
    for mut problem in both_spaces() {
        problem.observed.fill(f64::NAN);
        let solution = problem.solve::<f64>().unwrap();
        assert_eq!(solution.ensemble, problem.ensemble);
        assert_eq!(solution.transform, DMatrix::identity(10, 10));
    }
}

#[test]
fn at_a_equal_to_one_observations_say_nothing() {
    for mut problem in both_spaces() {
        problem.a.fill(1.0);
        let analysis = problem.solve::<f64>().unwrap().ensemble;
        assert!((analysis.column_mean() - problem.ensemble.column_mean()).norm() < 1e-12);
        let inflated = covariance(&problem.ensemble) * problem.inflation;
        assert!((covariance(&analysis) - inflated).norm() < 1e-12);
    }
}

#[test]
fn a_problem_beyond_the_precision_is_refused() {
    let [_, mut problem] = both_spaces();
    problem.variances.fill(1e-8);
    assert!(problem.solve::<f64>().is_ok());
    assert_eq!(problem.solve::<f32>(), Err(Error::IllConditioned));
    problem.variances.fill(1e-20);
    assert_eq!(problem.solve::<f64>(), Err(Error::IllConditioned));
}

#[test]
fn any_scale_gives_finite_members_or_an_error() {
    let mut noise = noise(2);
    let mut solved = 0;
    for _ in 0..1500 {
        let [n, p, m] = [1, 1, 2].map(|least| least + noise.index(12) as usize);
        let mut problem = Problem::random(&mut noise, n, p, m);
        let decades = [10.0, 40.0, 310.0][noise.index(3) as usize];
        let mut scale = || libm::pow(10.0, decades * (2.0 * noise.uniform::<f64>() - 1.0));
        problem.ensemble *= scale();
        problem.operator *= scale();
        problem.observed *= scale();
        problem.variances[0] *= scale();
        problem.inflation *= scale();
        for solution in [problem.solve::<f64>(), problem.solve::<f32>()].into_iter().flatten() {
            assert!(solution.ensemble.iter().chain(&solution.transform).all(|x| x.is_finite()));
            solved += 1;
        }
    }
    assert!((1000..2900).contains(&solved), "both outcomes must be common: {solved}");
}

#[test]
fn each_bad_setting_has_its_error() {
    Rk4::new(Lorenz96::new(8.0), 0.01).unwrap();
    for good in both_spaces() {
        good.solve::<f64>().unwrap();
        let error = |spoil: &dyn Fn(&mut Problem)| {
            let mut problem = good.clone();
            spoil(&mut problem);
            problem.solve::<f64>().unwrap_err()
        };
        for bad in [0.0, -1.0, f64::NAN, f64::INFINITY] {
            assert_eq!(error(&|p| p.inflation = bad), Error::InvalidInflation);
            assert_eq!(error(&|p| p.variances[2] = bad), Error::InvalidVariance { observation: 2 });
            assert_eq!(Rk4::new(Lorenz96::new(8.0), bad), Err(Error::InvalidTimeStep));
        }
        assert_eq!(
            error(&|p| p.a[1] = f64::NAN),
            Error::InvalidCrossCorrelation { observation: 1 }
        );
        assert_eq!(
            error(&|p| p.observed[1] = f64::INFINITY),
            Error::InfiniteObservation { observation: 1 }
        );
        assert_eq!(
            error(&|p| p.operator[(2, 0)] = f64::NAN),
            Error::NonFiniteImage { observation: 2 }
        );
        assert_eq!(
            error(&|p| p.ensemble = p.ensemble.columns(0, 1).into()),
            Error::TooFewMembers { members: 1 }
        );
        let too_few = error(&|p| p.variances = p.variances.rows(0, 2).into());
        assert!(matches!(too_few, Error::SizeMismatch { of: Size::Variances, found: 2, .. }));
        let too_few = error(&|p| p.operator = p.operator.rows(0, 2).into());
        assert!(matches!(too_few, Error::SizeMismatch { of: Size::Observations, expected: 2, .. }));
    }
}

#[test]
fn storage_of_the_wrong_shape_is_refused() {
    assert!(matches!(EnsembleView::new(&[0.0; 7], 2), Err(Error::IncompleteRow { .. })));
    let mut values = [1.0; 8];
    let mut ensemble = EnsembleViewMut::new(&mut values, 2).unwrap();
    let model = Rk4::new(Lorenz96::new(8.0), 0.01).unwrap();
    ensemble.forecast(&model, 1, &mut Scratch::new(&mut [0.0; 999])).unwrap();
    let cramped = ensemble.forecast(&model, 1, &mut Scratch::new(&mut [0.0; 8]));
    assert!(matches!(cramped, Err(Error::NoRoom { available: 8, .. })));
    let mut ensemble = EnsembleViewMut::new(&mut values, 4).unwrap();
    let too_small = ensemble.forecast(&model, 1, &mut Scratch::new(&mut [0.0; 999]));
    assert_eq!(too_small, Err(Error::UnsupportedStateSize { size: 2 }));
    let absent = SimdPath::ALL.iter().find(|path| !path.is_available()).unwrap();
    assert_eq!(Scratch::new(&mut values).with_simd(*absent).unwrap_err(), Error::SimdUnavailable);
}

#[test]
fn a_failed_step_leaves_every_bit_alone() {
    let bits = |ensemble: &Ensemble<f64, 20, 20>| -> Vec<u64> {
        ensemble.view().values().iter().map(|value| value.to_bits()).collect()
    };
    let mut good = Ensemble::<f64, 20, 20>::new();
    noise(3).fill_gaussian(good.view_mut().values_mut());
    let mut workspace = Workspace::<f64, 20, 20>::new();
    let mut readings = Readings::new([1.0; 20]);
    readings.values.fill(5.0);
    let analysis = workspace.solve(&Etkf::new(1.1).unwrap(), &good, &Identity, &readings).unwrap();
    let model = Rk4::new(Lorenz96::new(8.0), 0.01).unwrap();

    Integrator::new().forecast(&mut good.clone(), &model, 5).unwrap();
    good.clone().apply(&analysis).unwrap();

    let not_finite = Error::NonFiniteEnsemble { row: 19 };
    for (value, errors) in
        [(1e308, [Error::ModelBlewUp, Error::Overflow]), (f64::NAN, [not_finite; 2])]
    {
        // In the last member of the last row, when all the others are already done.
        let mut ensemble = good.clone();
        ensemble.view_mut().values_mut()[399] = value;
        let before = bits(&ensemble);
        let results =
            [Integrator::new().forecast(&mut ensemble, &model, 5), ensemble.apply(&analysis)];
        assert_eq!(results, errors.map(Err));
        assert_eq!(bits(&ensemble), before);
    }
}

/// The way out that `Error::IllConditioned` advises.
#[test]
fn a_wide_ensemble_can_be_narrowed_first() {
    let [_, mut problem] = both_spaces();
    problem.inflation = 1.0;
    problem.observed = &problem.operator * problem.ensemble.column(0);
    problem.a.fill(0.0);
    problem.variances.fill(1e-6);
    assert_eq!(problem.solve::<f32>(), Err(Error::IllConditioned));
    let exact = problem.solve::<f64>().unwrap().ensemble;
    for variance in [1e-3, 1e-6] {
        problem.variances.fill(variance);
        problem.ensemble = problem.solve::<f32>().unwrap().ensemble;
    }
    let spread = covariance(&exact).trace().sqrt();
    assert!((problem.ensemble.column_mean() - exact.column_mean()).norm() < 0.01 * spread);
}
