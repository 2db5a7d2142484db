//! What the paper says, as tests. It gives few numbers, so most bounds are ours.

use super::plan::{END, Example, MAP_DAYS, STEPS_IN_A_DAY, Technique};
use super::results::{Results, Setting, best, fan_times};
use crate::statistics::largest;
use crate::study::Claim;
use crate::study::claim::Bound;

/// `late_product` is the conventional product on day 30.
pub(super) fn test(results: &Results, late_product: Option<&[f64]>) -> Vec<Claim> {
    let mut claims = conventional(results, late_product);
    claims.extend(techniques(results));
    claims.extend(proposed(results));
    claims
}

/// An example's RMSE over the baseline's, at a reference time and a later time.
pub(super) fn over_baseline(
    results: &Results,
    example: Example,
    (j, k): (usize, usize),
) -> Option<f64> {
    Some(results.example(example).at((j, k))?.rmse / results.baseline(k)?.rmse)
}

fn spread_over_rmse(results: &Results, example: Example) -> Option<f64> {
    results.example(example).first(30).map(|score| score.spread / score.rmse)
}

/// Section 4.1.
fn conventional(results: &Results, late_product: Option<&[f64]>) -> Vec<Claim> {
    let first = |day: usize| {
        over_baseline(
            results,
            Example::Conventional,
            (day * STEPS_IN_A_DAY, day * STEPS_IN_A_DAY + 1),
        )
    };
    let m = results.experiment.setup.members;
    // The rows of the identity differ from their means by m − 1 in all.
    let unevenness = |matrix: &[f64]| {
        let row = |row: &[f64]| {
            let mean = row.iter().sum::<f64>() / m as f64;
            row.iter().map(|value| (value - mean) * (value - mean)).sum::<f64>()
        };
        (matrix.chunks(m).map(row).sum::<f64>() / (m - 1) as f64).sqrt()
    };
    vec![
        Claim::new(
            "conventional_helps_early",
            "Conventional updates beat the baseline early on",
            "RMSE ratio of the first forecast on day 4",
            Bound::Below(1.0),
            first(4),
        ),
        Claim::new(
            "conventional_gain_fades",
            "Their gain fades as updates pile up",
            "that ratio on day 30",
            Bound::Above(0.8),
            first(30),
        ),
        Claim::new(
            "conventional_spoils_long_leads",
            "At long leads they are worse than the baseline",
            "RMSE ratio for day 32, from day 16",
            Bound::Above(1.0),
            over_baseline(results, Example::Conventional, (16 * STEPS_IN_A_DAY, END)),
        ),
        Claim::new(
            "conventional_spread_collapses",
            "Their spread collapses",
            "spread over RMSE of the first forecast on day 30",
            Bound::Below(0.25),
            spread_over_rmse(results, Example::Conventional),
        ),
        Claim::new(
            "product_rows_level_out",
            "Each row of their product levels out",
            "RMS difference from the row means on day 30, over that of I",
            Bound::Below(0.25),
            late_product.map(unevenness),
        ),
    ]
}

/// Sections 4.2 and 4.3.
fn techniques(results: &Results) -> Vec<Claim> {
    let lowest = |technique: Technique, day: usize| results.best(technique, day)?.rmse(day);
    let factor =
        |technique: Technique, day: usize| results.best(technique, day).map(|best| best.factor);
    let range = |technique: Technique| {
        let factors = MAP_DAYS.map(|day| factor(technique, day));
        Some(largest(factors)? + largest(factors.map(|factor| Some(-factor?)))?)
    };
    let gain_of_inflation = |day: usize| {
        let without =
            results.map(Technique::Multiplicative).filter(|setting| setting.factor == 1.0);
        Some(1.0 - lowest(Technique::Multiplicative, day)? / best(without, day)?.rmse(day)?)
    };
    let largest_gain = largest(MAP_DAYS.map(gain_of_inflation));
    let growth_of_sigma = |technique: Technique| {
        Some(results.best(technique, 30)?.sigma / results.best(technique, 2)?.sigma)
    };
    let (off, on): (Vec<_>, Vec<_>) =
        results.map(Technique::Rtps).partition(|setting| setting.factor == 0.0);
    let is_worse = |setting: &Setting, day: usize| {
        let without =
            off.iter().find(|other| other.sigma == setting.sigma).and_then(|other| other.rmse(day));
        setting.rmse(day).is_none_or(|rmse| without.is_some_and(|without| rmse > without))
    };
    let worse: usize = on
        .iter()
        .map(|setting| MAP_DAYS.iter().filter(|&&day| is_worse(setting, day)).count())
        .sum();
    let share_worse = Some(worse as f64 / (on.len() * MAP_DAYS.len()) as f64);
    vec![
        Claim::new(
            "multiplicative_inflation_does_not_help",
            "Multiplicative inflation gains at most 5%",
            "its largest gain on any day, each at its best σ",
            Bound::AtMost(0.05),
            largest_gain,
        )
        .superseded_by("multiplicative_inflation_never_gains"),
        Claim::new(
            "multiplicative_inflation_never_gains",
            "Multiplicative inflation does not help, so δ = 1 is best",
            "its largest gain on any day, each at its best σ",
            Bound::AtMost(0.0),
            largest_gain,
        ),
        Claim::new(
            "best_sigma_shrinks",
            "A wide localization is best early, and a narrow one late",
            "best σ of day 30 over day 2, largest of δ, RTPP and RTBP",
            Bound::Below(1.0),
            largest(
                [Technique::Multiplicative, Technique::Rtpp, Technique::Rtbp].map(growth_of_sigma),
            ),
        )
        .beyond_a_quick_study(),
        Claim::new(
            "rtpp_beats_multiplicative_inflation",
            "RTPP beats multiplicative inflation on every day",
            "largest ratio of their best RMSEs",
            Bound::Below(1.0),
            largest(MAP_DAYS.map(|day| {
                Some(lowest(Technique::Rtpp, day)? / lowest(Technique::Multiplicative, day)?)
            })),
        ),
        Claim::new(
            "best_rtpp_grows",
            "The best RTPP grows with time",
            "best α of day 30 less that of day 2",
            Bound::Above(0.0),
            factor(Technique::Rtpp, 30)
                .zip(factor(Technique::Rtpp, 2))
                .map(|(late, early)| late - early),
        )
        .beyond_a_quick_study(),
        Claim::new(
            "rtps_is_unsuitable",
            "RTPS is nearly always harmful or unstable",
            "share of its cells that are blank, or worse than without it",
            Bound::Above(0.95),
            share_worse,
        )
        .superseded_by("rtps_always_harms"),
        Claim::new(
            "rtps_always_harms",
            "RTPS is harmful or unstable on every day",
            "share of its cells that are blank, or worse than without it",
            Bound::AtLeast(1.0),
            share_worse,
        ),
        Claim::new(
            "best_rtbp_varies_less",
            "The best RTBP varies less over time than the best RTPP",
            "ratio of their ranges",
            Bound::Below(1.0),
            range(Technique::Rtbp).zip(range(Technique::Rtpp)).map(|(rtbp, rtpp)| rtbp / rtpp),
        )
        .beyond_a_quick_study(),
    ]
}

/// Sections 4.3 and 4.4.
fn proposed(results: &Results) -> Vec<Claim> {
    let ratio = |probe| over_baseline(results, Example::Proposed, probe);
    let worst_lead =
        largest(fan_times().skip(1).flat_map(|j| (j + 1..=END).map(move |k| ratio((j, k)))));
    let rtbp = results.example(Example::Proposed);
    let rtpp = results.example(Example::Rtpp);
    let plain = results.example(Example::Plain);
    vec![
        Claim::new(
            "proposed_always_helps",
            "With RTBP and RTBF the first forecast always beats the baseline",
            "largest RMSE ratio",
            Bound::Below(1.0),
            largest((1..END).map(|j| ratio((j, j + 1)))),
        ),
        Claim::new(
            "proposed_spares_long_leads",
            "No lead is then more than 2% worse than the baseline",
            "largest RMSE ratio, from every second day",
            Bound::AtMost(1.02),
            worst_lead,
        )
        .superseded_by("no_lead_is_worse_than_the_baseline"),
        Claim::new(
            "no_lead_is_worse_than_the_baseline",
            "No lead is then worse than the baseline",
            "largest RMSE ratio, from every second day",
            Bound::AtMost(1.0),
            worst_lead,
        ),
        Claim::new(
            "proposed_spread_fits",
            "The spread is then comparable to the error",
            "spread over RMSE of the first forecast on day 30",
            Bound::Within(0.67, 1.5),
            spread_over_rmse(results, Example::Proposed),
        ),
        Claim::new(
            "rtbp_beats_rtpp",
            "RTBP beats RTPP in the end",
            "ratio of their first forecasts' RMSE on day 30",
            Bound::Below(1.0),
            rtbp.first(30).zip(rtpp.first(30)).map(|(rtbp, rtpp)| rtbp.rmse / rtpp.rmse),
        ),
        Claim::new(
            "rtpp_spread_is_too_large",
            "RTPP 1.0 has far more spread than error",
            "spread over RMSE of the first forecast on day 30",
            Bound::Above(1.5),
            spread_over_rmse(results, Example::Rtpp),
        ),
        Claim::new(
            "rtpp_spoils_long_leads",
            "RTPP makes the last forecast worse than no inflation does",
            "their RMSE ratio from day 30",
            Bound::Above(1.0),
            rtpp.last(30).zip(plain.last(30)).map(|(rtpp, plain)| rtpp.rmse / plain.rmse),
        ),
    ]
}
