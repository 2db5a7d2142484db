//! The running products of a rapid update (Algorithm 1).

use super::settings::toward_identity;
use super::{Baseline, Urda};
use crate::arithmetic::linalg::{all_finite, set_diagonal};
use crate::arithmetic::scratch::{max, padded};
use crate::arithmetic::simd::MAX_LANES;
use crate::filter::recombination::{ByProduct, Recombination};
use crate::filter::solver::Solver;
use crate::filter::whitening::Whitened;
use crate::local::{LocalProblem, solver_len};
use crate::{
    Analysis, EnsembleView, Error, Geometry, Localization, NumericsChoice, ObservationOperator,
    Observations, OnlyNumerics, Real, Scratch, SimdPath, Size,
};

/// A record is an m × m product, and then the time of its latest update, or NaN before any.
const fn record_len(members: usize) -> usize {
    members * members + 1
}

/// A matrix, or four rows.
const fn spare_len(members: usize) -> usize {
    members * max(members, 4)
}

pub(crate) const fn scratch_len<T: Real>(
    products: usize,
    observations: usize,
    members: usize,
) -> usize {
    padded(products * record_len(members))
        + padded(observations * members)
        + solving_len::<T>(members)
}

const fn solving_len<T: Real>(members: usize) -> usize {
    padded(members * members) + padded(spare_len(members)) + padded(solver_len::<T>(members))
}

/// A [`Baseline`] forecast, kept up to date from new observations without the model (URDA).
///
/// It holds the product P of all analyses so far: one for the whole state if it is global, and
/// one for each variable if it is local. The forecast for any later time is the baseline's
/// times P. With a linear model, that is what a rerun from the analysis would give.
///
/// ```
/// use kalmanac_core::*;
///
/// // One variable and three members, doubling with each step.
/// let baseline = Baseline::new(&[1.0, 2.0, 3.0, 2.0, 4.0, 6.0, 4.0, 8.0, 12.0], 1, 3)?;
/// let mut products = [0.0; RapidUpdate::<f64>::storage_len(1, 3)];
/// let mut rapid = RapidUpdate::global(Urda::new(Etkf::new(1.0)?), baseline, &mut products)?;
///
/// let mut memory = [0.0; Scratch::<f64>::len_for_rapid_update(1, 1, 3)];
/// let mut scratch = Scratch::new(&mut memory);
/// let observations = Observations::new(&[5.0], ObservationErrors::independent(4.0))?;
/// rapid.update(1, &Identity, &observations, &mut scratch)?;
///
/// // The mean at time 1 has moved halfway from 4 to 5, and so at time 2 from 8 to 9.
/// let mut storage = [0.0; 3];
/// assert!(rapid.forecast(2, &mut storage, &mut scratch)?.rmse(&[9.0])? < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug)]
pub struct RapidUpdate<'a, T, N = OnlyNumerics<1>> {
    urda: Urda<T, N>,
    baseline: Baseline<'a, T>,
    records: &'a mut [T],
    reference_time: Option<usize>,
}

/// The memory of one update.
struct Step<'s, T> {
    /// The records that will replace the present ones if nothing fails.
    records: &'s mut [T],
    image: EnsembleView<'s, T>,
    scratch: Scratch<'s, T>,
}

impl<'a, T: Real, N: NumericsChoice> RapidUpdate<'a, T, N> {
    /// The length of the storage for this many products: 1 if global, n if local.
    pub const fn storage_len(products: usize, members: usize) -> usize {
        products * record_len(members)
    }

    /// One product for the whole state, which [`update`](Self::update) advances.
    pub fn global(
        urda: Urda<T, N>,
        baseline: Baseline<'a, T>,
        storage: &'a mut [T],
    ) -> Result<Self, Error> {
        Self::new(urda, baseline, 1, storage)
    }

    /// A product for each variable, which [`update_locally`](Self::update_locally) advances.
    pub fn local(
        urda: Urda<T, N>,
        baseline: Baseline<'a, T>,
        storage: &'a mut [T],
    ) -> Result<Self, Error> {
        Self::new(urda, baseline, baseline.size(), storage)
    }

    fn new(
        urda: Urda<T, N>,
        baseline: Baseline<'a, T>,
        products: usize,
        storage: &'a mut [T],
    ) -> Result<Self, Error> {
        let m = baseline.members();
        let len = products.saturating_mul(m.saturating_mul(m).saturating_add(1));
        Size::Values.fit(len, storage.len())?;
        let records = &mut storage[..len];
        for record in records.chunks_exact_mut(record_len(m)) {
            set_diagonal(record, m, T::ONE);
            record[m * m] = T::NAN;
        }
        Ok(Self { urda, baseline, records, reference_time: None })
    }

    /// Goes on where another left off, from the [`state`](Self::state) and the reference time that
    /// it had. The length of `state` says whether it was global or local.
    pub fn resume(
        urda: Urda<T, N>,
        baseline: Baseline<'a, T>,
        state: &'a mut [T],
        reference_time: Option<usize>,
    ) -> Result<Self, Error> {
        let m = baseline.members();
        if state.len() != record_len(m) {
            Size::Values.expect(Self::storage_len(baseline.size(), m), state.len())?;
        }
        reference_time.map(|time| baseline.at(time)).transpose()?;
        let is_past = |stamp: T| {
            stamp >= T::ZERO
                && reference_time.is_some_and(|time| stamp <= T::from_count(time as u64))
        };
        let is_sound = |record: &[T]| {
            all_finite(&record[..m * m]) && (record[m * m].is_nan() || is_past(record[m * m]))
        };
        if !state.chunks_exact(record_len(m)).all(is_sound) {
            return Err(Error::NonFiniteAnalysis);
        }
        Ok(Self { urda, baseline, records: state, reference_time })
    }

    /// Each product, row after row, followed by the time of its latest update or NaN.
    pub fn state(&self) -> &[T] {
        self.records
    }

    /// The time of the latest update, j.
    pub fn reference_time(&self) -> Option<usize> {
        self.reference_time
    }

    /// Brings a global product up to `time`, which must be later than that of the last update.
    ///
    /// The operator sees the baseline, so a nonlinear one is linearized about that.
    pub fn update(
        &mut self,
        time: usize,
        operator: &impl ObservationOperator<T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        Size::Products.expect(self.products(), 1)?;
        let (m, simd) = (self.baseline.members(), scratch.simd());
        let Step { records, image, mut scratch } = self.begin(time, operator, scratch)?;
        let (mut work, mut scratch) = self.start_from_relaxed(time, 0, records, &mut scratch)?;
        let (storage, mut scratch) = scratch.split(Analysis::<T>::storage_len(m), 0)?;
        let recombination = ByProduct::new(simd, &records[..m * m], self.urda.centering());
        let solver = Solver::checked(self.urda.filter.numerics, m, storage, &mut scratch)?;
        let analysis =
            solver.solve_globally(&self.urda.filter, image, observations, recombination)?;
        self.advance(simd, (time, 0), records, analysis, &mut work);
        check_finite(records, m)?;
        self.commit(time, records);
        Ok(())
    }

    /// [`update`](Self::update) for local products. Each variable sees the observations near it
    /// through its own product. One with none in range is left as it was.
    ///
    /// The observations, and so the localization, may differ from one update to the next.
    pub fn update_locally(
        &mut self,
        time: usize,
        operator: &impl ObservationOperator<T>,
        observations: &Observations<'_, T>,
        localization: &Localization<T, impl Geometry<T>>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        self.expect_local(localization)?;
        let Step { records, image, mut scratch } = self.begin(time, operator, scratch)?;
        self.update_part(time, (0, records), image, observations, localization, &mut scratch)?;
        self.commit(time, records);
        Ok(())
    }

    /// What [`update_locally`](Self::update_locally) would make of the [`state`](Self::state) of the
    /// variables from `first` on, written to `part`, which has [room](Self::storage_len) for some
    /// of them. `image` is that of the baseline at `time`.
    ///
    /// Parts can go to threads, each with a scratch for no products and no observations. Then
    /// [`resume`](Self::resume) from the whole new state.
    pub fn update_part(
        &self,
        time: usize,
        (first, part): (usize, &mut [T]),
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        localization: &Localization<T, impl Geometry<T>>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        self.expect_local(localization)?;
        let (m, simd) = (self.baseline_to_update(time)?.members, scratch.simd());
        let (len, count) = (record_len(m), part.len() / record_len(m));
        Size::Members.expect(m, image.members)?;
        Size::Values.expect(count * len, part.len())?;
        Size::Variables.fit(first.saturating_add(count), self.baseline.size())?;

        let (mut work, mut scratch) = self.start_from_relaxed(time, first, part, scratch)?;
        let (filter, centering) = (&self.urda.filter, Some(self.urda.centering()));
        let whitened = Whitened::new(filter, image, observations)?;
        let problem = LocalProblem::new(whitened, filter.numerics, localization, centering)?;
        for (records, start) in part.chunks_mut(MAX_LANES * len).zip((first..).step_by(MAX_LANES)) {
            let variables: [usize; MAX_LANES] = core::array::from_fn(|lane| start + lane);
            let variables = &variables[..records.len() / len];
            problem.for_each(
                variables,
                (records, len),
                &mut scratch,
                &mut |lane, record, analysis| {
                    self.advance(simd, (time, start + lane), record, analysis, &mut work);
                },
            )?;
        }
        check_finite(part, m)
    }

    /// The updated forecast for `time`, written to the first n·m values of `storage`. At the
    /// reference time it is the analysis; earlier times are refused.
    pub fn forecast<'s>(
        &self,
        time: usize,
        storage: &'s mut [T],
        scratch: &mut Scratch<'_, T>,
    ) -> Result<EnsembleView<'s, T>, Error> {
        let baseline = self.baseline_unless_passed(time)?;
        let (m, simd) = (baseline.members, scratch.simd());
        Size::Values.fit(baseline.values.len(), storage.len())?;
        let spare = scratch.split(2 * m, padded(2 * m))?.0;
        let values = &mut storage[..baseline.values.len()];
        values.copy_from_slice(baseline.values);
        let records = self.records.chunks_exact(record_len(m)).cycle();
        // Most products were updated at the same time.
        let (mut stamp, mut kept) = (T::NAN, T::ZERO);
        for (variable, (row, record)) in values.chunks_exact_mut(m).zip(records).enumerate() {
            if record[m * m] != stamp {
                (stamp, kept) = (record[m * m], self.kept(record, time).unwrap_or(T::ZERO));
            }
            if kept == T::ZERO {
                continue;
            }
            let recombination = ByProduct::new(simd, &record[..m * m], self.urda.centering());
            for (value, &updated) in
                row.iter_mut().zip(recombination.recombine(baseline.row(variable), spare))
            {
                *value = kept * updated + (T::ONE - kept) * *value;
            }
        }
        if simd.vectorize(
            #[inline(always)]
            || all_finite(values),
        ) {
            Ok(EnsembleView { values, members: m })
        } else {
            Err(Error::Overflow)
        }
    }

    /// The m × m matrix that turns a variable's baseline into its forecast for `time`, row
    /// after row in `storage`. At the reference time it is the product itself.
    pub fn transform<'s>(
        &self,
        variable: usize,
        time: usize,
        storage: &'s mut [T],
    ) -> Result<&'s [T], Error> {
        let m = self.baseline_unless_passed(time)?.members;
        Size::Variables.fit(variable.saturating_add(1), self.baseline.size())?;
        Size::Values.fit(m * m, storage.len())?;
        let (record, matrix) = (self.record(variable % self.products()), &mut storage[..m * m]);
        matrix.copy_from_slice(&record[..m * m]);
        toward_identity(SimdPath::Scalar, (matrix, m), self.kept(record, time).unwrap_or(T::ONE));
        Ok(matrix)
    }

    fn products(&self) -> usize {
        self.records.len() / record_len(self.baseline.members())
    }

    fn record(&self, index: usize) -> &[T] {
        let len = record_len(self.baseline.members());
        &self.records[index * len..][..len]
    }

    /// What RTBF leaves of a product at `time`. `None` if it was never updated.
    fn kept(&self, record: &[T], time: usize) -> Option<T> {
        age(record, time).map(|lead| self.urda.kept_after(lead))
    }

    fn baseline_unless_passed(&self, time: usize) -> Result<EnsembleView<'a, T>, Error> {
        match self.reference_time {
            Some(reference) if time < reference => Err(Error::TimePassed { time, reference }),
            _ => self.baseline.at(time),
        }
    }

    fn baseline_to_update(&self, time: usize) -> Result<EnsembleView<'a, T>, Error> {
        if self.reference_time == Some(time) {
            return Err(Error::TimePassed { time, reference: time });
        }
        self.baseline_unless_passed(time)
    }

    fn expect_local(&self, localization: &Localization<T, impl Geometry<T>>) -> Result<(), Error> {
        Size::Variables.expect(self.baseline.size(), localization.geometry.size())?;
        Size::Products.expect(self.products(), self.baseline.size())
    }

    fn begin<'s>(
        &self,
        time: usize,
        operator: &impl ObservationOperator<T>,
        scratch: &'s mut Scratch<'_, T>,
    ) -> Result<Step<'s, T>, Error> {
        let baseline = self.baseline_to_update(time)?;
        let (m, p, simd) = (baseline.members, operator.count(baseline.size()), scratch.simd());
        let mut arena = scratch.arena(scratch_len::<T>(self.products(), p, m))?;
        Ok(Step {
            records: arena.take(self.records.len()),
            image: baseline.observe(operator, arena.take(p * m))?,
            scratch: Scratch::new(arena.rest()).with_simd(simd)?,
        })
    }

    /// Fills `records` with the present ones from the `first` on, relaxed for an update at `time`.
    /// Returns the memory for chaining, and what is left for solving.
    fn start_from_relaxed<'s>(
        &self,
        time: usize,
        first: usize,
        records: &mut [T],
        scratch: &'s mut Scratch<'_, T>,
    ) -> Result<([&'s mut [T]; 2], Scratch<'s, T>), Error> {
        let (m, simd) = (self.baseline.members(), scratch.simd());
        records.copy_from_slice(&self.records[first * record_len(m)..][..records.len()]);
        for record in records.chunks_exact_mut(record_len(m)) {
            if let Some(age) = age(record, time) {
                self.urda.relax(simd, (&mut record[..m * m], m), age);
            }
        }
        let mut arena = scratch.arena(solving_len::<T>(m))?;
        let work = [arena.take(m * m), arena.take(spare_len(m))];
        Ok((work, Scratch::new(arena.rest()).with_simd(simd)?))
    }

    /// Chains an analysis onto the relaxed `record`, which is that of product `index`.
    fn advance(
        &self,
        simd: SimdPath,
        (time, index): (usize, usize),
        record: &mut [T],
        analysis: Analysis<'_, T>,
        [step, spare]: &mut [&mut [T]; 2],
    ) {
        if analysis.is_identity {
            return record.copy_from_slice(self.record(index));
        }
        let (matrix, stamp) = record.split_at_mut(step.len());
        let rows = self.baseline.share(time, (index, self.products()));
        self.urda.chain(simd, matrix, analysis, rows, [step, spare]);
        stamp[0] = T::from_count(time as u64);
    }

    fn commit(&mut self, time: usize, records: &[T]) {
        self.records.copy_from_slice(records);
        self.reference_time = Some(time);
    }
}

fn check_finite<T: Real>(records: &[T], m: usize) -> Result<(), Error> {
    let is_finite = records.chunks_exact(record_len(m)).all(|record| all_finite(&record[..m * m]));
    if is_finite { Ok(()) } else { Err(Error::Overflow) }
}

/// The steps from a record's latest update to `time`.
fn age<T: Real>(record: &[T], time: usize) -> Option<usize> {
    record.last().filter(|stamp| !stamp.is_nan()).map(|stamp| time - stamp.to_f64() as usize)
}
