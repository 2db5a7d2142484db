//! Eq. 27–36 recover known parameters from a linear, Gaussian problem.

use kalmanac_core::*;

use crate::support::{noise, outcome};

const ESTIMATORS: [Estimator; 3] =
    [Estimator::AbOb, Estimator::AbOaWithObOb, Estimator::AbOaWithOaOb];

/// Samples of the exact scalar KFCC (Eq. 6 and 7), with a forecast variance of 1.5 × 0.8.
fn sample(a: f64, r: f64, seed: u64) -> InnovationStatistics<f64> {
    let b = 1.2_f64;
    let gain = b * (1.0 - a) / (b * (1.0 - a) * (1.0 - a) + r);
    let mut draws = vec![[0.0; 2]; 400_000];
    noise(seed).fill_gaussian(draws.as_flattened_mut());
    let mut statistics = InnovationStatistics::new();
    for [forecast_noise, eta] in draws {
        let error = b.sqrt() * forecast_noise;
        let observed = a * error + r.sqrt() * eta;
        let forecast = Moments { mean: error, variance: 0.8 };
        let analysis = Moments {
            mean: error + gain * (observed - error),
            variance: (1.0 - gain * (1.0 - a)) * b,
        };
        statistics.record(InnovationProducts::new(observed, forecast, analysis, 1.5).unwrap());
    }
    statistics
}

#[test]
fn every_estimator_recovers_each_observations_parameters() {
    for (a, r) in [(0.0, 1.0), (0.6, 0.5), (-0.5, 2.0), (0.9, 0.1)] {
        let statistics = sample(a, r, 1);
        for estimator in ESTIMATORS {
            let estimate = statistics.estimate(estimator).unwrap();
            assert!((estimate.cross_correlation - a).abs() < 0.01, "{estimator:?}: {estimate:?}");
            assert!((estimate.variance / r - 1.0).abs() < 0.02, "{estimator:?}: {estimate:?}");
        }
    }
}

/// Where the filter is not optimal the equations differ; these are worked out by hand.
#[test]
fn pooled_statistics_follow_the_trace_equations() {
    let mut pooled = InnovationStatistics::new();
    for (observed, analysis, variances) in [(2.0, 0.5, [1.0, 0.5]), (-1.0, -0.5, [3.0, 2.5])] {
        let forecast = Moments { mean: 0.0, variance: variances[0] };
        let analysis = Moments { mean: analysis, variance: variances[1] };
        let mut site = InnovationStatistics::new();
        site.record(InnovationProducts::new(observed, forecast, analysis, 2.0).unwrap());
        pooled.merge(&site);
    }
    // Traces: ob·ob = 5, ab·ob = 1.5, oa·ob = 3.5, ab·oa = 1, B = 8, HPᵃHᵀ = 3; p = 2.
    let expected = [(0.8125, 2.359375), (0.25, 0.25), (0.25, 2.5)];
    let estimates = ESTIMATORS.map(|estimator| pooled.estimate(estimator).unwrap());
    assert_eq!(estimates.map(|e| (e.cross_correlation, e.variance)), expected);
}

#[test]
fn no_samples_or_no_spread_give_no_estimate() {
    let mut statistics = InnovationStatistics::new();
    let collapsed = EnsembleView::new(&[0.1; 7], 7).unwrap().moments().next().unwrap();
    assert_eq!(InnovationProducts::new(f64::NAN, collapsed, collapsed, 1.0), None);
    for _ in 0..2 {
        assert_eq!(ESTIMATORS.map(|estimator| statistics.estimate(estimator)), [None; 3]);
        statistics.record(InnovationProducts::new(1.0, collapsed, collapsed, 1.0).unwrap());
    }
}

#[test]
fn a_spread_at_the_level_of_rounding_gives_no_estimate() {
    let [chaotic, at_rest] =
        [8, 0].map(|forcing| outcome(&format!("cycles=200 burn_in=100 model.forcing={forcing}")));
    assert!(chaotic.estimates.a.is_some());
    // A run that blew up would have no estimate either.
    assert!(at_rest.analysis_rmse.is_some());
    assert_eq!(at_rest.estimates.a, None);
}

#[test]
fn single_precision_means_do_not_drift() {
    // A plain f32 sum of this stops growing before the end.
    let mut statistics = InnovationStatistics::<f32>::new();
    for _ in 0..30_000_000 {
        statistics.record([0.1; 5].into());
    }
    assert!((statistics.means().unwrap().ob_ob - 0.1).abs() < 1e-7);
}
