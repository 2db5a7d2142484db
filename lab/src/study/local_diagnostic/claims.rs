//! What the paper says, as tests.

use super::example::P;
use super::results::{Case, Results, worst};
use crate::statistics::largest;
use crate::study::Claim;
use crate::study::claim::Bound;

const PRINTED_MASK: [f64; P * P] = [0., 0., 2., 2., 2., 0., 2., 2., 2., 2., 0., 0., 3., 2., 0., 0.];

/// The largest error in the paper's Fig. 4, 97.7%, give or take the 8.5 points that sampling alone
/// causes there with the global filter.
const PAPERS_LARGEST_ERROR: Bound = Bound::Within(89.2, 106.2);

pub(super) fn test(results: &Results) -> Vec<Claim> {
    let [fig_3, by_text, by_caption] = &results.cases;
    let recoverable_error = |case: &Case| {
        let errors = results.percent_errors(&case.expected).into_iter().zip(PRINTED_MASK);
        largest(errors.filter(|(_, count)| *count == 0.0).map(|(error, _)| Some(error)))
    };
    let expected_error = |case: &Case| worst(&results.percent_errors(&case.expected));
    let final_difference =
        |target: &[f64]| results.convergence(target).last().and_then(|(_, rms)| rms);
    let to_expected = final_difference(results.expected_limit());
    let to_truth = final_difference(&results.true_r);
    let cycling_error = |is_recoverable: bool| {
        let distances = results.cycling.reports.diagnostic.as_ref()?.distances.iter();
        let chosen =
            distances.filter(|at| at.estimate.covariance.value().is_some() == is_recoverable);
        largest(chosen.map(|at| Some((at.estimate.unmasked? - at.truth).abs())))
    };
    let counts = results.mask.missed_points.iter().zip(PRINTED_MASK);
    let differing = counts.filter(|&(&ours, printed)| ours != printed).count();
    vec![
        Claim::new(
            "mask_is_as_printed",
            "7 of the 16 elements can be recovered",
            "elements of L that differ from the paper's",
            Bound::AtMost(0.0),
            Some(differing as f64),
        )
        .uncut(),
        Claim::new(
            "recoverable_elements_are_exact",
            "Those are exact",
            "their largest expected error in any case, in percent",
            Bound::Below(1e-9),
            largest(results.cases.iter().map(recoverable_error)),
        )
        .uncut(),
        Claim::new(
            "samples_converge_to_eq_17",
            "Samples converge to Eq. 17, not to R",
            "ratio of the RMS differences from the two",
            Bound::Below(0.25),
            to_expected.zip(to_truth).map(|(expected, truth)| expected / truth),
        ),
        Claim::new(
            "errors_can_be_small",
            "The other elements may be close to the truth",
            "largest expected error at σ = 1, L = 1, in percent",
            Bound::Below(14.0),
            expected_error(fig_3),
        )
        .uncut(),
        Claim::new(
            "errors_can_be_large",
            "Or wrong by more than three quarters of their size",
            "largest expected error at the text's σ = 2, L = 0.5, in percent",
            Bound::Above(75.0),
            expected_error(by_text),
        )
        .uncut()
        .superseded_by("errors_reach_their_own_size"),
        Claim::new(
            "errors_reach_their_own_size",
            "Or wrong by their own size (97.7%, with a sampling error of 8.5)",
            "largest expected error at the text's σ = 2, L = 0.5, in percent",
            PAPERS_LARGEST_ERROR,
            expected_error(by_text),
        )
        .uncut(),
        Claim::new(
            "caption_gives_large_errors",
            "They are wrong by more than three quarters at the σ = 2, L = 2 of Fig. 4's caption",
            "largest expected error there, in percent",
            Bound::Above(75.0),
            expected_error(by_caption),
        )
        .uncut()
        .superseded_by("caption_errors_reach_their_own_size"),
        Claim::new(
            "caption_errors_reach_their_own_size",
            "The caption of Fig. 4 says so of σ = 2, L = 2",
            "that error there",
            PAPERS_LARGEST_ERROR,
            expected_error(by_caption),
        )
        .uncut(),
        Claim::new(
            "mask_drops_the_worst_errors",
            "Not in the paper: in a cycling LETKF the mask drops the worst errors",
            "largest error kept over largest dropped",
            Bound::Below(1.0),
            cycling_error(true).zip(cycling_error(false)).map(|(kept, dropped)| kept / dropped),
        ),
    ]
}
