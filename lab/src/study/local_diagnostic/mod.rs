//! Waller, Dance and Nichols: what localization does to the diagnostic of R.

mod example;

use kalmanac_core::Error as CoreError;
use serde_json::json;

use super::findings::{Bound, Ledger, Material};
use super::source::{MAX_SAMPLES, Source};
use super::{Claim, Extent, Findings, Study};
use crate::figure::{Figure, Heatmap, Hue, Line, Panel, Scale, Style};
use crate::output::{Table, hex, rounded};
use crate::resume::{self, Shard};
use crate::run::extras::Diagnosis;
use crate::statistics::{largest, mean};
use crate::{Error, Experiment, Options, Outcome};
use example::{Background, N, P, Sampled};

pub(super) const STUDY: Study = Study {
    name: "local-diagnostic",
    subject: "Which elements of R can be diagnosed after a local analysis (Waller et al.)",
    plan: |extent| {
        let scale = if extent == Extent::Full { 10 } else { 1 };
        json!({ "repeats": 5000, "converging_repeats": 20_000 * scale, "cycles": 10_000 * scale })
    },
    run,
};

const INTRODUCTION: &str = "After Waller, Dance and Nichols, \"On diagnosing observation error \
    statistics with local ensemble data assimilation\". The mean of oa·obᵀ estimates element \
    (i, j) of R only if every grid point that observation i depends on was analyzed with \
    observation j, which is where the matrix L is 0. The example has 3 × 3 grid points, 4 \
    observations and a radius of 1.5. The paper gives no positions; ours reproduce its mask. Its \
    text and its caption disagree on the second case, so both are run.";

/// A name for the figure, its title, and σ_b and L_b.
const CASES: [(&str, &str, Background); 3] = [
    ("fig3", "Fig. 3: σ = 1, L = 1", Background(1.0, 1.0)),
    ("fig4", "Fig. 4, by the paper's text: σ = 2, L = 0.5", Background(2.0, 0.5)),
    ("fig4-caption", "Fig. 4, by the paper's caption: σ = 2, L = 2", Background(2.0, 2.0)),
];

/// A label, whether the filter is local, and its members.
const FILTERS: [(&str, bool, usize); 3] = [
    ("global, 1000 members", false, 1000),
    ("local, 1000 members", true, 1000),
    ("local, 100 members", true, 100),
];

const PRINTED_MASK: [f64; P * P] = [0., 0., 2., 2., 2., 0., 2., 2., 2., 2., 0., 0., 3., 2., 0., 0.];

/// The mask at work: a network that changes, and a filter that knows R and has a spread
/// near its error, as the theory assumes. Beyond a wider radius, forecast errors hardly correlate.
const CYCLING: &str = "burn_in=200 observations.every=15 observations.missing=0.3 observations.correlation_length=5 \
    filter.correlation_length=5 filter.members=20 filter.covariance_inflation=1.2 filter.localization.radius=1 diagnostic=true";

struct Results {
    mask: [Vec<f64>; 3],
    truth: Vec<f64>,
    /// For each case.
    expected: Vec<Vec<f64>>,
    /// For each case and filter, and then a long one of the second case.
    sampled: Vec<Sampled>,
    cycling: Outcome,
}

impl Results {
    fn new(source: Source<'_>, options: &Options<'_>) -> Result<Self, Error> {
        let [repeats, converging] =
            ["repeats", "converging_repeats"].map(|key| source.count(key, MAX_SAMPLES));
        let (repeats, cycles) = (repeats?, source.count("cycles", MAX_SAMPLES)?);
        let experiment = Experiment::default().with(&format!("cycles={cycles} {CYCLING}"))?;
        let mut jobs: Vec<(Background, bool, usize, u64)> = CASES
            .iter()
            .flat_map(|case| {
                FILTERS.map(|(_, is_local, members)| (case.2, is_local, members, repeats))
            })
            .collect();
        jobs.push((CASES[1].2, true, 1000, converging?));
        options.progress.start(options.shard.share_of(jobs.len() as u64));
        let failed = |error: CoreError| Error::internal(STUDY.name, error);
        let sample = |(background, is_local, members, repeats): (Background, bool, usize, u64),
                      options: &Options<'_>| {
            let settings = || json!([background.0, background.1, is_local, members, repeats]);
            resume::piece(settings, options, || {
                let sampled = background.sample(is_local, members, repeats, options);
                options.check_cancelled().and(sampled.map_err(failed))
            })
        };
        // A journal cannot keep a diagnosis, so this one run is left to the merge.
        let cycle = || match options.shard == Shard::WHOLE {
            true => crate::run(&experiment, &options.silent()),
            false => Err(Error::other_shard()),
        };
        let (sampled, cycling) = rayon::join(|| resume::batch(jobs, options, sample), cycle);
        let expected: Result<_, CoreError> = CASES.iter().map(|case| case.2.expected()).collect();
        Ok(Self {
            mask: example::mask().map_err(failed)?,
            truth: example::true_r().map_err(failed)?,
            expected: expected.map_err(failed)?,
            sampled: sampled?,
            cycling: cycling?,
        })
    }

    /// Eq. 28.
    fn percent_errors(&self, estimate: &[f64]) -> Vec<f64> {
        estimate
            .iter()
            .zip(&self.truth)
            .map(|(estimate, truth)| 100.0 * ((estimate - truth) / truth).abs())
            .collect()
    }

    /// Of each filter, and then as expected.
    fn errors_of(&self, case: usize) -> Vec<Vec<f64>> {
        let sampled = self.sampled[3 * case..][..3]
            .iter()
            .map(|sampled| self.percent_errors(&sampled.last()));
        sampled.chain([self.percent_errors(&self.expected[case])]).collect()
    }

    /// The RMS difference of the long sample from `target`, against the repeats.
    fn convergence<'a>(&'a self, target: &'a [f64]) -> impl Iterator<Item = (u64, Option<f64>)> {
        self.sampled[3 * CASES.len()].estimates.iter().map(move |(repeats, estimate)| {
            (
                *repeats,
                mean(estimate.iter().zip(target).map(|(a, b)| (a - b) * (a - b)))
                    .map(f64::sqrt)
                    .filter(|rms| rms.is_finite()),
            )
        })
    }
}

fn worst(errors: &[f64]) -> Option<f64> {
    largest(errors.iter().map(|&error| error.is_finite().then_some(error)))
}

fn run(source: Source<'_>, options: &Options<'_>) -> Result<Findings, Error> {
    let results = Results::new(source, options)?;
    let mut summary =
        Table::new(&["σ, L of B", FILTERS[0].0, FILTERS[1].0, FILTERS[2].0, "local, by Eq. 17"]);
    for (case, (.., Background(deviation, length))) in CASES.into_iter().enumerate() {
        let errors = results.errors_of(case).into_iter().map(|errors| rounded(worst(&errors)));
        summary.push([format!("{deviation}, {length}")].into_iter().chain(errors));
    }
    let sizes = format!(
        "the paper's {} repeats, {} for the convergence, and {} cycles of an LETKF on Lorenz-96",
        source.plan["repeats"], source.plan["converging_repeats"], source.plan["cycles"]
    );
    Ok(Findings::new(Material {
        name: STUDY.name,
        extent: source.extent,
        title: "The diagnostic under localization",
        notes: vec![
            INTRODUCTION.into(),
            source.describe(&sizes, "ten times as many of the last two"),
        ],
        plan: source.plan.clone(),
        summaries: vec![("Largest error in an element of R, in percent", summary)],
        claims: claims(&results),
        figures: figures(&results),
        runs: ledger(&results),
    }))
}

fn claims(results: &Results) -> Vec<Claim> {
    let recoverable = |case: usize| {
        let errors = results.percent_errors(&results.expected[case]).into_iter().zip(PRINTED_MASK);
        largest(errors.filter(|(_, count)| *count == 0.0).map(|(error, _)| Some(error)))
    };
    let expected_error = |case: usize| worst(&results.percent_errors(&results.expected[case]));
    let [to_expected, to_truth] =
        [&results.expected[1], &results.truth].map(|target| results.convergence(target).last()?.1);
    let cycling_error = |is_recoverable: bool| {
        let distances = results.cycling.diagnosis.as_ref()?.distances.iter();
        largest(
            distances
                .filter(|at| at.covariance.value().is_some() == is_recoverable)
                .map(|at| Some((at.unmasked? - at.truth).abs())),
        )
    };
    let differing = results.mask[2]
        .iter()
        .zip(PRINTED_MASK)
        .filter(|(ours, printed)| **ours != *printed)
        .count();
    vec![
        Claim::new(
            "mask_is_as_printed",
            "7 of the 16 elements can be recovered",
            "elements of L that differ from the paper's",
            Bound::AtMost(0.0),
            Some(differing as f64),
        ),
        Claim::new(
            "recoverable_elements_are_exact",
            "Those are exact",
            "their largest expected error in any case, in percent",
            Bound::Below(1e-9),
            largest((0..CASES.len()).map(recoverable)),
        ),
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
            expected_error(0),
        ),
        Claim::new(
            "errors_can_be_large",
            "Or wrong by nearly their own size (97.7%)",
            "that at the text's σ = 2, L = 0.5",
            Bound::Above(75.0),
            expected_error(1),
        ),
        Claim::new(
            "caption_gives_large_errors",
            "The caption of Fig. 4 says so of σ = 2, L = 2",
            "that error there",
            Bound::Above(75.0),
            expected_error(2),
        ),
        Claim::new(
            "mask_drops_the_worst_errors",
            "Not in the paper: in a cycling LETKF the mask drops the worst errors",
            "largest error kept over largest dropped",
            Bound::Below(1.0),
            cycling_error(true).zip(cycling_error(false)).map(|(kept, dropped)| kept / dropped),
        ),
    ]
}

fn figures(results: &Results) -> Vec<Figure> {
    let map = |values: &[f64], columns: usize, label| Heatmap {
        scale: Scale::Sequential,
        ..Heatmap::of_matrix(values, columns, label).counted_from_1()
    };
    let [depends, outside, counts] = &results.mask;
    let pairs = ["observation j", "observation i"];
    let mask = [
        Panel::heatmap(
            "C: what an observation reads",
            ["grid point", "observation i"],
            map(depends, N, "reads it"),
        ),
        Panel::heatmap(
            "D: what a grid point lacks",
            ["observation j", "grid point"],
            map(outside, P, "out of range"),
        ),
        Panel::heatmap("L = C·D", pairs, map(counts, P, "grid points")),
    ];
    let mut figures = vec![Figure::new(
        "mask",
        ["The mask of the example", "An element of R can be recovered where L is 0."],
        3,
        mask,
    )];
    for (case, (name, title, _)) in CASES.into_iter().enumerate() {
        let errors = results.errors_of(case);
        let labels = FILTERS.map(|filter| filter.0).into_iter().chain(["local, expected (Eq. 17)"]);
        let panels = labels.zip(&errors).map(|(label, values)| {
            let mut map = map(values, P, "error in percent")
                .covering(errors.concat().into_iter().chain([0.0]));
            (0..P * P).for_each(|at| map.cells[at % P][at / P].is_optimum = counts[at] == 0.0);
            Panel::heatmap(label, pairs, map)
        });
        figures.push(Figure::new(name, [title, "The error in each element of the diagnosed R. A dot marks those that can be recovered. σ and L are those of B."], 2, panels));
    }
    let converging = |label, hue, target: &[f64]| {
        let points = results
            .convergence(target)
            .map(|(repeats, rms)| (libm::log10(repeats as f64), rms.map(libm::log10)));
        Line::new(label, hue, points).styled(Style::Marked)
    };
    let lines = vec![
        converging("from Eq. 17", Hue::Vermilion, &results.expected[1]),
        converging("from the true R", Hue::Blue, &results.truth),
    ];
    let panel = Panel::lines(
        "σ = 2, L = 0.5",
        ["log₁₀ of the repeats", "log₁₀ of the RMS difference"],
        lines,
    );
    figures.push(Figure::new(
        "convergence",
        ["More samples do not help", "A local filter of 1000 members."],
        1,
        [panel],
    ));
    figures.extend(results.cycling.diagnosis.iter().map(Diagnosis::panels).map(|panels| {
        let caption = "Lorenz-96 with 20 members, a box of radius 1 and the true R, observed every 15 steps with 30% of the observations missing. Blanks cannot be recovered.";
        Figure::new("letkf", ["The mask at work on a cycling LETKF", caption], 3, panels)
    }));
    figures
}

fn ledger(results: &Results) -> Ledger {
    let mut ledger =
        Ledger { table: Table::new(&["run", "role", "digest"]), checkpoints: Vec::new() };
    let roles = CASES
        .iter()
        .flat_map(|case| FILTERS.map(|filter| format!("{}: {}", case.0, filter.0)))
        .chain(["convergence".into()]);
    let sampled = results
        .sampled
        .iter()
        .map(|sampled| vec![(sampled.estimates.last().map_or(0, |last| last.0), sampled.digest)]);
    for (role, checkpoints) in
        roles.zip(sampled).chain([("cycling LETKF".into(), results.cycling.checkpoints.clone())])
    {
        let digest = checkpoints.last().map(|last| hex(last.1)).unwrap_or_default();
        ledger.checkpoints.push(checkpoints);
        ledger.table.push([ledger.checkpoints.len().to_string(), role, digest]);
    }
    ledger
}
