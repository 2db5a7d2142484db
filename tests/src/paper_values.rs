//! The cross-correlation experiments against an independent NumPy prototype: medians of
//! seeds 1 to 5, over 3000 cycles after 500 of burn-in.

use kalmanac::Outcome;
use rayon::prelude::*;

use crate::support::outcome;

struct Reference {
    a: f64,
    /// The tuned ETKF's ρ and R.
    tuning: (f64, f64),
    /// Eq. 29 and 34, from that ETKF.
    estimates: (f64, f64),
    /// Of the ETKF, and of the ETKFCC with estimated and with true parameters.
    rmse: [f64; 3],
}

const REFERENCES: [Reference; 6] = [
    Reference {
        a: -0.5,
        tuning: (1.01, 1.0),
        estimates: (-0.03, 1.00),
        rmse: [0.129, 0.128, 0.114],
    },
    Reference { a: 0.0, tuning: (1.03, 1.0), estimates: (0.03, 0.99), rmse: [0.183, 0.185, 0.183] },
    Reference { a: 0.3, tuning: (1.05, 1.0), estimates: (0.04, 0.99), rmse: [0.275, 0.274, 0.275] },
    Reference { a: 0.5, tuning: (1.2, 1.0), estimates: (0.17, 0.95), rmse: [0.459, 0.423, 0.419] },
    Reference { a: 0.7, tuning: (1.5, 3.0), estimates: (0.77, 1.03), rmse: [0.940, 0.848, 0.799] },
    Reference { a: 0.8, tuning: (2.0, 4.0), estimates: (0.87, 1.05), rmse: [1.538, 1.402, 1.282] },
];

/// The three filters for one seed, with each ETKFCC tuned over ρ.
fn filters(reference: &Reference, seed: u64) -> [Outcome; 3] {
    let run = |rho: f64, a: f64, r: f64| {
        outcome(&format!(
            "seed={seed} cycles=3000 burn_in=500 observations.cross_correlation={} \
             filter.covariance_inflation={rho} filter.cross_correlation={a} filter.variance={r}",
            reference.a
        ))
    };
    let tuned = |a, r| {
        let outcomes = [1.01, 1.02, 1.04, 1.06, 1.1].map(|rho| run(rho, a, r)).into_iter();
        outcomes
            .min_by(|x, y| x.analysis_rmse.unwrap().total_cmp(&y.analysis_rmse.unwrap()))
            .unwrap()
    };
    let etkf = run(reference.tuning.0, 0.0, reference.tuning.1);
    let estimated = tuned(etkf.estimates.a.unwrap(), etkf.estimates.r_uc.unwrap());
    [etkf, estimated, tuned(reference.a, 1.0)]
}

#[test]
fn medians_of_five_seeds_meet_the_reference_table() {
    for reference in &REFERENCES {
        let seeds: Vec<[Outcome; 3]> =
            (1..6).into_par_iter().map(|seed| filters(reference, seed)).collect();
        let median = |filter: usize, score: fn(&Outcome) -> Option<f64>| {
            let mut values: Vec<f64> =
                seeds.iter().map(|seed| score(&seed[filter]).unwrap()).collect();
            values.sort_by(f64::total_cmp);
            values[2]
        };
        let is_near = |found: f64, expected: f64| (found / expected - 1.0).abs() <= 0.05;

        let rmse = [0, 1, 2].map(|filter| median(filter, |o| o.analysis_rmse));
        let (a, r) = (median(0, |o| o.estimates.a), median(0, |o| o.estimates.r_uc));
        println!("a = {}: RMSE {rmse:.3?}, estimates {a:.3}, {r:.3}", reference.a);
        assert!((0..3).all(|filter| is_near(rmse[filter], reference.rmse[filter])));
        assert!((a - reference.estimates.0).abs() <= 0.03 && is_near(r, reference.estimates.1));

        if reference.a == 0.7 {
            assert!(
                seeds
                    .iter()
                    .all(|[etkf, estimated, _]| estimated.analysis_rmse < etkf.analysis_rmse)
            );
            let ratios = [0.763, 0.710, 0.682].into_iter().enumerate();
            ratios.for_each(|(filter, ratio)| {
                assert!(is_near(median(filter, |o| o.rmse_ratio), ratio))
            });
            assert!((median(0, |o| o.estimates.a_eq30) - 0.44).abs() <= 0.03);
            assert!(is_near(median(0, |o| o.estimates.r_uc_eq35), 0.70));
            assert!(is_near(median(0, |o| o.estimates.r_uc_eq36), 1.12));
            assert!(is_near(median(1, |o| o.error_correlation), 0.55));
        }
    }
}
