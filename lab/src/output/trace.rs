//! Each run's digest along the way, which shows where two results part.

use kalmanac_formats::write::Table;

use super::hex;

pub(crate) const TRACE: &str = "digests.csv";

/// Cycles in rising order, and a run's digest after each.
pub(crate) type Checkpoints = Vec<(u64, u64)>;

/// The checkpoints of each run in turn.
#[derive(Debug, PartialEq)]
pub(crate) struct Trace(pub(crate) Vec<Checkpoints>);

/// Two traces agree on `run` up to the cycle before `first`, and no longer after `last`.
#[derive(Debug, PartialEq)]
pub(crate) struct Parting {
    /// From 1.
    pub(crate) run: usize,
    pub(crate) first: u64,
    pub(crate) last: u64,
}

impl Trace {
    pub(super) fn to_table(&self) -> Table {
        let mut table = Table::new(&["run", "cycle", "digest"]);
        for (checkpoints, run) in self.0.iter().zip(1_usize..) {
            for &(cycle, digest) in checkpoints {
                table.push([run.to_string(), cycle.to_string(), hex(digest)]);
            }
        }
        table
    }

    /// `None` unless `text` is such a table.
    pub(crate) fn from_csv(text: &str) -> Option<Self> {
        let mut runs = Vec::new();
        for record in csv::Reader::from_reader(text.as_bytes()).records() {
            let record = record.ok()?;
            let run: usize = record.get(0)?.parse().ok()?;
            if run == runs.len() + 1 {
                runs.push(Vec::new());
            }
            let digest = u64::from_str_radix(record.get(2)?, 16).ok()?;
            runs.get_mut(run.checked_sub(1)?)?.push((record.get(1)?.parse().ok()?, digest));
        }
        Some(Self(runs))
    }

    /// Where the traces first differ. They need not have their checkpoints at the same cycles.
    pub(crate) fn parting(&self, other: &Self) -> Option<Parting> {
        (0..self.0.len().max(other.0.len())).find_map(|index| {
            let [ours, theirs] =
                [self, other].map(|t| t.0.get(index).map_or(&[][..], Vec::as_slice));
            let mut agreed = 0;
            let mut differs = None;
            for &(cycle, digest) in ours {
                match theirs.iter().find(|checkpoint| checkpoint.0 == cycle) {
                    Some(checkpoint) if checkpoint.1 == digest => agreed = cycle,
                    Some(_) => {
                        differs = Some(cycle);
                        break;
                    }
                    None => {}
                }
            }
            let end = ours.last().max(theirs.last())?.0;
            let last = differs.or((ours.last() != theirs.last()).then_some(end))?;
            Some(Parting { run: index + 1, first: last.min(agreed.saturating_add(1)), last })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_run_and_span_that_differ_are_found() {
        let run = || vec![(1, 11), (10, 12), (20, 13)];
        let stored = Trace(vec![run(), run(), run()]);
        let parting = |second: Checkpoints| {
            let found = stored.parting(&Trace(vec![run(), second, run()]))?;
            Some((found.run, found.first, found.last))
        };
        assert_eq!(parting(run()), None);
        assert_eq!(parting(vec![(5, 99), (20, 13)]), None, "other checkpoints, the same end");
        assert_eq!(parting(vec![(1, 99), (10, 98), (20, 97)]), Some((2, 1, 1)));
        assert_eq!(parting(vec![(1, 11), (10, 12), (20, 97)]), Some((2, 11, 20)));
        assert_eq!(parting(vec![(1, 11), (7, 50)]), Some((2, 2, 20)), "ends early");
        assert_eq!(stored.parting(&Trace(vec![run()])).unwrap().run, 2, "lacks runs");

        let csv = String::from_utf8(stored.to_table().to_csv().unwrap()).unwrap();
        assert_eq!(Trace::from_csv(&csv), Some(stored));
        assert_eq!(Trace::from_csv("run,cycle,digest\n5,1,ff\n"), None);
    }
}
