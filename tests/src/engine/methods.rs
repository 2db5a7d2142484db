use kalmanac_core::Innovations;
use kalmanac_engine::Cycler;
use kalmanac_engine::filter::Method;
use kalmanac_engine::learning::{Averaging, Learner, OnlineCovariance, SelfTuning};
use kalmanac_engine::models::BuiltIn;
use kalmanac_engine::rapid::{RapidSettings, RapidUpdate, StoredForecast};
use kalmanac_engine::sensitivity::{SensitivityTuning, Verification, forecast_sensitivity};
use nalgebra::DVector;

use super::*;
use crate::support::{covariance, gaussian, noise};

#[test]
fn cycling_a_linear_model_is_the_kalman_filter() {
    let mut noise = noise(1);
    let model = gaussian(&mut noise, 4, 4) * 0.5;
    let start = gaussian(&mut noise, 4, 9);
    let (mut mean, mut spread) = (start.column_mean(), covariance(&start));
    let values = laid_out::<f64>(&start, LAYOUTS[1]);
    let mut cycler =
        Cycler::new(Ensemble::new(&values, 9, LAYOUTS[1]).unwrap(), Settings::default());
    for step in 0..12 {
        let (index, value) = (step % 4, gaussian(&mut noise, 1, 1)[0]);
        let advance = |state: &mut [f64]| {
            let next = &model * DVector::from_column_slice(state);
            state.copy_from_slice(next.as_slice());
        };
        cycler.forecast_each(advance).unwrap();
        cycler
            .assimilate(&Observations::of_variables(&[index], &[value], Errors::independent([0.3])))
            .unwrap();

        (mean, spread) = (&model * mean, &model * spread * model.transpose());
        let gain = spread.column(index) / (spread[(index, index)] + 0.3);
        mean += &gain * (value - mean[index]);
        spread -= gain * spread.row(index);
    }
    let members = as_matrix(&cycler.ensemble().values_in(LAYOUTS[0]), 9, LAYOUTS[0]);
    assert!(
        (members.column_mean() - mean).amax() < 1e-10
            && (covariance(&members) - spread).amax() < 1e-10
    );

    let before = cycler.ensemble().digest();
    cycler.forecast_each(|state| state[3] = f64::NAN).unwrap_err();
    assert_eq!(cycler.ensemble().digest(), before);
}

/// Lorenz-63 with a stochastic filter. With `pauses`, all is saved and restored in every cycle.
fn learning_run<T: Real, L: Learner<T>>(
    mut learner: L,
    reload: impl Fn(&L) -> L,
    pauses: bool,
) -> u64 {
    let mut noise = noise(2);
    let model = BuiltIn::Lorenz63.build::<T>(&BuiltIn::Lorenz63.usual_settings()).unwrap();
    let mut settings = Settings::default();
    settings.filter.method = Method::Enkf;
    let start = row_major::<T>(&gaussian(&mut noise, 3, 10));
    let mut cycler = Cycler::new(Ensemble::new(&start, 10, LAYOUTS[0]).unwrap(), settings.clone());
    for cycle in 0..60 {
        let mut values = row_major::<T>(&gaussian(&mut noise, 3, 1));
        if cycle % 7 == 0 {
            values[1] = T::NAN;
        }
        cycler.forecast(&mut model.steps(3)).unwrap();
        let observations =
            Observations::of_variables(&[0, 1, 2], &values, Errors::independent([T::ONE]));
        cycler.assimilate_and_learn(&observations, &mut learner).unwrap();
        if pauses {
            learner = reload(&learner);
            cycler = Cycler::resume(cycler.ensemble(), settings.clone(), cycler.analyses());
        }
    }
    assert!(learner.errors().is_some_and(|errors| errors.variance(0) != T::ONE));
    cycler.ensemble().digest()
}

fn saving_changes_no_bit<T: Real>() {
    let tuning = SelfTuning::new(3, T::ZERO, T::ONE, T::ONE).unwrap();
    let reload = |tuning: &SelfTuning<T>| SelfTuning::restore(&tuning.save()).unwrap();
    assert_eq!(learning_run(tuning.clone(), reload, false), learning_run(tuning, reload, true));
    for averaging in [Averaging::Symmetric, Averaging::Circulant] {
        let online = OnlineCovariance::new(3, 11, averaging)
            .unwrap()
            .with_cross_correlation([T::from_f64(0.1)]);
        let reload =
            |online: &OnlineCovariance<T>| OnlineCovariance::restore(&online.save()).unwrap();
        assert_eq!(learning_run(online.clone(), reload, false), learning_run(online, reload, true));
    }
}

#[test]
fn a_run_that_is_saved_and_restored_has_the_same_bits() {
    saving_changes_no_bit::<f64>();
    saving_changes_no_bit::<f32>();
}

/// These numbers were saved in format 1, which every later release must read.
#[test]
fn saved_states_of_format_1_are_restored_and_others_refused() {
    let saved = [1.0, 1.0, 8.0, 9.0, 0.25, 1.5, 1.02, 40.0, 2.0, 0.1, 0.0, 0.0, 0.0, 2.0, 0.1, 0.2];
    let tuning = SelfTuning::<f64>::restore(&saved).unwrap();
    assert_eq!(
        [tuning.cross_correlation(), tuning.variance(), tuning.inflation()],
        [0.75, 1.5, 1.02]
    );
    let online = [1.0, 2.0, 8.0, 3.0, 1.0, 1.0, 0.0, 4.0, 1.0, 0.0, 2.0, 0.0, 1.0, 0.0, 0.0];
    let mut online = OnlineCovariance::<f64>::restore(&online).unwrap();
    online.learn(&Innovations::new(&[-2.0], &[0.0], &[-1.0]).unwrap()).unwrap();
    assert_eq!(online.covariance(), Some(&[4.0][..]));
    let by_sensitivity = [1.0, 3.0, 4.0, 4.0, 1.25, 0.5, 0.01, 0.0, 2.0, 3.0, 1.0];
    let restored = SensitivityTuning::<f32>::restore(&by_sensitivity).unwrap();
    assert_eq!((restored.variances(), restored.covariance_inflation()), (&[3.0][..], 1.25));
    assert_eq!(restored.save()[..6], by_sensitivity[..6]);

    let edited = |at: usize, value: f64| {
        let mut saved = saved;
        saved[at] = value;
        SelfTuning::<f64>::restore(&saved).err()
    };
    let cut_short = SelfTuning::<f64>::restore(&saved[..15]).err();
    for error in [
        edited(0, 2.0),
        edited(1, 2.0),
        edited(2, 4.0),
        edited(3, 1e30),
        edited(5, -1.0),
        cut_short,
    ] {
        assert_eq!(error, Some(Error::InvalidSavedState));
    }
}

#[test]
fn a_rapid_update_of_a_linear_model_is_its_rerun_in_either_layout() {
    let mut noise = noise(3);
    let model = gaussian(&mut noise, 5, 5) * 0.5;
    let start = gaussian(&mut noise, 5, 8);
    let errors = Errors::correlated([1.0, 0.4, 0.4, 2.0]).unwrap();
    let observations = Observations::of_variables(&[4, 1], &[0.7, -0.2], errors);

    let mut rerun = row_major::<f64>(&(&model * &start));
    analyze(
        EnsembleMut::new(&mut rerun, 8, LAYOUTS[0]).unwrap(),
        &observations,
        &Settings::default(),
    )
    .unwrap();
    let rerun = model.pow(2) * from_row_major(&rerun, 8);

    for layout in LAYOUTS {
        let values: Vec<f64> =
            (0..4).flat_map(|time| laid_out(&(model.pow(time) * &start), layout)).collect();
        let stored = StoredForecast::new(&values, 5, 8, layout).unwrap();
        let new = || RapidUpdate::new(&stored, RapidSettings::default(), None).unwrap();
        let mut first = new();
        first.update(1, &observations).unwrap();
        let mut rapid = new().resumed(first.products().to_vec(), first.reference_time()).unwrap();
        assert!((as_matrix(&rapid.forecast(3).unwrap(), 8, layout) - &rerun).amax() < 1e-10);
        let all = rapid.forecast_all().unwrap();
        assert!(all[..40] == values[..40] && all[120..] == rapid.forecast(3).unwrap());
        rapid.update(1, &observations).unwrap_err();
        assert_eq!(rapid.forecast_all().unwrap(), all);
    }
}

#[test]
fn sensitivities_of_a_linear_model_match_finite_differences() {
    let mut noise = noise(4);
    let problem = Problem::random(&mut noise, 5, 4, 9);
    let model = gaussian(&mut noise, 5, 5);
    let verifying = gaussian(&mut noise, 5, 1);
    let settings = Settings::default();
    let error_of =
        |ensemble: &DMatrix<f64>| (&model * ensemble.column_mean() - &verifying).norm_squared();
    let error_with = |factor: f64| {
        let mut scaled = problem.clone();
        scaled.variances[2] *= factor;
        error_of(&analyzed::<f64>(&scaled, &settings, 1.0).unwrap().0)
    };

    let (analysis, record) = analyzed::<f64>(&problem, &settings, 1.0).unwrap();
    let forecast = laid_out::<f64>(&(&model * &analysis), LAYOUTS[1]);
    let previous = &model * problem.ensemble.column_mean();
    let verification =
        Verification::new(Ensemble::new(&forecast, 9, LAYOUTS[1]).unwrap(), verifying.as_slice())
            .with_previous(previous.as_slice());
    let found = forecast_sensitivity(&record, &verification, &settings).unwrap();
    let slope = (error_with(1.0 + 1e-5) - error_with(1.0 - 1e-5)) / 2e-5;
    assert!((found.gradient().to_scale(2) / slope - 1.0).abs() < 1e-5);
    let change = error_of(&analysis) - error_of(&problem.ensemble);
    assert!((found.impacts.unwrap().each.iter().sum::<f64>() / change - 1.0).abs() < 1e-9);

    let mut inflated = settings.clone();
    inflated.filter.analysis_inflation = 1.1;
    assert_eq!(
        forecast_sensitivity(&record, &verification, &inflated).err(),
        Some(Error::AdjustedSpread)
    );
}
