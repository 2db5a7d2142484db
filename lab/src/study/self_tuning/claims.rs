//! What we say of the self-tuning filter, as tests.

use std::ops::RangeInclusive;

use super::STEP_LENGTH;
use super::case::{Case, Filter, Learned};
use crate::statistics::largest;
use crate::study::Claim;
use crate::study::claim::Bound;
use crate::study::runs::Run;

/// The cycles that the filter is given to follow a step.
const SETTLING: f64 = 1000.0;

/// In a self-tuning run's history, the true a comes after what was learned.
const TRUE_A_SERIES: usize = Learned::ALL.len();

pub(super) fn test(cases: &[Case], stepped: &Run) -> Vec<Claim> {
    let worst_ratio = |true_a: RangeInclusive<f64>, rival: Filter| {
        let within = cases.iter().filter(|case| true_a.contains(&case.a));
        largest(within.map(|case| case.ratio_to(rival)))
    };
    let lost: usize = cases.iter().map(|case| case.lost_track(Filter::SelfTuning)).sum();
    vec![
        Claim::new(
            "matches_the_tuned_etkf",
            "For a from −0.5 to 0.5 it is at most 8% worse than the tuned ETKF",
            "largest RMSE ratio",
            Bound::AtMost(1.08),
            worst_ratio(-0.5..=0.5, Filter::TunedEtkf),
        )
        .superseded_by("is_no_worse_than_the_tuned_etkf"),
        Claim::new(
            "is_no_worse_than_the_tuned_etkf",
            "For a from −0.5 to 0.5 it is as good as the tuned ETKF",
            "largest RMSE ratio",
            Bound::AtMost(1.0),
            worst_ratio(-0.5..=0.5, Filter::TunedEtkf),
        ),
        Claim::new(
            "beats_the_tuned_etkf",
            "At 0.7 and 0.8 it is clearly better",
            "larger RMSE ratio",
            Bound::AtMost(0.92),
            worst_ratio(0.7..=0.8, Filter::TunedEtkf),
        ),
        Claim::new(
            "matches_the_informed_etkfcc",
            "It is close to the ETKFCC that knows a and r",
            "largest RMSE ratio",
            Bound::AtMost(1.05),
            worst_ratio(-1.0..=1.0, Filter::InformedEtkfcc),
        ),
        Claim::new(
            "never_loses_track",
            "It never loses track",
            "runs in which it did",
            Bound::AtMost(0.0),
            Some(lost as f64),
        ),
        Claim::new(
            "follows_a_step",
            "It follows steps in a",
            "its largest error in a, from 1000 cycles after each",
            Bound::Below(0.15),
            largest_settled_error(stepped),
        )
        .uncut(),
    ]
}

/// In a, from when it should have settled after each step until the next.
fn largest_settled_error(stepped: &Run) -> Option<f64> {
    let history = &stepped.outcome.reports.self_tuning.as_ref()?.history;
    let learned = history.series(Learned::CrossCorrelation as usize);
    let settled = learned
        .zip(history.series(TRUE_A_SERIES))
        .filter(|&((cycle, _), _)| cycle > STEP_LENGTH && cycle % STEP_LENGTH > SETTLING);
    largest(settled.map(|((_, a), (_, true_a))| Some((a? - true_a?).abs())))
}
