//! Runs the example's cases, and a cycling LETKF.

use kalmanac_core::Error as CoreError;
use kalmanac_formats::write::Table;
use serde_json::json;

use super::STUDY;
use super::example::{self, Background, MaskMatrices, Sampled};
use crate::error::Error;
use crate::experiment::Experiment;
use crate::journal::Completion::{self, Complete, Incomplete};
use crate::journal::{Dealer, Shard, Worker};
use crate::output::{Checkpoints, hex};
use crate::run::Outcome;
use crate::statistics::{largest, mean};
use crate::study::findings::RunList;
use crate::study::plan_reader::{MAX_SAMPLES, PlanReader};

/// The background errors of one of the paper's figures.
#[derive(Clone, Copy)]
pub(super) struct Setup {
    pub(super) figure: &'static str,
    pub(super) title: &'static str,
    pub(super) background: Background,
}

const FIG_3: Setup = Setup {
    figure: "fig3",
    title: "Fig. 3: σ = 1, L = 1",
    background: Background { deviation: 1.0, length: 1.0 },
};

const FIG_4_BY_TEXT: Setup = Setup {
    figure: "fig4",
    title: "Fig. 4, by the paper's text: σ = 2, L = 0.5",
    background: Background { deviation: 2.0, length: 0.5 },
};

const FIG_4_BY_CAPTION: Setup = Setup {
    figure: "fig4-caption",
    title: "Fig. 4, by the paper's caption: σ = 2, L = 2",
    background: Background { deviation: 2.0, length: 2.0 },
};

const SETUPS: [Setup; 3] = [FIG_3, FIG_4_BY_TEXT, FIG_4_BY_CAPTION];

#[derive(Clone, Copy)]
pub(super) struct Filter {
    pub(super) label: &'static str,
    is_local: bool,
    members: usize,
}

const LARGE_LOCAL: Filter = Filter { label: "local, 1000 members", is_local: true, members: 1000 };

pub(super) const FILTERS: [Filter; 3] = [
    Filter { label: "global, 1000 members", is_local: false, members: 1000 },
    LARGE_LOCAL,
    Filter { label: "local, 100 members", is_local: true, members: 100 },
];

/// The mask at work: a network that changes, and a filter that knows R and has a spread
/// near its error, as the theory assumes. Beyond a wider radius, forecast errors hardly correlate.
const CYCLING: &str = "burn_in=200 observations.every=15 observations.missing=0.3 \
    observations.correlation_length=5 filter.correlation_length=5 filter.members=20 \
    filter.covariance_inflation=1.2 filter.localization.radius=1 diagnostic=true";

/// Independent analyses of the example by one filter.
struct Task {
    background: Background,
    filter: Filter,
    repeats: u64,
}

impl Task {
    fn run(self, worker: Worker<'_>) -> Result<Sampled, Error> {
        let Self { background, filter: Filter { is_local, members, .. }, repeats } = self;
        let settings =
            || json!([background.deviation, background.length, is_local, members, repeats]);
        worker.recall_or_run(settings, || {
            let sampled = background.sample(is_local, members, repeats, worker.options);
            worker.options.check_cancelled()?;
            sampled.map_err(failed)
        })
    }
}

/// The diagnosed R of one set-up.
pub(super) struct Case {
    pub(super) setup: Setup,
    /// By Eq. 17.
    pub(super) expected: Vec<f64>,
    /// By each of the [`FILTERS`].
    sampled: Vec<Sampled>,
}

pub(super) struct Results {
    pub(super) mask: MaskMatrices,
    pub(super) true_r: Vec<f64>,
    /// Fig. 3, and Fig. 4 by the text and by the caption.
    pub(super) cases: [Case; 3],
    /// Many more repeats of Fig. 4 by the text.
    long_sample: Sampled,
    pub(super) cycling: Outcome,
}

fn failed(error: CoreError) -> Error {
    Error::internal(STUDY.name, error)
}

impl Results {
    pub(super) fn new(
        reader: PlanReader<'_>,
        dealer: &mut Dealer<'_>,
    ) -> Result<Completion<Self>, Error> {
        let repeats = reader.count("repeats", MAX_SAMPLES)?;
        let cycles = reader.count("cycles", MAX_SAMPLES)?;
        let long_repeats = reader.count("converging_repeats", MAX_SAMPLES)?;
        let experiment = Experiment::default().with(&format!("cycles={cycles} {CYCLING}"))?;
        let mut tasks = Vec::new();
        for Setup { background, .. } in SETUPS {
            tasks.extend(FILTERS.map(|filter| Task { background, filter, repeats }));
        }
        let background = FIG_4_BY_TEXT.background;
        tasks.push(Task { background, filter: LARGE_LOCAL, repeats: long_repeats });
        dealer.start_progress(tasks.iter().map(|_| 1));

        // A journal cannot keep a diagnosis, so shards leave the cycling run to the merge.
        let is_whole = dealer.shard() == Shard::WHOLE;
        let options = dealer.options();
        let cycle =
            || is_whole.then(|| crate::run::run(&experiment, &options.silent())).transpose();
        let (sampled, cycling) = rayon::join(|| dealer.deal(tasks, Task::run), cycle);
        let (Complete(mut sampled), Some(cycling)) = (sampled?, cycling?) else {
            return Ok(Incomplete);
        };

        let [fig_3, by_text, by_caption] = SETUPS.map(|setup| {
            let expected = setup.background.expected().map_err(failed)?;
            Ok(Case { setup, expected, sampled: sampled.drain(..FILTERS.len()).collect() })
        });
        Ok(Complete(Self {
            mask: example::mask().map_err(failed)?,
            true_r: example::true_r().map_err(failed)?,
            cases: [fig_3?, by_text?, by_caption?],
            long_sample: sampled.remove(0),
            cycling,
        }))
    }

    /// Eq. 28.
    pub(super) fn percent_errors(&self, estimate: &[f64]) -> Vec<f64> {
        estimate
            .iter()
            .zip(&self.true_r)
            .map(|(estimate, truth)| 100.0 * ((estimate - truth) / truth).abs())
            .collect()
    }

    /// Of each filter, and then as expected.
    pub(super) fn errors_of(&self, case: &Case) -> Vec<Vec<f64>> {
        let sampled = case.sampled.iter().map(|sampled| self.percent_errors(&sampled.last()));
        sampled.chain([self.percent_errors(&case.expected)]).collect()
    }

    /// What the long sample should converge to, by Eq. 17.
    pub(super) fn expected_limit(&self) -> &[f64] {
        let [_, by_text, _] = &self.cases;
        &by_text.expected
    }

    /// The RMS difference of the long sample from `target`, against the repeats.
    pub(super) fn convergence<'a>(
        &'a self,
        target: &'a [f64],
    ) -> impl Iterator<Item = (u64, Option<f64>)> {
        self.long_sample.estimates.iter().map(move |(repeats, estimate)| {
            let squares = estimate.iter().zip(target).map(|(a, b)| (a - b) * (a - b));
            (*repeats, mean(squares).map(f64::sqrt).filter(|rms| rms.is_finite()))
        })
    }

    pub(super) fn run_list(&self) -> RunList {
        let mut table = Table::new(&["run", "role", "digest"]);
        let mut checkpoints = Vec::new();
        let mut add = |role: String, run: Checkpoints| {
            let digest = run.last().map(|&(_, digest)| hex(digest)).unwrap_or_default();
            checkpoints.push(run);
            table.push([checkpoints.len().to_string(), role, digest]);
        };
        for case in &self.cases {
            for (filter, sampled) in FILTERS.iter().zip(&case.sampled) {
                add(format!("{}: {}", case.setup.figure, filter.label), sampled.checkpoints());
            }
        }
        add("convergence".into(), self.long_sample.checkpoints());
        add("cycling LETKF".into(), self.cycling.checkpoints.clone());
        RunList { table, checkpoints }
    }
}

/// `None` if one is not finite.
pub(super) fn worst(errors: &[f64]) -> Option<f64> {
    largest(errors.iter().map(|&error| error.is_finite().then_some(error)))
}
