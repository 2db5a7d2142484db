//! Published experiments, reproduced.
//!
//! To add one, write a module with a `STUDY` and list it in [`Study::all`]. Its runs go through
//! [`resume::batch`], which says how to join them.

mod batch;
mod benchmarks;
pub(crate) mod cross_correlation;
mod findings;
mod local_diagnostic;
mod online;
pub(crate) mod rapid_update;
mod self_tuning;
mod sensitivity;
mod source;

pub use findings::{Claim, Findings};

use serde_json::Value as Json;

use crate::error::nearest;
use crate::resume::{self, Done, Shard};
use crate::{Error, Options, OutputFolder};
use source::Source;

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
    run: fn(Source<'_>, &Options<'_>) -> Result<Findings, Error>,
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
                None => format!("the studies are: {}", names().collect::<Vec<&str>>().join(", ")),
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
        self.run_from(Source { plan: &(self.plan)(extent), extent, place: self.name }, options)
    }

    fn run_from(&self, source: Source<'_>, options: &Options<'_>) -> Result<Findings, Error> {
        let findings = (self.run)(source, options);
        // However a study ends that was cut short, it must not pass for a whole one.
        options.check_cancelled().and(findings)
    }

    /// Runs it and stores it, after checking that `folder` may receive it. A full study saves
    /// its runs there as they finish, and goes on from them if it is started again.
    pub fn run_and_store(
        &self,
        extent: Extent,
        options: &Options<'_>,
        folder: &OutputFolder,
    ) -> Result<Findings, Error> {
        match self.work(extent, None, folder, options) {
            Ok(Done::Study(findings)) => Ok(findings),
            Ok(_) => Err(Error::internal(self.name, "a whole study ended as a shard")),
            Err(error) => options.check_cancelled().and(Err(error)),
        }
    }

    pub(crate) fn keeps_journal(extent: Extent, shard: Option<Shard>) -> bool {
        extent == Extent::Full || shard.is_some()
    }

    /// Does all of it or one shard, and stores that.
    pub(crate) fn work(
        &self,
        extent: Extent,
        shard: Option<Shard>,
        folder: &OutputFolder,
        options: &Options<'_>,
    ) -> Result<Done, Error> {
        if Self::keeps_journal(extent, shard) {
            return resume::work(&self.job(extent), shard, folder, options);
        }
        folder.check_may_receive()?;
        let findings = self.run(extent, options)?;
        findings.store(folder)?;
        Ok(Done::Study(findings))
    }

    pub(crate) fn job(&self, extent: Extent) -> Json {
        resume::job(
            "study",
            serde_json::json!({ "study": self.name, "full": extent == Extent::Full, "plan": (self.plan)(extent) }),
        )
    }

    /// Runs the study that a manifest's `settings` describe.
    pub(crate) fn rerun(
        settings: &Json,
        place: &str,
        options: &Options<'_>,
    ) -> Result<Findings, Error> {
        let study = Self::named(settings["study"].as_str().unwrap_or_default())?;
        let extent = if settings["full"] == true { Extent::Full } else { Extent::Quick };
        study.run_from(Source { plan: &settings["plan"], extent, place }, options)
    }
}
