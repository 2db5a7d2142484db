//! Bounds that hold after an analysis, and leave the members their spread.
//!
//! Clamping would put every member on the bound after one low reading, where no later reading could
//! move them. So a variable that stands still gets the mean and variance of its Gaussian, cut at the
//! bounds, and the other variables follow by regression. The cut is taken back before the next
//! analysis, so that the bound does not count as a new observation each time.
//!
//! A variable that the model moves is kept within its bounds by the model, so they say nothing about
//! the others. Only its own members are brought in: by that cut if its mean is outside, and otherwise
//! by clamping.

use super::Bounds;
use crate::arithmetic::linalg::{add_scaled, all_finite, dot, extent};
use crate::arithmetic::real::smaller;
use crate::arithmetic::scratch::padded;
use crate::cycle::Process;
use crate::{
    EnsembleView, EnsembleViewMut, Error, Filter, Moments, Observations, Real, Scratch, Size,
};

/// Members stay this share of a standard deviation inside, since a formula may be singular, or a
/// state stuck, on the bound itself.
const MARGIN: f64 = 0.01;

/// What is left of the spread of a variable that the model has driven onto a bound.
const SLIVER: f64 = 1e-3;

/// A variable stands still if its members have moved by less than this share of its variance.
const STILL: f64 = 0.1;

/// Rounds of scaling the members to their moments, and clamping them.
const RESHAPINGS: usize = 16;

/// The numbers of a variable's record that come before its members: the mean and the variance that
/// its cut took away, and 1 if it rests on a bound.
const HEAD: usize = 3;

/// A filter whose analyses keep the first variables within their [`Bounds`].
///
/// It is also a [`Process`], to follow each forecast and the first draw with. That brings in the
/// members that are outside, and parts members that have all come to rest on a bound.
///
/// ```
/// use kalmanac_core::bounds::{Bounded, Bounds};
/// use kalmanac_core::filter::Serial;
/// use kalmanac_core::*;
///
/// let bounds = [Bounds::new(0.0, f64::INFINITY).unwrap()];
/// let mut storage = [0.0; Bounded::<f64, Serial<f64>>::storage_len(1, 4)];
/// let mut filter = Bounded::new(Serial::new(1.0)?, &bounds, &mut storage);
///
/// let forecast = [0.1, 0.2, 0.4, 0.5];
/// let mut values = forecast;
/// let mut ensemble = EnsembleViewMut::new(&mut values, 4)?;
/// let observations = Observations::new(&[-0.5], ObservationErrors::independent(0.01))?;
/// let mut memory = [0.0; 200];
/// let image = EnsembleView::new(&forecast, 4)?;
/// filter.assimilate(&mut ensemble, image, &observations, &mut Scratch::new(&mut memory))?;
/// assert!(ensemble.view().spread() > 0.01 && values.iter().all(|&value| value > 0.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug)]
pub struct Bounded<'a, T, F> {
    inner: F,
    bounds: &'a [Bounds<T>],
    /// For each variable: the [`HEAD`], and its members as they last were with a spread of their own.
    records: &'a mut [T],
}

/// A copy of the ensemble that is being worked on.
struct Draft<'a, T> {
    rows: &'a mut [T],
    /// One variable's new members.
    moved: &'a mut [T],
    anomalies: &'a mut [T],
    /// For each variable: the mean and the variance that its cuts have taken away.
    cuts: &'a mut [[T; 2]],
    /// For each variable: 1 if the model moves it, or holds it on a bound.
    moving: &'a mut [T],
}

/// The values of a [`Draft`] with `size` variables among its `rows`.
pub(crate) const fn draft_len(size: usize, rows: usize, members: usize) -> usize {
    (rows + 2) * members + 3 * size
}

impl<'a, T: Real, F> Bounded<'a, T, F> {
    /// The length of the storage for `size` variables with bounds.
    pub const fn storage_len(size: usize, members: usize) -> usize {
        size * (members + HEAD)
    }

    /// What it remembers from one analysis to the next lives in `storage`.
    pub fn new(inner: F, bounds: &'a [Bounds<T>], storage: &'a mut [T]) -> Self {
        storage.fill(T::ZERO);
        Self::resume(inner, bounds, storage)
    }

    /// Goes on with the `storage` of an earlier one.
    pub(crate) fn resume(inner: F, bounds: &'a [Bounds<T>], storage: &'a mut [T]) -> Self {
        Self { inner, bounds, records: storage }
    }

    fn draft_len(&self, rows: usize, members: usize) -> usize {
        draft_len(self.bounds.len(), rows, members)
    }

    fn is_needed(&self) -> bool {
        self.bounds.iter().any(|bounds| bounds.are_set())
    }

    /// Of the ensemble, followed by `image`.
    fn draft<'m>(
        &self,
        ensemble: EnsembleView<'_, T>,
        image: &[T],
        memory: &'m mut [T],
    ) -> Result<Draft<'m, T>, Error> {
        let (n, m) = (self.bounds.len(), ensemble.members);
        Size::Variables.fit(n, ensemble.size())?;
        Size::Values.fit(Self::storage_len(n, m), self.records.len())?;
        let (rows, rest) = memory.split_at_mut(ensemble.values.len() + image.len());
        rows[..ensemble.values.len()].copy_from_slice(ensemble.values);
        rows[ensemble.values.len()..].copy_from_slice(image);
        let (moved, rest) = rest.split_at_mut(m);
        let (anomalies, rest) = rest.split_at_mut(m);
        rest.fill(T::ZERO);
        let (moving, cuts) = rest.split_at_mut(n);
        Ok(Draft { rows, moved, anomalies, cuts: cuts.as_chunks_mut().0, moving })
    }

    /// Finds the variables that have moved since the last analysis, and takes back the cuts of the others.
    fn release(&self, draft: &mut Draft<'_, T>, forecast: EnsembleView<'_, T>) {
        let m = forecast.members;
        for (variable, (record, bounds)) in
            self.records.chunks_exact(m + HEAD).zip(self.bounds).enumerate()
        {
            if !bounds.are_set() {
                continue;
            }
            let (lost_mean, lost_variance, resting, then) =
                (record[0], record[1], record[2], &record[HEAD..]);
            let members = forecast.row(variable);
            draft.moved.copy_from_slice(members);
            add_scaled(draft.moved, -T::ONE, then);
            let movement = dot(draft.moved, draft.moved) / T::from_count(m as u64);
            let [least, most] = extent(members);
            let is_held = resting != T::ZERO || least <= bounds.min || most >= bounds.max;
            if is_held || movement >= T::from_f64(STILL) * Moments::of(members).variance {
                draft.moving[variable] = T::ONE;
                continue;
            }
            if lost_mean == T::ZERO {
                continue;
            }
            let now = Moments::of(draft.row(variable));
            let (mean, variance) = (now.mean + lost_mean, now.variance + lost_variance);
            draft.moved.copy_from_slice(&draft.rows[variable * m..][..m]);
            rescale(draft.moved, Moments { mean, variance });
            draft.follow(variable);
        }
    }

    /// Makes the draft the ensemble, if it is finite.
    fn adopt(
        &mut self,
        draft: &Draft<'_, T>,
        ensemble: &mut EnsembleViewMut<'_, T>,
    ) -> Result<(), Error> {
        let rows = &draft.rows[..ensemble.values.len()];
        if !all_finite(rows) {
            return Err(ensemble.view().find_non_finite().unwrap_or(Error::Overflow));
        }
        ensemble.values.copy_from_slice(rows);
        Ok(())
    }
}

impl<T: Real> Draft<'_, T> {
    fn row(&self, variable: usize) -> &[T] {
        &self.rows[variable * self.moved.len()..][..self.moved.len()]
    }

    /// Gives `variable` the members in `moved`. Each other row follows by its regression on it.
    fn follow(&mut self, variable: usize) {
        let m = self.moved.len();
        let old = &mut self.rows[variable * m..][..m];
        let center = Moments::of(old).mean;
        for ((old, moved), anomaly) in
            old.iter_mut().zip(&mut *self.moved).zip(&mut *self.anomalies)
        {
            *anomaly = *old - center;
            (*old, *moved) = (*moved, *moved - *old);
        }
        let square = dot(self.anomalies, self.anomalies);
        for (index, row) in self.rows.chunks_exact_mut(m).enumerate() {
            if index != variable {
                let center = Moments::of(row).mean;
                let pairs = row.iter().zip(&*self.anomalies);
                let sum = pairs.fold(T::ZERO, |sum, (&own, &other)| sum + (own - center) * other);
                add_scaled(row, sum / square, self.moved);
            }
        }
    }

    /// The variable with members outside whose mean is the fewest standard deviations inside.
    fn worst(&self, bounds: &[Bounds<T>]) -> Option<usize> {
        let mut worst = None;
        for (variable, bounds) in bounds.iter().enumerate() {
            if bounds.hold(self.row(variable)) {
                continue;
            }
            let Moments { mean, variance } = Moments::of(self.row(variable));
            let depth = smaller(mean - bounds.min, bounds.max - mean) / variance.sqrt();
            if depth.is_finite() && worst.is_none_or(|(_, least)| depth < least) {
                worst = Some((variable, depth));
            }
        }
        worst.map(|(variable, _)| variable)
    }

    fn confine(&mut self, bounds: &[Bounds<T>]) {
        let m = self.moved.len();
        // A cut moves the other variables too, so some may need one more.
        for _ in 0..2 * bounds.len() {
            let Some(variable) = self.worst(bounds) else { break };
            let before = Moments::of(self.row(variable));
            let is_moving = self.moving[variable] != T::ZERO;
            let is_clamped = is_moving && bounds[variable].hold(&[before.mean]);
            let target = if is_clamped { before } else { bounds[variable].cut(before) };
            let inside = bounds[variable].inset(target.variance.sqrt() * T::from_f64(MARGIN));
            self.moved.copy_from_slice(&self.rows[variable * m..][..m]);
            for _ in 0..if is_clamped { 1 } else { RESHAPINGS } {
                rescale(self.moved, target);
                for value in self.moved.iter_mut() {
                    *value = inside.clamp(*value);
                }
            }
            if is_moving {
                self.rows[variable * m..][..m].copy_from_slice(self.moved);
                continue;
            }
            let after = Moments::of(self.moved);
            self.cuts[variable][0] += before.mean - after.mean;
            self.cuts[variable][1] += before.variance - after.variance;
            self.follow(variable);
        }
        for (row, bounds) in self.rows.chunks_exact_mut(m).zip(bounds) {
            bounds.reflect(row);
        }
    }
}

/// Shifts and stretches `row` to these moments.
fn rescale<T: Real>(row: &mut [T], target: Moments<T>) {
    let now = Moments::of(row);
    let can_stretch = now.variance > T::ZERO && target.variance > T::ZERO;
    let stretch = if can_stretch { (target.variance / now.variance).sqrt() } else { T::ONE };
    for value in row {
        *value = target.mean + stretch * (*value - now.mean);
    }
}

impl<T: Real, F: Filter<T>> Filter<T> for Bounded<'_, T, F> {
    fn scratch_len(&self, size: usize, observations: usize, members: usize) -> usize {
        padded(self.draft_len(size + observations, members))
            + self.inner.scratch_len(size, observations, members)
    }

    fn assimilate(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        if !self.is_needed() || observations.present().next().is_none() {
            return self.inner.assimilate(ensemble, image, observations, scratch);
        }
        let (n, p, m) = (ensemble.view().size(), image.size(), ensemble.members);
        Size::Members.expect(m, image.members)?;
        let (memory, mut rest) =
            scratch.split(self.draft_len(n + p, m), self.scratch_len(n, p, m))?;
        let mut draft = self.draft(ensemble.view(), image.values, memory)?;

        self.release(&mut draft, ensemble.view());
        let (state, image) = draft.rows.split_at_mut(n * m);
        let mut analysis = EnsembleViewMut { values: state, members: m };
        let image = EnsembleView { values: image, members: m };
        self.inner.assimilate(&mut analysis, image, observations, &mut rest)?;
        draft.confine(self.bounds);

        self.adopt(&draft, ensemble)?;
        let records = self.records.chunks_exact_mut(m + HEAD).zip(&*draft.cuts);
        for (variable, (record, cut)) in records.enumerate() {
            record[..2].copy_from_slice(cut);
            if record[2] == T::ZERO {
                record[HEAD..].copy_from_slice(draft.row(variable));
            }
        }
        Ok(())
    }

    fn covariance_inflation(&self) -> T {
        self.inner.covariance_inflation()
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), Error> {
        self.inner.set_covariance_inflation(covariance_inflation)
    }

    fn reaches(&self, variable: usize, observations: &Observations<'_, T>) -> bool {
        self.inner.reaches(variable, observations)
    }
}

impl<T: Real, F> Process<T> for Bounded<'_, T, F> {
    fn advance(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        if !self.is_needed() {
            return Ok(());
        }
        let m = ensemble.members;
        let len = self.draft_len(ensemble.view().size(), m);
        let (memory, _) = scratch.split(len, padded(len))?;
        let mut draft = self.draft(ensemble.view(), &[], memory)?;
        draft.confine(self.bounds);
        self.adopt(&draft, ensemble)?;

        let records = self.records.chunks_exact_mut(m + HEAD).zip(&*draft.cuts);
        let variables = ensemble.values.chunks_exact_mut(m).zip(self.bounds);
        for ((row, bounds), (record, cut)) in variables.zip(records) {
            let (head, then) = record.split_at_mut(HEAD);
            let [least, most] = extent(row);
            // They may have left the bound again, all together.
            let is_resting = least == most && bounds.are_set();
            head[2] = if is_resting { T::ONE } else { T::ZERO };
            if is_resting {
                let [least_then, most_then] = extent(then);
                let nearest = if most == bounds.max { most_then } else { least_then };
                for (value, &earlier) in row.iter_mut().zip(&*then) {
                    *value = bounds.clamp(*value + T::from_f64(SLIVER) * (earlier - nearest));
                }
            } else if cut[0] != T::ZERO || then.iter().all(|&value| value == then[0]) {
                add_scaled(head, T::ONE, cut);
                then.copy_from_slice(row);
            }
        }
        Ok(())
    }
}
