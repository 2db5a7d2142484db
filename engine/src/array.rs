//! The caller's ensembles, in either layout.

use std::borrow::Cow;

use kalmanac_core::{Digest, EnsembleView, Real};
use rayon::prelude::*;

use crate::Error;

/// How an ensemble lies in a slice that is read row after row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// A row for each variable. This is the core's own layout, and needs no copy.
    MembersAsColumns,
    /// A row for each member, as in Fortran's `ens(n, m)`.
    MembersAsRows,
}

/// An ensemble to read.
#[derive(Clone, Copy, Debug)]
pub struct Ensemble<'a, T> {
    pub(crate) values: &'a [T],
    pub(crate) members: usize,
    pub(crate) layout: Layout,
}

impl<'a, T: Real> Ensemble<'a, T> {
    /// Fails unless `values` divide into two `members` or more.
    pub fn new(values: &'a [T], members: usize, layout: Layout) -> Result<Self, Error> {
        EnsembleView::new(values, members)?;
        Ok(Self { values, members, layout })
    }

    /// The number of variables, n.
    pub fn size(&self) -> usize {
        self.values.len() / self.members
    }

    /// The number of members, m.
    pub fn members(&self) -> usize {
        self.members
    }

    /// The values in the given layout, which are copied only if it is not their own.
    pub fn values_in(&self, layout: Layout) -> Cow<'a, [T]> {
        if layout == self.layout {
            return Cow::Borrowed(self.values);
        }
        let mut values = vec![T::ZERO; self.values.len()];
        let columns = if layout == Layout::MembersAsRows { self.members } else { self.size() };
        transpose(self.values, columns, &mut values);
        Cow::Owned(values)
    }

    /// A fingerprint of the bits, which is the same in both layouts.
    pub fn digest(&self) -> u64 {
        let mut digest = Digest::new();
        digest.update(&self.by_variable());
        digest.value()
    }

    pub(crate) fn by_variable(&self) -> Cow<'a, [T]> {
        self.values_in(Layout::MembersAsColumns)
    }
}

impl<'a, T: Real> From<EnsembleView<'a, T>> for Ensemble<'a, T> {
    fn from(view: EnsembleView<'a, T>) -> Self {
        Self { values: view.values(), members: view.members(), layout: Layout::MembersAsColumns }
    }
}

/// An ensemble to update in place.
#[derive(Debug)]
pub struct EnsembleMut<'a, T> {
    pub(crate) values: &'a mut [T],
    pub(crate) members: usize,
    pub(crate) layout: Layout,
    pub(crate) is_expendable: bool,
}

impl<'a, T: Real> EnsembleMut<'a, T> {
    /// Fails unless `values` divide into two `members` or more.
    pub fn new(values: &'a mut [T], members: usize, layout: Layout) -> Result<Self, Error> {
        EnsembleView::new(values, members)?;
        Ok(Self { values, members, layout, is_expendable: false })
    }

    /// For a caller that drops the ensemble if the analysis fails. A local analysis may then leave
    /// it partly updated, which saves the memory of a copy.
    pub fn expendable(self) -> Self {
        Self { is_expendable: true, ..self }
    }

    /// The same ensemble, to read.
    pub fn view(&self) -> Ensemble<'_, T> {
        Ensemble { values: self.values, members: self.members, layout: self.layout }
    }
}

/// Rows of the result that one thread fills together, so that it reads whole cache lines.
const BAND: usize = 16;

/// Writes the transpose of a matrix with `columns` columns to `out`.
pub(crate) fn transpose<T: Real>(matrix: &[T], columns: usize, out: &mut [T]) {
    if matrix.is_empty() {
        return;
    }
    let rows = matrix.len() / columns;
    // Small matrices are not worth waking a thread for.
    let bands_in_a_job = (1_usize << 16).div_ceil(BAND * rows);
    let bands = out.par_chunks_mut(BAND * rows).with_min_len(bands_in_a_job);
    bands.enumerate().for_each(|(index, band)| {
        for (i, row) in matrix.chunks_exact(columns).enumerate() {
            for (out_row, &value) in band.chunks_exact_mut(rows).zip(&row[index * BAND..]) {
                out_row[i] = value;
            }
        }
    });
}

/// Shows `work` these `rows` of `values`, which are in order, side by side and without a copy. That
/// lets an analysis pass over the others, such as those on land. Panics if there is no such row.
pub fn with_rows_together<T, R>(
    (values, members): (&mut [T], usize),
    rows: &[usize],
    work: impl FnOnce(&mut [T]) -> R,
) -> R {
    let swap = |values: &mut [T], (to, &from): (usize, &usize)| {
        if to < from {
            let (before, rest) = values.split_at_mut(from * members);
            before[to * members..][..members].swap_with_slice(&mut rest[..members]);
        }
    };
    for pair in rows.iter().enumerate() {
        swap(values, pair);
    }
    let result = work(&mut values[..rows.len() * members]);
    for pair in rows.iter().enumerate().rev() {
        swap(values, pair);
    }
    result
}
