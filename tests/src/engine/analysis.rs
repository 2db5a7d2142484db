use kalmanac_core::{Error as CoreError, Filter, Scratch};
use kalmanac_engine::filter::{FilterSettings, Method};
use kalmanac_engine::{Localization, Metric, Taper, Usage, Warning};

use super::*;
use crate::support::{covariance, gaussian, noise};

fn settings_for(problem: &Problem) -> Settings {
    let mut settings = Settings::default();
    settings.filter.covariance_inflation = problem.inflation;
    settings
}

fn along_a_line(size: usize, taper: Taper) -> Option<Localization> {
    let places: Vec<_> = (0..size).map(|i| [i as f64, 0.0, 0.0]).collect();
    Some(Localization::new(taper, Metric::OPEN, &places).unwrap())
}

#[test]
fn every_filter_gives_the_kalman_mean_in_both_precisions() {
    let mut noise = noise(1);
    // The last is large enough for threads.
    for (n, p, m) in [(5, 3, 8), (7, 12, 6), (700, 9, 80)] {
        let independent = Problem::random(&mut noise, n, p, m);
        for problem in [independent.clone(), independent.correlated(&mut noise)] {
            let exact = problem.kalman();
            // The EnKF-N chooses an inflation of its own.
            for &method in Method::ALL.iter().filter(|&&method| method != Method::EnkfN) {
                let mut settings = settings_for(&problem);
                settings.filter.method = method;
                let (double, found) = analyzed::<f64>(&problem, &settings, 1.0).unwrap();
                let (single, _) = analyzed::<f32>(&problem, &settings, 1.0).unwrap();
                assert!((double.column_mean() - &exact.mean).amax() < 1e-10, "{method:?}");
                assert!((single.column_mean() - &exact.mean).amax() < 1e-3, "{method:?}");
                if [Method::Etkf, Method::Ensrkf].contains(&method) {
                    assert!((covariance(&double) - &exact.covariance).amax() < 1e-10);
                }
                let seen = &problem.operator * &exact.mean;
                assert!(found.analysis.iter().zip(&seen).all(|(a, b)| (a.mean - b).abs() < 1e-10));
            }
        }
    }
}

#[test]
fn a_local_analysis_is_the_kalman_filter_of_each_variable() {
    let problem = Problem::random(&mut noise(2), 600, 60, 7);
    let mut settings = settings_for(&problem);
    settings.localization = along_a_line(600, Taper::Box(25.0));
    let (ensemble, _) = analyzed::<f64>(&problem, &settings, 10.0).unwrap();
    let (single, _) = analyzed::<f32>(&problem, &settings, 10.0).unwrap();
    assert!((&single - &ensemble).amax() < 1e-3);
    for variable in [0_usize, 255, 256, 599] {
        let near: Vec<_> = (0..60).filter(|i| variable.abs_diff(10 * i) <= 25).collect();
        let exact = problem.only(&near).kalman();
        let row = ensemble.row(variable);
        assert!((row.mean() - exact.mean[variable]).abs() < 1e-10);
        assert!(
            (row.variance() * 7.0 / 6.0 - exact.covariance[(variable, variable)]).abs() < 1e-10
        );
    }
}

#[test]
fn a_failure_in_one_job_leaves_the_others_variables_alone() {
    let mut problem = Problem::random(&mut noise(3), 900, 90, 80);
    let mut local = settings_for(&problem);
    local.localization = along_a_line(900, Taper::Box(15.0));
    for settings in [&local, &settings_for(&problem)] {
        analyzed::<f64>(&problem, settings, 10.0).unwrap();
    }
    // Only the last job overflows, in a variable that no observation reads.
    problem.operator.column_mut(899).fill(0.0);
    problem.ensemble.row_mut(899).iter_mut().step_by(2).for_each(|value| *value = 1e308);
    for settings in [&local, &settings_for(&problem)] {
        let error = analyzed::<f64>(&problem, settings, 10.0).unwrap_err();
        assert_eq!(error, Error::Core(CoreError::Overflow));
    }
}

#[test]
fn each_observation_is_accounted_for() {
    let forecast = row_major::<f64>(&gaussian(&mut noise(4), 3, 10));
    let mut settings = Settings::default();
    settings.localization = along_a_line(3, Taper::GaspariCohn(2.0));
    settings.reject = Some(5.0);
    let run = |values: &[f64]| {
        let places = [0.0, 1.0, 2.0, 50.0].map(|x| [x, 0.0, 0.0]);
        let observations =
            Observations::of_variables(&[0, 1, 2, 2], values, Errors::independent([1.0]));
        let mut members = forecast.clone();
        let ensemble = EnsembleMut::new(&mut members, 10, LAYOUTS[0]).unwrap();
        let analyzed = analyze(ensemble, &observations.at(&places), &settings).unwrap();
        (members, analyzed)
    };
    let (screened, found) = run(&[0.5, f64::NAN, 40.0, 0.1]);
    assert!(matches!(
        found.usage[..],
        [Usage::Used, Usage::Missing, Usage::Outlier(20.0..), Usage::OutOfReach]
    ));
    assert!(found.warnings.is_empty() && screened != forecast);
    assert_eq!(screened, run(&[0.5, f64::NAN, f64::NAN, f64::NAN]).0);
    let (untouched, found) = run(&[f64::NAN; 4]);
    assert_eq!((untouched, found.warnings), (forecast, vec![Warning::NothingUsed]));
}

#[test]
fn bad_arrays_are_refused_and_left_alone() {
    let run = |indices: &[usize], values: &[f64], variances: &[f64], change: fn(&mut Settings)| {
        let mut members = [1.0, 2.0, 3.0, 4.0, 6.0, 5.0];
        let mut settings = Settings::default();
        settings.localization = along_a_line(2, Taper::Gaussian(1.0));
        settings.reject = Some(9.0);
        change(&mut settings);
        let observations =
            Observations::of_variables(indices, values, Errors::independent(variances));
        let result =
            analyze(EnsembleMut::new(&mut members, 3, LAYOUTS[1])?, &observations, &settings);
        assert_eq!(result.is_err(), members == [1.0, 2.0, 3.0, 4.0, 6.0, 5.0]);
        result.map(drop)
    };
    run(&[1], &[4.0], &[1.0], |_| {}).unwrap();
    for (result, words) in [
        (run(&[2], &[4.0], &[1.0], |_| {}), "variable 2"),
        (run(&[0, 1], &[4.0], &[1.0], |_| {}), "expected 1 observations"),
        (run(&[1], &[4.0], &[1.0, 1.0], |_| {}), "expected 1 variances"),
        (run(&[1], &[4.0], &[0.0], |_| {}), "variance"),
        (run(&[1], &[f64::INFINITY], &[1.0], |_| {}), "infinite"),
        (run(&[1], &[4.0], &[1.0], |s| s.filter.method = Method::Enkf), "only the ETKF"),
        (run(&[1], &[4.0], &[1.0], |s| s.filter.covariance_inflation = f64::NAN), "inflation"),
        (
            run(&[1], &[4.0], &[1.0], |s| s.localization = along_a_line(3, Taper::Box(1.0))),
            "2 state",
        ),
    ] {
        assert!(
            result.is_err_and(|error| error.to_string().contains(words)),
            "{result:?}: {words}"
        );
    }
    let on_the_sphere =
        |lat| Localization::new(Taper::Box(1.0), Metric::Sphere, &[[lat, 0.0, 0.0]]);
    assert!(
        on_the_sphere(90.0).is_ok()
            && on_the_sphere(91.0).is_err()
            && on_the_sphere(f64::NAN).is_err()
    );
}

#[test]
fn the_analysis_that_a_filter_hands_back_is_the_one_that_it_applied() {
    let problem = Problem::random(&mut noise(5), 6, 4, 7);
    let ring = kalmanac_core::Ring::new(6);
    let square = Problem::random(&mut noise(5), 6, 6, 7);
    let localization =
        kalmanac_core::Localization::new(Taper::Gaussian(1.0).to_core().unwrap(), ring);
    let mut settings = FilterSettings::default();
    settings.keep_analysis_of = Some(2);
    // Numerics 2 applies no transform locally, so there the two agree to rounding.
    let mut cases = vec![(settings.local(localization).unwrap(), &square, 1e-14)];
    settings.numerics = kalmanac_core::Numerics::V1;
    cases.push((settings.local(localization).unwrap(), &square, 0.0));
    settings.numerics = kalmanac_core::Numerics::V2;
    for &method in Method::ALL {
        settings.method = method;
        cases.push((settings.global().unwrap(), &problem, 0.0));
    }
    for (mut filter, problem, tolerance) in cases {
        let mut members = row_major::<f64>(&problem.ensemble);
        let mut row = members[14..21].to_vec();
        let mut memory = vec![f64::NAN; filter.scratch_len(6, 6, 7)];
        let mut scratch = Scratch::new(&mut memory);
        let mut ensemble = kalmanac_core::EnsembleViewMut::new(&mut members, 7).unwrap();
        problem
            .try_with_inputs(|image, observations| {
                filter.assimilate(&mut ensemble, image, observations, &mut scratch)
            })
            .unwrap();
        assert_ne!(row, members[14..21]);
        let analysis = filter.kept_analysis().unwrap();
        kalmanac_core::EnsembleViewMut::new(&mut row, 7)
            .unwrap()
            .apply(&analysis, &mut scratch)
            .unwrap();
        assert!(row.iter().zip(&members[14..21]).all(|(a, b)| (a - b).abs() <= tolerance));
    }
}
