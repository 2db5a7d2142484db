//! What the paper says, as tests.

use super::{Case, Results, SIZE, SPIKE, average, tuning};
use crate::statistics::largest;
use crate::study::Claim;
use crate::study::findings::Bound;

pub(super) fn test(results: &Results) -> Vec<Claim> {
    let [spike, spike_right, staggered, staggered_right] =
        [0, 1, 2, 3].map(|index| &results.fixed[index]);
    let others = || (0..SIZE).filter(|&point| point != SPIKE);
    let size = |case: &Case, point: usize| case.efsr(point).map(f64::abs);
    let ratio = |a: Option<f64>, b: Option<f64>| Some(a? / b?);
    let contrast = |case: &Case| {
        Some(
            average((0..SIZE).step_by(2), |point| case.efsr(point))?
                - average((1..SIZE).step_by(2), |point| case.efsr(point))?,
        )
    };
    let disagreement = |case: &Case| {
        let squares = |value: &dyn Fn(usize) -> Option<f64>| {
            average(0..SIZE, |point| value(point).map(|value| value * value))
        };
        ratio(
            squares(&|point| Some(case.efsr(point)? - case.afsr(point)?)),
            squares(&|point| case.afsr(point)),
        )
        .map(|ratio| 100.0 * ratio.sqrt())
    };
    let imbalance = |case: &Case| {
        let [total, change, _] = case.scores()?.balance();
        ratio(total, change).map(|ratio| 100.0 * (ratio - 1.0).abs())
    };
    let of_paper = || {
        results.adaptive.iter().filter(|case| tuning(case).is_some_and(|(_, is_steady)| !is_steady))
    };
    let prominence = |case: &Case| case.deviations().map(|[spike, _, largest]| largest / spike);
    vec![
        Claim::new(
            "spike_is_found",
            "EFSR singles out the bad observation",
            "its sensitivity over the largest other's size",
            Bound::Below(-3.0),
            ratio(spike.efsr(SPIKE), largest(others().map(|point| size(spike, point)))),
        ),
        Claim::new(
            "neighbors_are_positive",
            "Its neighbors should be trusted more",
            "their mean sensitivity",
            Bound::Above(0.0),
            average([SPIKE - 1, SPIKE + 1].into_iter(), |point| spike.efsr(point)),
        ),
        Claim::new(
            "no_false_alarm",
            "The right R raises no alarm",
            "its largest sensitivity over that of the spike, in size",
            Bound::Below(0.1),
            ratio(largest((0..SIZE).map(|point| size(spike_right, point))), size(spike, SPIKE)),
        ),
        Claim::new(
            "staggered_signs",
            "In STAGGERED, odd points are positive and even ones negative",
            "share of points with that sign",
            Bound::Above(0.99),
            average(0..SIZE, |point| {
                staggered.efsr(point).map(|value| f64::from((value > 0.0) == (point % 2 == 0)))
            }),
        ),
        Claim::new(
            "staggered_levels_out",
            "With the right R the two are almost alike",
            "their difference, over that with the wrong R, in size",
            Bound::Below(0.5),
            ratio(contrast(staggered_right), contrast(staggered)).map(f64::abs),
        ),
        Claim::new(
            "ensemble_form_matches_adjoint",
            "The ensemble and the adjoint form agree (to 0.2%)",
            "largest RMS difference of their means, in percent",
            Bound::Below(1.0),
            largest(results.fixed.iter().map(disagreement)),
        ),
        Claim::new(
            "impacts_add_up",
            "Not in the paper: the EFSO impacts add up to the real change in error",
            "largest gap, in percent",
            Bound::Below(1.0),
            largest(results.fixed.iter().map(imbalance)),
        ),
        Claim::new(
            "tuner_finds_the_spike",
            "The tuner gives point 11 the largest error",
            "the next largest over it, at worst",
            Bound::Below(1.0),
            largest(of_paper().map(prominence)),
        ),
        Claim::new(
            "tuner_beats_the_right_r",
            "It beats the right R with its untuned inflation",
            "largest RMSE ratio",
            Bound::Below(1.0),
            largest(of_paper().map(|case| ratio(case.rmse(), spike_right.rmse()))),
        ),
        Claim::new(
            "tuner_reaches_the_papers_rmse",
            "It reaches an RMSE of about 0.03",
            "its RMSE",
            Bound::AtMost(0.04),
            results.adaptive(false).and_then(Case::rmse),
        ),
        Claim::new(
            "steady_tuner_reaches_it",
            "Not in the paper: our steady tuner does",
            "its RMSE",
            Bound::AtMost(0.04),
            results.adaptive(true).and_then(Case::rmse),
        ),
    ]
}
