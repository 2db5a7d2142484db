//! The observations of an update, sorted by the forecast's times.

use std::collections::BTreeMap;
use std::path::Path;

use kalmanac_core::Digest;
use kalmanac_formats::read::{Forecast, Observation, ObservationTable};
use kalmanac_formats::{Times, at_line};

use super::state::State;
use crate::error::Error;
use crate::output::hex;

/// The observations of one time.
#[derive(Default)]
pub(super) struct Batch(pub(super) Vec<Observation>);

impl Batch {
    /// The same for the same observations, in any order and however the file spells them.
    pub(super) fn digest(&self) -> String {
        let of_row = |one: &Observation| {
            digest_of(&[&[one.index as f64, one.value, one.variance], &one.place])
        };
        let mut rows: Vec<_> = self.0.iter().map(of_row).collect();
        rows.sort_unstable();
        let mut whole = Digest::new();
        for row in rows {
            whole.include(row);
        }
        hex(whole.value())
    }
}

pub(super) fn digest_of(lists: &[&[f64]]) -> u64 {
    let mut digest = Digest::new();
    for values in lists {
        digest.update(values);
    }
    digest.value()
}

/// Each batch is under its step of the forecast.
#[derive(Default)]
pub(super) struct Batches {
    pub(super) fresh: BTreeMap<usize, Batch>,
    pub(super) applied_before: BTreeMap<usize, Batch>,
    /// The rows with no value.
    pub(super) gaps: Vec<Observation>,
}

impl Batches {
    /// All as fresh. `path` is that of the table.
    pub(super) fn sort(
        table: ObservationTable,
        times: &Times,
        forecast: &Forecast,
        path: &Path,
    ) -> Result<Self, Error> {
        let mut batches = Self::default();
        for (one, &time) in table.observations.into_iter().zip(&times.values) {
            let step =
                forecast.step_at(time).filter(|_| times.are_dates == forecast.times.are_dates);
            let Some(step) = step else {
                let steps = forecast.times.values.len();
                let (first, last) = (forecast.time(0), forecast.time(steps - 1));
                return Err(Error::bad_input(
                    at_line(path, one.line),
                    format!("the forecast has no time {}", times.spell(time)),
                    format!("give one of its {steps} times, from {first} to {last}"),
                ));
            };
            if one.value.is_nan() {
                batches.gaps.push(one);
            } else {
                batches.fresh.entry(step).or_default().0.push(one);
            }
        }
        Ok(batches)
    }

    /// Sets aside those that `state` has taken in already, and refuses others of a time that has
    /// passed.
    pub(super) fn set_aside_applied(
        &mut self,
        state: &State,
        forecast: &Forecast,
        path: &Path,
    ) -> Result<(), Error> {
        let Some(latest) = state.reference_time() else { return Ok(()) };
        let later = self.fresh.split_off(&(latest + 1));
        self.applied_before = std::mem::replace(&mut self.fresh, later);
        for (&step, batch) in &self.applied_before {
            if state.applied.binary_search(&(step, batch.digest())).is_err() {
                let cause = format!(
                    "the time {} has passed: the forecast is updated to {} with other \
                     observations, and each time takes one batch",
                    forecast.time(step),
                    forecast.time(latest)
                );
                let remedy = "remove those rows; or give --state a new name, and all the observations so far";
                return Err(Error::bad_input(at_line(path, batch.0[0].line), cause, remedy));
            }
        }
        Ok(())
    }
}
