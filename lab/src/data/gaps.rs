//! Gaps in an ensemble: masked points, and members that have failed.

use kalmanac_core::Real;
pub(super) use kalmanac_engine::with_rows_together;
use kalmanac_formats::Warnings;
use rayon::prelude::*;

use crate::error::Error;

/// A member whose values are this many times as large as is usual has probably blown up.
const BLOWN_UP: f64 = 1e6;

/// What each member has in one field, at one time.
#[derive(Clone, Debug)]
pub(super) struct Census {
    counts: Vec<usize>,
    /// The largest magnitudes.
    sizes: Vec<f64>,
}

impl Census {
    pub(super) fn new(members: usize) -> Self {
        Self { counts: vec![0; members], sizes: vec![0.0; members] }
    }

    /// Of `values` that have a column for each of so many `members`.
    pub(super) fn of<T: Real>(
        values: &[T],
        members: usize,
        is_gap: impl Fn(T) -> bool + Sync,
    ) -> Self {
        let of_rows = |rows: &[T]| {
            let mut own = Self::new(members);
            for row in rows.chunks_exact(members) {
                for ((count, size), &value) in own.counts.iter_mut().zip(&mut own.sizes).zip(row) {
                    let magnitude = if is_gap(value) { -1.0 } else { value.to_f64().abs() };
                    *count += usize::from(magnitude >= 0.0);
                    *size = if magnitude > *size { magnitude } else { *size };
                }
            }
            own
        };
        let mut census = Self::new(members);
        for own in values.par_chunks(4096 * members).map(of_rows).collect::<Vec<_>>() {
            for member in 0..members {
                census.include(member, own.counts[member], own.sizes[member]);
            }
        }
        census
    }

    /// Adds a `count` of a member's values, the largest of which has this `size`.
    pub(super) fn include(&mut self, member: usize, count: usize, size: f64) {
        self.counts[member] += count;
        self.sizes[member] = self.sizes[member].max(size);
    }

    /// The first of `members` that has blown up, with its size and the usual one.
    fn blown_up(&self, members: &[usize]) -> Option<(usize, [f64; 2])> {
        let mut sizes: Vec<_> = members.iter().map(|&member| self.sizes[member]).collect();
        sizes.sort_by(f64::total_cmp);
        let usual = sizes[sizes.len() / 2];
        let member =
            members.iter().find(|&&member| usual > 0.0 && self.sizes[member] > BLOWN_UP * usual)?;
        Some((*member, [self.sizes[*member], usual]))
    }

    /// Whether no member lacks any of so many `rows`.
    pub(super) fn is_full(&self, rows: usize) -> bool {
        self.counts.iter().all(|&count| count == rows)
    }
}

/// The members that take part in an analysis, and those that do not.
pub(super) struct Members {
    pub(super) sound: Vec<usize>,
    pub(super) failed: Vec<usize>,
}

impl Members {
    /// A member has failed if it has less than half as many values as another, or none in a field
    /// at a time when most others have some. `describe` names one in a warning.
    pub(super) fn sort(
        fields: &[Census],
        describe: &dyn Fn(usize) -> String,
        warnings: &Warnings,
    ) -> Result<Self, Error> {
        let count = fields.first().map_or(0, |field| field.counts.len());
        let totals: Vec<usize> = (0..count)
            .map(|member| fields.iter().map(|field| field.counts[member]).sum())
            .collect();
        let most = totals.iter().copied().max().unwrap_or(0);
        let is_common =
            |field: &&Census| 2 * field.counts.iter().filter(|&&own| own > 0).count() > count;
        let common: Vec<_> = fields.iter().filter(is_common).collect();
        let is_sound = |&member: &usize| {
            2 * totals[member] >= most.max(1) && common.iter().all(|field| field.counts[member] > 0)
        };
        let (sound, failed): (Vec<_>, Vec<_>) = (0..count).partition(is_sound);

        if sound.len() < 2 {
            let cause = format!(
                "it has failed, or has only gaps, like {} of the {count} members",
                failed.len()
            );
            let remedy =
                "give two members or more that have values; check --missing, and any valid range";
            return Err(Error::bad_input(
                describe(failed.first().copied().unwrap_or(0)),
                cause,
                remedy,
            ));
        }
        for &member in failed.iter().take(10) {
            warnings.add(format!(
                "{}: this member has failed, with {} values where another has {most}; it is left \
                 out, and stays as it is",
                describe(member),
                totals[member]
            ));
        }
        if failed.len() > 10 {
            warnings
                .add(format!("{} more members have failed, which --json lists", failed.len() - 10));
        }
        if let Some((member, [size, usual])) =
            fields.iter().find_map(|field| field.blown_up(&sound))
        {
            warnings.add(format!(
                "{}: this member reaches {size:.1e} where most stay within {usual:.1e}, and \
                 spoils the others if it has blown up; if so, leave it out",
                describe(member)
            ));
        }
        Ok(Self { sound, failed })
    }

    /// The first that has a gap in this `row` of `values`, which have a column for each sound member.
    pub(super) fn first_lacking<T: Real>(&self, values: &[T], row: usize) -> usize {
        let m = self.sound.len();
        let column = values[row * m..][..m].iter().position(|value| value.is_nan());
        self.sound[column.unwrap_or(0)]
    }

    /// The columns of the sound ones, of `values` that have a column for each member.
    pub(super) fn choose<V: Copy>(&self, values: &[V]) -> Vec<V> {
        let rows = values.chunks_exact(self.sound.len() + self.failed.len());
        rows.flat_map(|row| self.sound.iter().map(|&member| row[member])).collect()
    }

    /// Undoes [`choose`](Self::choose).
    pub(super) fn put_back<V: Copy>(&self, chosen: &[V], values: &mut [V]) {
        let rows = values.chunks_exact_mut(self.sound.len() + self.failed.len());
        for (row, own) in rows.zip(chosen.chunks_exact(self.sound.len())) {
            for (&member, &value) in self.sound.iter().zip(own) {
                row[member] = value;
            }
        }
    }
}

/// What a row of the sound members holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Row {
    /// Values that differ.
    Varied,
    /// One value in all members.
    Constant,
    /// Gaps in some members.
    Ragged,
    /// Only gaps.
    Masked,
}

impl Row {
    pub(super) fn of<T: Real>(row: &[T], is_gap: impl Fn(T) -> bool) -> Self {
        match row.iter().filter(|&&value| is_gap(value)).count() {
            0 if row.iter().all(|&value| value == row[0]) => Self::Constant,
            0 => Self::Varied,
            gaps if gaps < row.len() => Self::Ragged,
            _ => Self::Masked,
        }
    }

    pub(super) fn has_gap(self) -> bool {
        matches!(self, Self::Ragged | Self::Masked)
    }
}

/// The warning for so many ragged rows, the `first` of which is named.
pub(super) fn describe_ragged(first: &str, count: usize) -> String {
    let others = if count > 1 { format!(", like {} more", count - 1) } else { String::new() };
    format!(
        "{first}: there is a gap where other members or times have a value, so this point is \
         left as it is{others}"
    )
}
