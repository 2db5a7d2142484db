//! Reads a study's plan, which may come from a stored and edited manifest.

use serde_json::Value as Json;

use crate::error::Error;
use crate::experiment::Experiment;
use crate::study::Extent;

/// Of a plan's cycles and resamples, which studies keep in memory.
pub(super) const MAX_SAMPLES: u64 = 1_000_000;
pub(super) const MAX_SEEDS: u64 = 10_000;
const MAX_GRID: usize = 100;

/// A plan, and where it came from.
#[derive(Clone, Copy)]
pub(super) struct PlanReader<'a> {
    pub(super) plan: &'a Json,
    pub(super) extent: Extent,
    pub(super) place: &'a str,
}

impl PlanReader<'_> {
    pub(super) fn grid(&self, key: &str) -> Result<Vec<f64>, Error> {
        let numbers: Option<Vec<f64>> =
            self.plan[key].as_array().and_then(|items| items.iter().map(Json::as_f64).collect());
        let is_grid = |grid: &Vec<f64>| (1..=MAX_GRID).contains(&grid.len()) && grid.is_sorted();
        numbers
            .filter(is_grid)
            .ok_or_else(|| self.invalid(key, &format!("1 to {MAX_GRID} rising numbers")))
    }

    pub(super) fn count(&self, key: &str, most: u64) -> Result<u64, Error> {
        self.bounded(key, self.plan[key].as_u64(), most)
    }

    pub(super) fn experiment(&self, key: &str) -> Result<Experiment, Error> {
        let experiment = Experiment::from_json(&self.plan[key], self.place)?;
        self.bounded("cycles", Some(experiment.setup.cycles), MAX_SAMPLES)?;
        Ok(experiment)
    }

    /// Says what the plan has, and what `--full` would have instead.
    pub(super) fn describe(&self, here: &str, full: &str) -> String {
        match self.extent {
            Extent::Quick => format!("This quick form has {here}. With --full it has {full}."),
            Extent::Full => format!("This full form has {here}."),
        }
    }

    pub(super) fn invalid(&self, key: &str, expected: &str) -> Error {
        Error::bad_input(
            self.place,
            format!("the plan's `{key}` is not {expected}"),
            "restore the file",
        )
    }

    fn bounded(&self, key: &str, count: Option<u64>, most: u64) -> Result<u64, Error> {
        let count = count.filter(|count| (1..=most).contains(count));
        count.ok_or_else(|| self.invalid(key, &format!("from 1 to {most}")))
    }
}
