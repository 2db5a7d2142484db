//! Published experiments, reproduced.
//!
//! To add one, write a module with a `STUDY` and list it in [`Study::all`]. It reads its plan,
//! hands its runs to [`Dealer::deal`], and fills a `Writeup` once they are complete.

mod benchmarks;
mod claim;
pub(crate) mod cross_correlation;
mod findings;
mod local_diagnostic;
mod online;
mod plan_reader;
pub(crate) mod rapid_update;
mod runs;
mod self_tuning;
mod sensitivity;
mod wording;

pub use claim::Claim;
pub use findings::Findings;

use kalmanac_formats::text::nearest;
use plan_reader::PlanReader;
use serde_json::{Value as Json, json};

use crate::error::Error;
use crate::journal::{Completion, Dealer, Shard, Worker};
use crate::options::Options;

/// How much of a study to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Extent {
    /// Under a minute on two cores. The findings say what was cut.
    Quick,
    /// As published.
    Full,
}

/// A paper's experiments, figures and claims.
///
/// ```
/// use kalmanac::{Extent, Options, Study};
///
/// let findings = Study::named("benchmarks")?.run(Extent::Quick, &Options::default())?;
/// assert!(findings.claims().iter().any(|claim| claim.holds));
/// # Ok::<(), kalmanac::Error>(())
/// ```
#[derive(Debug)]
pub struct Study {
    name: &'static str,
    subject: &'static str,
    /// The grids and lengths, as the manifest stores them.
    plan: fn(Extent) -> Json,
    /// Runs a plan. A stored result is checked on its own plan, so the defaults may change.
    run: fn(PlanReader<'_>, &mut Dealer<'_>) -> Result<Completion<Findings>, Error>,
}

impl Study {
    /// Every study.
    pub fn all() -> &'static [Self] {
        &[
            cross_correlation::STUDY,
            rapid_update::STUDY,
            benchmarks::STUDY,
            online::lorenz::STUDY,
            online::water::STUDY,
            local_diagnostic::STUDY,
            sensitivity::STUDY,
            self_tuning::STUDY,
        ]
    }

    /// The study called `name`.
    pub fn named(name: &str) -> Result<&'static Self, Error> {
        Self::all().iter().find(|study| study.name == name).ok_or_else(|| {
            let names = || Self::all().iter().map(Self::name);
            let remedy = match nearest(name, names()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("the studies are: {}", names().collect::<Vec<_>>().join(", ")),
            };
            Error::bad_input(format!("study {name}"), "there is no such study", remedy)
        })
    }

    /// Its name on the command line.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What it is about, in a line.
    pub fn subject(&self) -> &'static str {
        self.subject
    }

    /// Runs it on the current rayon thread pool.
    pub fn run(&self, extent: Extent, options: &Options<'_>) -> Result<Findings, Error> {
        Self::rerun(&self.settings(extent), self.name, options)
    }

    /// What it takes to run it again, as a manifest or a journal stores it.
    pub(crate) fn settings(&self, extent: Extent) -> Json {
        json!({ "study": self.name, "full": extent == Extent::Full, "plan": (self.plan)(extent) })
    }

    /// Runs all of the study that `settings` describe, and saves nothing on the way.
    pub(crate) fn rerun(
        settings: &Json,
        place: &str,
        options: &Options<'_>,
    ) -> Result<Findings, Error> {
        let mut dealer = Dealer::new(Shard::WHOLE, Worker::without_journal(options));
        match Self::run_settings(settings, place, &mut dealer)? {
            Completion::Complete(findings) => Ok(findings),
            Completion::Incomplete => Err(Error::internal(place, "a whole study ended as a shard")),
        }
    }

    /// Runs the dealer's shard of the study that `settings` describe.
    pub(crate) fn run_settings(
        settings: &Json,
        place: &str,
        dealer: &mut Dealer<'_>,
    ) -> Result<Completion<Findings>, Error> {
        let study = Self::named(settings["study"].as_str().unwrap_or_default())?;
        let extent = if settings["full"] == true { Extent::Full } else { Extent::Quick };
        let findings = (study.run)(PlanReader { plan: &settings["plan"], extent, place }, dealer);
        // However a study ends that was cut short, it must not pass for a whole one.
        dealer.options().check_cancelled()?;
        findings
    }
}
