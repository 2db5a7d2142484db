//! A stored ensemble forecast.

use crate::{EnsembleView, Error, Real, Size};

/// Times are stored beside the products, and `f32` counts exactly up to here.
const MAX_TIMES: usize = 1 << 24;

/// An ensemble forecast at the times 0, 1, 2, …. It is only borrowed, so it can stay in flash.
///
/// ```
/// use kalmanac_core::*;
///
/// let baseline = Baseline::new(&[1.0, 2.0, /* time 1: */ 3.0, 4.0], 1, 2)?;
/// assert_eq!(baseline.at(baseline.last_time())?.values(), [3.0, 4.0]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Baseline<'a, T> {
    rows: EnsembleView<'a, T>,
    size: usize,
}

impl<'a, T: Real> Baseline<'a, T> {
    /// Reads `values` as one ensemble after another, each of `size` rows of `members` values.
    /// In an error, rows count on through the times.
    pub fn new(values: &'a [T], size: usize, members: usize) -> Result<Self, Error> {
        let rows = EnsembleView::new(values, members)?;
        if size == 0 {
            return Err(Error::UnsupportedStateSize { size });
        }
        let times = rows.size().div_ceil(size).max(1);
        Size::Values.expect(times.saturating_mul(size).saturating_mul(members), values.len())?;
        Size::Times.fit(times, MAX_TIMES)?;
        rows.find_non_finite().map_or(Ok(Self { rows, size }), Err)
    }

    /// The number of state variables, n.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The number of members, m.
    pub fn members(&self) -> usize {
        self.rows.members
    }

    /// The last time that it holds, T.
    pub fn last_time(&self) -> usize {
        self.rows.size() / self.size - 1
    }

    /// The ensemble at one time.
    pub fn at(&self, time: usize) -> Result<EnsembleView<'a, T>, Error> {
        let (len, last) = (self.size * self.members(), self.last_time());
        if time > last {
            return Err(Error::PastBaseline { time, last });
        }
        Ok(EnsembleView { values: &self.rows.values[time * len..][..len], members: self.members() })
    }

    /// The rows that one of `count` products serves, at a time that exists.
    pub(super) fn share(&self, time: usize, (product, count): (usize, usize)) -> &'a [T] {
        let len = self.size / count * self.members();
        &self.rows.values[(time * count + product) * len..][..len]
    }
}
