//! Twin experiments: their scores, observations and memory.

use kalmanac_core::twin::*;
use kalmanac_core::*;
use nalgebra::DVector;

use crate::support::*;

fn twin(settings: TwinSettings<'static, f64>) -> Twin<'static, f64, impl Model<f64>, Identity> {
    let len = TwinSettings::<f64>::storage_len(settings.size, settings.size, settings.members);
    let model = Rk4::new(Lorenz96::new(8.0), 0.01).unwrap();
    let mut twin = Twin::new(settings, model, Identity, vec![f64::NAN; len].leak()).unwrap();
    twin.spin_up(1000).unwrap();
    twin
}

fn settings(members: usize) -> TwinSettings<'static, f64> {
    TwinSettings::new(12, members, Etkf::new(1.1).unwrap())
}

#[test]
fn scores_match_their_definitions() {
    let mut twin = twin(settings(15));
    let (mut scores, mut totals) = (Scores::new(), [0.0; 3]);
    for _ in 0..50 {
        let cycle = twin.cycle(None).unwrap();
        scores.record(&cycle);
        let (members, truth) =
            (from_row_major(twin.ensemble().values(), 15), DVector::from(twin.truth().to_vec()));
        let squares = [
            (members.column_mean() - &truth).norm_squared(),
            covariance(&members).trace(),
            (DVector::from(twin.observations().to_vec()) - truth).norm_squared(),
        ];
        totals = std::array::from_fn(|i| totals[i] + (squares[i] / 12.0).sqrt() / 50.0);
        assert_eq!(twin.ensemble().rmse(twin.truth()), Ok(cycle.analysis.rmse));
        assert_eq!(twin.ensemble().spread(), cycle.analysis.spread);
    }
    let analysis = scores.analysis().unwrap();
    let found = [
        analysis.rmse,
        analysis.spread,
        scores.observation_rmse().unwrap(),
        scores.rmse_ratio().unwrap(),
    ];
    for (found, expected) in
        found.into_iter().zip(totals.into_iter().chain([totals[0] / totals[2]]))
    {
        assert!((found - expected).abs() < 1e-12);
    }
}

#[test]
fn filters_that_are_compared_see_the_same_truth_and_noise() {
    let mut other = settings(7);
    (other.member_draw, other.missing) = (3, 0.5);
    let (mut a, mut b) = (twin(settings(15)), twin(other));
    let mut missing = 0;
    for _ in 0..100 {
        a.cycle(None).and(b.cycle(None)).unwrap();
        assert_eq!(a.truth(), b.truth());
        for (all, some) in a.observations().iter().zip(b.observations()) {
            missing += usize::from(some.is_nan());
            assert!(some.is_nan() || all == some);
        }
    }
    assert!((520..680).contains(&missing));
}

/// From Eq. 1: the correlation is a·σ/√(a²σ² + r), with σ² the forecast's mean squared error.
#[test]
fn the_error_correlation_is_that_of_eq_1() {
    let mut settings = settings(15);
    settings.true_errors = ObservationErrors::independent(0.5).with_cross_correlation(0.6);
    settings.assumed_errors = settings.true_errors;
    let (mut twin, mut sites, mut scores) =
        (twin(settings), [SiteStatistics::new(); 12], Scores::new());
    (0..500).try_for_each(|_| twin.cycle(None).map(drop)).unwrap();
    for _ in 0..10_000 {
        scores.record(&twin.cycle(Some(&mut sites)).unwrap());
    }
    let leaked = 0.36 * scores.forecast().unwrap().mse;
    let found = sites.iter().map(|site| site.error_correlation().unwrap()).sum::<f64>() / 12.0;
    assert!((found - (leaked / (leaked + 0.5)).sqrt()).abs() < 0.01);
}

#[test]
fn a_cycle_allocates_nothing() {
    let (mut twin, mut sites) = (twin(settings(15)), [SiteStatistics::new(); 12]);
    let counted = allocation_counter::measure(|| {
        (0..50).for_each(|_| _ = twin.cycle(Some(&mut sites)).unwrap())
    });
    assert_eq!(counted.count_total, 0);

    // Nor does the loop around it: a longer run allocates no more often.
    let [short, long] = ["cycles=800", "cycles=4000"].map(|cycles| {
        let experiment = experiment(&format!("burn_in=0 {cycles}"));
        allocation_counter::measure(|| {
            let outcome = kalmanac::run(&experiment, &Default::default()).unwrap();
            assert!(outcome.analysis_rmse.is_some(), "it must run to its end");
        })
        .count_total
    });
    assert!(short > 0 && short == long);
}

#[test]
fn without_observations_the_spread_stays_at_the_climates() {
    let [plain, inflated] = [1.0, 3.0].map(|rho| {
        outcome(&format!(
            "cycles=500 burn_in=0 observations.missing=1 filter.covariance_inflation={rho}"
        ))
    });
    assert_eq!(plain, inflated);
    assert!((3.4..3.9).contains(&inflated.analysis_spread.unwrap()));
    assert_eq!((inflated.rmse_ratio, inflated.estimates.a, inflated.diverged), (None, None, false));
}

#[test]
fn single_precision_scores_as_double_does() {
    let [single, double] =
        ["f32", "f64"].map(|precision| outcome(&format!("precision={precision}")));
    assert!((single.analysis_rmse.unwrap() / double.analysis_rmse.unwrap() - 1.0).abs() < 0.03);
    assert!(
        (single.observation_rmse.unwrap() / double.observation_rmse.unwrap() - 1.0).abs() < 1e-5
    );
}

#[test]
fn knowing_each_observations_errors_beats_knowing_their_average() {
    let list = |even: f64, odd: f64| format!("{:?}", [even, odd].repeat(20)).replace(' ', "");
    let (r, a) = (list(0.1, 1.9), list(0.6, 0.0));
    let made = format!(
        "cycles=1500 burn_in=500 filter.covariance_inflation=1.05 observations.variance={r} observations.cross_correlation={a}"
    );
    let each = outcome(&format!("{made} filter.variance={r} filter.cross_correlation={a}"));
    let average = outcome(&format!("{made} filter.cross_correlation=0.3"));
    assert!(each.analysis_rmse.unwrap() < 0.8 * average.analysis_rmse.unwrap());
}
