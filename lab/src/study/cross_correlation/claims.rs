//! What the paper says, as tests. Where it gives no number, the bound is our reading.

use std::ops::RangeInclusive;

use super::case::{Case, Filter, Resampling};
use super::plan::TRUE_VARIANCE;
use crate::run::Equation;
use crate::statistics::mean;
use crate::study::Claim;
use crate::study::claim::Bound::{Above, AtMost, Below, Within};

use Filter::{Estimated, Etkf, Known};

const NEGATIVE: RangeInclusive<f64> = -1.0..=-0.1;
/// At 0.9 the paper's own filters diverge.
const POSITIVE: RangeInclusive<f64> = 0.1..=0.8;
const ALL: RangeInclusive<f64> = -1.0..=0.8;
/// Where the paper finds its gain.
const MODERATE: RangeInclusive<f64> = 0.5..=0.7;

/// One number from each case in a range of a. `None` if any of them has none.
struct Sample(Option<Vec<f64>>);

impl Sample {
    fn new(
        cases: &[Case],
        range: RangeInclusive<f64>,
        value: impl Fn(&Case) -> Option<f64>,
    ) -> Self {
        Self(cases.iter().filter(|case| range.contains(&case.a)).map(value).collect())
    }

    fn mean(self) -> Option<f64> {
        mean(self.0?.into_iter())
    }

    fn least(self) -> Option<f64> {
        self.0?.into_iter().reduce(f64::min)
    }

    fn most(self) -> Option<f64> {
        self.0?.into_iter().reduce(f64::max)
    }
}

pub(super) fn test(cases: &[Case]) -> Vec<Claim> {
    [estimation(cases), tuning(cases), accuracy(cases), bad_tuning(cases)].concat()
}

fn difference(a: Option<f64>, b: Option<f64>) -> Option<f64> {
    Some(a? - b?)
}

/// Section 4.1, Fig. 2.
fn estimation(cases: &[Case]) -> Vec<Claim> {
    let miss = |estimate: Option<f64>, truth: f64| Some((estimate? - truth).abs());
    let a_miss = |case: &Case| miss(case.estimates().a, case.a);
    let a30_miss = |case: &Case| miss(case.estimates().a_eq30, case.a);
    let [r34, r35, r36] = [Equation::R34, Equation::R35, Equation::R36].map(|equation| {
        let r_miss = |case: &Case| miss(case.estimates().get(equation), TRUE_VARIANCE);
        Sample::new(cases, ALL, r_miss).most()
    });
    vec![
        Claim::new(
            "positive_a_is_estimated",
            "A positive a, up to 0.8, is estimated well",
            "mean error of Eq. 29",
            AtMost(0.1),
            Sample::new(cases, POSITIVE, a_miss).mean(),
        ),
        Claim::new(
            "negative_a_is_not_estimated",
            "A negative a is not estimated well",
            "mean error of Eq. 29",
            Above(0.1),
            Sample::new(cases, NEGATIVE, a_miss).mean(),
        ),
        Claim::new(
            "eq29_beats_eq30",
            "Eq. 29 beats Eq. 30 for a positive a, up to 0.8",
            "difference of mean errors",
            Below(0.0),
            Sample::new(cases, POSITIVE, |case| difference(a_miss(case), a30_miss(case))).mean(),
        ),
        Claim::new(
            "r_is_estimated",
            "Up to a = 0.8, r is estimated well",
            "largest error of Eq. 34",
            AtMost(0.1),
            r34,
        ),
        Claim::new(
            "eq34_beats_eq35_and_eq36",
            "Up to a = 0.8, Eq. 34 beats Eq. 35 and 36",
            "its largest error less the better of theirs",
            Below(0.0),
            difference(r34, r35.zip(r36).map(|(r35, r36)| r35.min(r36))),
        ),
    ]
}

/// Figs. 1 and 3.
fn tuning(cases: &[Case]) -> Vec<Claim> {
    let inflation =
        |case: &Case, filter| Some(case.tuned(filter)?.experiment.setup.covariance_inflation);
    let rmses = || Sample::new(cases, ALL, |case| case.outcome(Etkf)?.analysis_rmse);
    let usual_rmse = rmses().mean();
    let rises = rmses().0.map(|rmse| rmse.windows(2).map(|pair| pair[1] - pair[0]).collect());
    let correlation = |case: &Case| case.outcome(Estimated)?.error_correlation;
    let mut claims = vec![
        Claim::new(
            "etkf_error_grows_with_a",
            "The ETKF's error grows with a, up to 0.8",
            "smallest rise in RMSE",
            Above(0.0),
            Sample(rises).least(),
        )
        .of_scale(usual_rmse.unwrap_or(1.0)),
        Claim::new(
            "etkf_needs_large_inflation",
            "The ETKF needs a large inflation for a = 0.5–0.8",
            "smallest best ρ",
            Above(1.1),
            Sample::new(cases, 0.5..=0.8, |case| inflation(case, Etkf)).least(),
        )
        .beyond_a_quick_study(),
        Claim::new(
            "etkfcc_needs_little_inflation",
            "The ETKFCC with estimates needs little inflation",
            "largest best ρ",
            AtMost(1.08),
            Sample::new(cases, ALL, |case| inflation(case, Estimated)).most(),
        )
        .beyond_a_quick_study(),
        Claim::new(
            "error_correlation_is_moderate",
            "a = 0.5–0.7 gives error correlations of 0.2–0.7",
            "farthest from 0.45",
            AtMost(0.25),
            Sample::new(cases, MODERATE, |case| Some((correlation(case)? - 0.45).abs())).most(),
        ),
    ];
    if let Some(case) = cases.iter().find(|case| case.a == 0.9) {
        let ratios = case.runs(Estimated).iter().filter_map(|run| run.outcome.rmse_ratio);
        claims.push(Claim::new(
            "etkfcc_diverges_at_largest_a",
            "At a = 0.9 the ETKFCC with estimates diverges",
            "lowest RMSE ratio",
            Above(1.0),
            ratios.reduce(f64::min),
        ));
    }
    claims
}

/// Section 4.2, Fig. 4.
fn accuracy(cases: &[Case]) -> Vec<Claim> {
    let gain = |case: &Case| case.improvement(Estimated, Etkf);
    let mean_gain = Sample::new(cases, MODERATE, gain).mean();
    let lower_bounds = |range, old: Filter, by: Resampling| {
        Sample::new(cases, range, |case| Some(case.improvement_interval(Estimated, old, by)?[0]))
    };
    vec![
        Claim::new(
            "comparable_for_small_a",
            "For a ≤ 0.4, estimates do about as well as the ETKF",
            "largest gap in %",
            AtMost(3.0),
            Sample::new(cases, -1.0..=0.4, |case| gain(case).map(f64::abs)).most(),
        )
        .in_percent(),
        Claim::new(
            "gain_reaches_5_percent",
            "For a = 0.5–0.7, estimates gain more than 4.5% over the ETKF",
            "mean gain in %",
            Above(4.5),
            mean_gain,
        )
        .in_percent()
        .superseded_by("gain_is_about_5_percent"),
        // Whatever rounds to the paper's figure.
        Claim::new(
            "gain_is_about_5_percent",
            "For a = 0.5–0.7, estimates gain about 5% over the ETKF",
            "mean gain in %",
            Within(4.5, 5.5),
            mean_gain,
        )
        .in_percent(),
        Claim::new(
            "gain_is_significant",
            "For a = 0.5–0.7, the gain is significant",
            "lowest 99% bound",
            Above(0.0),
            lower_bounds(MODERATE, Etkf, Resampling::Cycles).least(),
        )
        .in_percent(),
        Claim::new(
            "gain_is_significant_by_blocks",
            "For a = 0.5–0.7, the gain survives a block bootstrap (our test)",
            "lowest 99% bound",
            Above(0.0),
            lower_bounds(MODERATE, Etkf, Resampling::Blocks).least(),
        )
        .in_percent(),
        Claim::new(
            "estimates_come_close_to_true",
            "For a = 0.5–0.7, estimates do about as well as the true a and r",
            "largest gap in %",
            AtMost(3.0),
            Sample::new(cases, MODERATE, |case| case.improvement(Estimated, Known).map(f64::abs))
                .most(),
        )
        .in_percent(),
        Claim::new(
            "estimates_do_not_beat_true",
            "Estimates never beat the true a and r significantly",
            "highest lower 99% block bound of their gain",
            AtMost(0.0),
            lower_bounds(ALL, Known, Resampling::Blocks).most(),
        )
        .in_percent(),
    ]
}

/// Section 5, Figs. 5 and 6.
fn bad_tuning(cases: &[Case]) -> Vec<Claim> {
    let rows = || cases.iter().flat_map(|case| case.rows.iter().map(move |row| (case.a, row)));
    let a_miss = mean(rows().filter_map(|(a, row)| Some((row.estimates().a? - a).abs())));
    let r_miss =
        mean(rows().filter_map(|(_, row)| Some((row.estimates().r_uc? - TRUE_VARIANCE).abs())));
    // An ETKFCC that diverged, or could not run, counts as a loss.
    let wins = rows().filter_map(|(_, row)| {
        let [etkf, etkfcc] = row.ratios();
        etkf.map(|etkf| if etkfcc.is_some_and(|etkfcc| etkfcc < etkf) { 100.0 } else { 0.0 })
    });
    vec![
        Claim::new(
            "r_is_less_sensitive_to_tuning",
            "Bad tuning harms the estimate of r less than that of a",
            "ratio of mean errors",
            Below(1.0),
            r_miss.zip(a_miss).map(|(r, a)| r / a),
        ),
        Claim::new(
            "badly_tuned_estimates_help",
            "Estimates from a badly tuned ETKF mostly beat it",
            "share of settings in %",
            Above(50.0),
            mean(wins),
        )
        .in_percent(),
    ]
}
