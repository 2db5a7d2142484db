//! The observations of an update, sorted by the forecast's times.

use std::collections::BTreeMap;
use std::path::Path;

use kalmanac_core::Digest;
use kalmanac_formats::at_line;

use super::state::State;
use crate::data::account::Fate;
use crate::error::Error;
use crate::output::hex;

/// An observation, with the rows of the state that it reads and their weights.
pub(super) struct Entry<'a> {
    pub(super) fate: Fate<'a>,
    pub(super) terms: Vec<(usize, f64)>,
}

/// The observations of one time.
#[derive(Default)]
pub(super) struct Batch<'a>(pub(super) Vec<Entry<'a>>);

impl<'a> Batch<'a> {
    /// The same for the same observations, in any order and however the file spells them.
    pub(super) fn digest(&self) -> String {
        let of_row = |Entry { fate, terms }: &Entry<'_>| {
            let one = fate.observation;
            let mut extras = vec![one.level, one.half_width];
            // So that those without them keep the digests that states have stored.
            if extras.iter().all(|value| value.is_nan()) {
                extras.clear();
            }
            digest_of(&[&[terms[0].0 as f64, one.value, one.variance], &one.place, &extras])
        };
        let mut rows: Vec<_> = self.0.iter().map(of_row).collect();
        rows.sort_unstable();
        let mut whole = Digest::new();
        for row in rows {
            whole.include(row);
        }
        hex(whole.value())
    }

    pub(super) fn fates(&self) -> Vec<Fate<'a>> {
        self.0.iter().map(|entry| entry.fate).collect()
    }

    /// What each of so many `members` of `state` would read.
    pub(super) fn readings(&self, state: &[f64], members: usize) -> Vec<f64> {
        let mut readings = Vec::new();
        for Entry { terms, .. } in &self.0 {
            let reading = |member: usize| {
                terms
                    .iter()
                    .map(|&(row, weight)| weight * state[row * members + member])
                    .sum::<f64>()
            };
            readings.extend((0..members).map(reading));
        }
        readings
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
pub(super) struct Batches<'a> {
    pub(super) fresh: BTreeMap<usize, Batch<'a>>,
    pub(super) applied_before: BTreeMap<usize, Batch<'a>>,
    /// Those that have no value, or no place on the grid.
    pub(super) left_out: Vec<Fate<'a>>,
}

/// For an observation at the `time` of this `line`, which is none of the forecast's `times`.
pub(super) fn no_such_time(path: &Path, line: u64, time: &str, times: &[String]) -> Error {
    Error::bad_input(
        at_line(path, line),
        format!("the forecast has no time {time}"),
        format!(
            "give one of its {} times, from {} to {}",
            times.len(),
            times[0],
            times[times.len() - 1]
        ),
    )
}

impl<'a> Batches<'a> {
    /// As fresh, unless it has a reason to be left out.
    pub(super) fn add(&mut self, step: usize, entry: Entry<'a>) {
        match entry.fate.reason {
            Some(_) => self.left_out.push(entry.fate),
            None => self.fresh.entry(step).or_default().0.push(entry),
        }
    }

    /// Sets aside those that `state` has taken in already, and refuses others of a time that has
    /// passed. `path` is that of the table.
    pub(super) fn set_aside_applied(
        &mut self,
        state: &State,
        times: &[String],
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
                    times[step], times[latest]
                );
                let remedy = "remove those rows; or give --state a new name, and all the observations so far";
                return Err(Error::bad_input(
                    at_line(path, batch.0[0].fate.observation.line),
                    cause,
                    remedy,
                ));
            }
        }
        Ok(())
    }
}
