//! What the paper says, as tests.

use super::case::{Case, Tuner, average};
use super::{NEIGHBORS, Pair, Results, SIZE, SPIKE, even_points, odd_points};
use crate::statistics::largest;
use crate::study::Claim;
use crate::study::claim::Bound;

/// Whatever rounds to the paper's 0.03.
const PAPERS_RMSE: Bound = Bound::Within(0.025, 0.035);

pub(super) fn test(results: &Results) -> Vec<Claim> {
    let [spiked, staggered] = results.pairs();
    let with_fixed_r = [spike(&spiked), stagger(&staggered), agreement(&results.fixed)].concat();
    with_fixed_r.into_iter().map(Claim::uncut).chain(tuning(results, spiked.right_r)).collect()
}

fn ratio(above: Option<f64>, below: Option<f64>) -> Option<f64> {
    Some(above? / below?)
}

/// Fig. 1.
fn spike(&Pair { wrong_r, right_r, .. }: &Pair<'_>) -> Vec<Claim> {
    let size = |case: &Case, point: usize| case.efsr(point).map(f64::abs);
    let others = (0..SIZE).filter(|&point| point != SPIKE);
    let [left, right] = NEIGHBORS.map(|point| wrong_r.efsr(point));
    vec![
        Claim::new(
            "spike_is_found",
            "EFSR singles out the bad observation",
            "its sensitivity over the largest other's size",
            Bound::Below(-3.0),
            ratio(wrong_r.efsr(SPIKE), largest(others.map(|point| size(wrong_r, point)))),
        ),
        Claim::new(
            "neighbors_are_positive",
            "On average its neighbors should be trusted more",
            "their mean sensitivity",
            Bound::Above(0.0),
            average(NEIGHBORS.into_iter(), |point| wrong_r.efsr(point)),
        )
        .superseded_by("each_neighbor_is_positive"),
        Claim::new(
            "each_neighbor_is_positive",
            "Its neighbors should be trusted more",
            "the smaller of their sensitivities",
            Bound::Above(0.0),
            left.zip(right).map(|(left, right)| left.min(right)),
        ),
        Claim::new(
            "no_false_alarm",
            "The right R raises no alarm",
            "its largest sensitivity over that of the spike, in size",
            Bound::Below(0.1),
            ratio(largest((0..SIZE).map(|point| size(right_r, point))), size(wrong_r, SPIKE)),
        ),
    ]
}

/// Fig. 2.
fn stagger(&Pair { wrong_r, right_r, .. }: &Pair<'_>) -> Vec<Claim> {
    let contrast = |case: &Case| {
        let odd = average(odd_points(), |point| case.efsr(point))?;
        let even = average(even_points(), |point| case.efsr(point))?;
        Some(odd - even)
    };
    let remaining_contrast = ratio(contrast(right_r), contrast(wrong_r)).map(f64::abs);
    let has_its_sign = |point: usize| Some((wrong_r.efsr(point)? > 0.0) == point.is_multiple_of(2));
    vec![
        Claim::new(
            "staggered_signs",
            "In STAGGERED, odd points are positive and even ones negative",
            "share of points with that sign",
            Bound::Above(0.99),
            average(0..SIZE, |point| has_its_sign(point).map(f64::from)),
        ),
        Claim::new(
            "staggered_levels_out",
            "With the right R the two differ by less than half as much",
            "their difference, over that with the wrong R, in size",
            Bound::Below(0.5),
            remaining_contrast,
        )
        .superseded_by("staggered_is_almost_level"),
        // The same tenth that stands for "almost zero" in `no_false_alarm`.
        Claim::new(
            "staggered_is_almost_level",
            "With the right R the two are almost alike",
            "their difference, over that with the wrong R, in size",
            Bound::Below(0.1),
            remaining_contrast,
        ),
    ]
}

/// Of the ensemble form with the adjoint one, and with the real change in error.
fn agreement(fixed: &[Case]) -> Vec<Claim> {
    let disagreement = |case: &Case| {
        let mean_square = |value: &dyn Fn(usize) -> Option<f64>| {
            average(0..SIZE, |point| value(point).map(|value| value * value))
        };
        let of_difference = mean_square(&|point| Some(case.efsr(point)? - case.afsr(point)?))?;
        let of_adjoint = mean_square(&|point| case.afsr(point))?;
        Some(100.0 * (of_difference / of_adjoint).sqrt())
    };
    let imbalance = |case: &Case| {
        let [total, change, _] = case.scores()?.balance();
        ratio(total, change).map(|ratio| 100.0 * (ratio - 1.0).abs())
    };
    let largest_disagreement = largest(fixed.iter().map(disagreement));
    vec![
        Claim::new(
            "ensemble_form_matches_adjoint",
            "The ensemble and the adjoint form agree to 1%",
            "largest RMS difference of their means, in percent",
            Bound::Below(1.0),
            largest_disagreement,
        )
        .superseded_by("ensemble_form_matches_adjoint_closely"),
        Claim::new(
            "ensemble_form_matches_adjoint_closely",
            "The ensemble and the adjoint form agree to 0.2%",
            "largest RMS difference of their means, in percent",
            Bound::Below(0.2),
            largest_disagreement,
        ),
        Claim::new(
            "impacts_add_up",
            "Not in the paper: the EFSO impacts add up to the real change in error",
            "largest gap, in percent",
            Bound::Below(1.0),
            largest(fixed.iter().map(imbalance)),
        ),
    ]
}

/// Fig. 3. `right_r` is SPIKE with the right R, and no tuner.
fn tuning(results: &Results, right_r: &Case) -> Vec<Claim> {
    let published = || results.adaptive.iter().filter(|case| case.tuner != Some(Tuner::Steady));
    let runner_up = |case: &Case| {
        let deviations = case.deviations()?;
        Some(deviations.largest_elsewhere / deviations.at_spike)
    };
    let published_rmse = results.tuned_by(Tuner::OF_FIG_3).and_then(Case::rmse);
    let steady_rmse = results.tuned_by(Tuner::Steady).and_then(Case::rmse);
    vec![
        Claim::new(
            "tuner_finds_the_spike",
            "The tuner gives point 11 the largest error",
            "the next largest over it, at worst",
            Bound::Below(1.0),
            largest(published().map(runner_up)),
        ),
        Claim::new(
            "tuner_beats_the_right_r",
            "It beats the right R with its untuned inflation",
            "largest RMSE ratio",
            Bound::Below(1.0),
            largest(published().map(|case| ratio(case.rmse(), right_r.rmse()))),
        ),
        Claim::new(
            "tuner_reaches_the_papers_rmse",
            "It reaches an RMSE of about 0.03",
            "its RMSE",
            Bound::AtMost(0.04),
            published_rmse,
        )
        .uncut(),
        Claim::new(
            "steady_tuner_reaches_it",
            "Not in the paper: our steady tuner reaches an RMSE of 0.04 or less",
            "its RMSE",
            Bound::AtMost(0.04),
            steady_rmse,
        )
        .uncut()
        .superseded_by("steady_tuner_rmse_is_the_papers"),
        Claim::new(
            "steady_tuner_rmse_is_the_papers",
            "Not in the paper: our steady tuner does",
            "its RMSE",
            PAPERS_RMSE,
            steady_rmse,
        )
        .uncut(),
    ]
}
