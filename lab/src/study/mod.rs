//! Published experiments, reproduced.
//!
//! To add one, write a module with a `STUDY` and list it in [`Study::all`].

mod batch;
mod cross_correlation;
mod findings;

pub use findings::{Claim, Findings};

use crate::error::nearest;
use crate::{Error, Options};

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
#[derive(Debug)]
pub struct Study {
    name: &'static str,
    subject: &'static str,
    run: fn(Extent, &Options<'_>) -> Result<Findings, Error>,
}

impl Study {
    /// Every study.
    pub fn all() -> &'static [Self] {
        &[cross_correlation::STUDY]
    }

    /// The study called `name`.
    pub fn named(name: &str) -> Result<&'static Self, Error> {
        Self::all().iter().find(|study| study.name == name).ok_or_else(|| {
            let names = || Self::all().iter().map(Self::name);
            let remedy: String = match nearest(name, names()) {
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
        (self.run)(extent, options)
    }
}
