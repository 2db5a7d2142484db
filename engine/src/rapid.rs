//! Brings a stored forecast up to date from new observations, without the model (Kawasaki et al.).
//!
//! ```
//! use kalmanac_engine::rapid::{RapidSettings, RapidUpdate, StoredForecast};
//! use kalmanac_engine::{Errors, Layout, Observations};
//!
//! // One variable in three members, which doubles with each of two steps.
//! let values = [1.0, 2.0, 3.0, 2.0, 4.0, 6.0, 4.0, 8.0, 12.0];
//! let stored = StoredForecast::new(&values, 1, 3, Layout::MembersAsColumns)?;
//! let mut rapid = RapidUpdate::new(&stored, RapidSettings::default(), None)?;
//!
//! rapid.update(1, &Observations::of_variables(&[0], &[5.0], Errors::independent([4.0])))?;
//! // The mean at time 1 has moved halfway from 4 to 5, and so at time 2 from 8 to 9.
//! assert!((rapid.forecast(2)?.iter().sum::<f64>() / 3.0 - 9.0).abs() < 1e-12);
//! # Ok::<(), kalmanac_engine::Error>(())
//! ```

use std::borrow::Cow;

use kalmanac_core::{
    Baseline, EnsembleView, Error as CoreError, Etkf, Numerics, Real, Scratch, SimdPath, Size, Urda,
};
use rayon::prelude::*;

use crate::array::transpose;
use crate::error::expect_size;
use crate::filter::Relaxation;
use crate::localization::Indexed;
use crate::observations::{KnownImage, Subject};
use crate::{Error, Layout, Localization, Observations, Usage};

/// Local products in one job.
const PRODUCTS_IN_A_JOB: usize = 64;

/// How the updates are made. By default they are plain, with no relaxation.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RapidSettings {
    /// ρ, which multiplies the forecast covariance in each update.
    pub covariance_inflation: f64,
    /// Whether that inflation widens the forecast, or only enters the solve.
    pub widening: bool,
    /// RTPP or RTPS on each update.
    pub relaxation: Relaxation,
    /// Before each update, the share by which the perturbations go back to the stored ones.
    pub rtbp: f64,
    /// With each step of lead, the share by which the forecast goes back to the stored one.
    pub rtbf: f64,
    /// Whether an update starts from the forecast for its time, RTBF included.
    pub carry_rtbf: bool,
    /// The version of the arithmetic. Default: the newest.
    pub numerics: Numerics,
    /// The vector instructions, which change no bit. Default: the fastest.
    pub simd: SimdPath,
}

impl Default for RapidSettings {
    fn default() -> Self {
        Self {
            covariance_inflation: 1.0,
            widening: true,
            relaxation: Relaxation::Off,
            rtbp: 0.0,
            rtbf: 0.0,
            carry_rtbf: false,
            numerics: Numerics::LATEST,
            simd: SimdPath::best(),
        }
    }
}

impl RapidSettings {
    /// The form that the core takes.
    pub fn to_core<T: Real>(&self) -> Result<Urda<T, Numerics>, CoreError> {
        Urda::new(Etkf::new(T::from_f64(self.covariance_inflation))?.with_numerics(self.numerics))
            .with_widening(self.widening)
            .with_relaxation(self.relaxation.to_core()?)
            .with_rtbf_carried(self.carry_rtbf)
            .with_rtbp(T::from_f64(self.rtbp))?
            .with_rtbf(T::from_f64(self.rtbf))
    }
}

/// An ensemble forecast at the times 0, 1, 2, ….
#[derive(Clone, Debug)]
pub struct StoredForecast<'a, T: Real> {
    /// With members as columns.
    values: Cow<'a, [T]>,
    size: usize,
    members: usize,
    /// The caller's.
    layout: Layout,
}

impl<'a, T: Real> StoredForecast<'a, T> {
    /// `values` are one ensemble after another, each of `size` variables in the given layout.
    pub fn new(
        values: &'a [T],
        size: usize,
        members: usize,
        layout: Layout,
    ) -> Result<Self, Error> {
        Baseline::new(values, size, members)?;
        let mut own = Cow::Borrowed(values);
        if layout == Layout::MembersAsRows {
            let len = size * members;
            for (ensemble, out) in values.chunks(len).zip(own.to_mut().chunks_mut(len)) {
                transpose(ensemble, size, out);
            }
        }
        Ok(Self { values: own, size, members, layout })
    }
}

/// A stored forecast, and the running products that bring it up to date: one for the whole state,
/// or with localization one for each variable.
///
/// To save it, keep its [`products`](Self::products) and its
/// [`reference_time`](Self::reference_time). [The module](self) has an example.
#[derive(Clone, Debug)]
pub struct RapidUpdate<'a, T: Real> {
    stored: &'a StoredForecast<'a, T>,
    baseline: Baseline<'a, T>,
    urda: Urda<T, Numerics>,
    numerics: Numerics,
    simd: SimdPath,
    localization: Option<&'a Localization>,
    products: Vec<T>,
    reference_time: Option<usize>,
}

impl<'a, T: Real> RapidUpdate<'a, T> {
    /// With no update yet.
    pub fn new(
        stored: &'a StoredForecast<'a, T>,
        settings: RapidSettings,
        localization: Option<&'a Localization>,
    ) -> Result<Self, Error> {
        let baseline = Baseline::new(&stored.values, stored.size, stored.members)?;
        let urda = settings.to_core()?;
        let count = localization.map_or(1, |_| stored.size);
        let len = kalmanac_core::RapidUpdate::<T>::storage_len(count, stored.members);
        let mut products = vec![T::ZERO; len];
        match localization {
            Some(_) => kalmanac_core::RapidUpdate::local(urda, baseline, &mut products)?,
            None => kalmanac_core::RapidUpdate::global(urda, baseline, &mut products)?,
        };
        let RapidSettings { numerics, simd, .. } = settings;
        Ok(Self {
            stored,
            baseline,
            urda,
            numerics,
            simd,
            localization,
            products,
            reference_time: None,
        })
    }

    /// Goes on where another with the same forecast and settings left off.
    pub fn resumed(self, products: Vec<T>, reference_time: Option<usize>) -> Result<Self, Error> {
        expect_size(Size::Values, self.products.len(), products.len())?;
        let mut resumed = Self { products, reference_time, ..self };
        resumed.core()?;
        Ok(resumed)
    }

    /// Each product, row after row, followed by the time of its latest update or NaN.
    pub fn products(&self) -> &[T] {
        &self.products
    }

    /// The time of the latest update.
    pub fn reference_time(&self) -> Option<usize> {
        self.reference_time
    }

    /// Takes in the observations of `time`, which must be later than that of the last update, and
    /// says which were used. Any [readings](Observations::of_readings) are those of the stored
    /// forecast, not of the updated one.
    pub fn update(
        &mut self,
        time: usize,
        observations: &Observations<'_, T>,
    ) -> Result<Vec<Usage>, Error> {
        let (n, p, m) = (self.stored.size, observations.values.len(), self.stored.members);
        observations.check(n, m)?;
        let mut storage = Vec::new();
        let image = match observations.subject {
            Subject::Variables(operator) => {
                storage.resize(p * m, T::ZERO);
                self.baseline.at(time)?.observe(&operator, &mut storage)?
            }
            Subject::Readings(readings) => {
                storage = readings.by_variable().into_owned();
                EnsembleView::new(&storage, m)?
            }
        };
        let errors = observations.errors.to_core()?;
        let checked = kalmanac_core::Observations::new(observations.values, errors)?;

        let usage = if let Some(localization) = self.localization {
            let sites = observations.sites(Some(localization), n)?;
            let mut nodes = Vec::new();
            let indexed = localization.scene(&sites)?.index(self.numerics, &mut nodes)?;
            self.products = self.next_local_products(time, image, &checked, indexed)?;
            observations.usage(Some((localization, &sites, indexed)))
        } else {
            let mut memory =
                vec![
                    T::ZERO;
                    self.scratch_len(Scratch::<T>::len_for_rapid_update(1, p, m), &checked)
                ];
            let mut scratch = Scratch::new(&mut memory).with_simd(self.simd)?;
            self.core()?.update(time, &KnownImage(image), &checked, &mut scratch)?;
            observations.usage(None)
        };
        self.reference_time = Some(time);
        Ok(usage)
    }

    /// The updated ensemble for `time`, in the stored forecast's layout. At the reference time it
    /// is the analysis; earlier times are refused.
    pub fn forecast(&mut self, time: usize) -> Result<Vec<T>, Error> {
        let mut values = vec![T::ZERO; self.stored.size * self.stored.members];
        self.write_forecasts(time, &mut values)?;
        Ok(self.in_callers_layout(values))
    }

    /// The whole stored forecast, updated from the reference time on.
    pub fn forecast_all(&mut self) -> Result<Vec<T>, Error> {
        let mut values = self.stored.values.to_vec();
        if let Some(first) = self.reference_time {
            let passed = first * self.stored.size * self.stored.members;
            self.write_forecasts(first, &mut values[passed..])?;
        }
        Ok(self.in_callers_layout(values))
    }

    fn core(&mut self) -> Result<kalmanac_core::RapidUpdate<'_, T, Numerics>, CoreError> {
        let Self { urda, baseline, reference_time, .. } = *self;
        kalmanac_core::RapidUpdate::resume(urda, baseline, &mut self.products, reference_time)
    }

    /// `least`, and what a full covariance and the widest vectors need.
    fn scratch_len(
        &self,
        least: usize,
        observations: &kalmanac_core::Observations<'_, T>,
    ) -> usize {
        let (p, m) = (observations.values().len(), self.stored.members);
        least
            + match observations.errors().covariance() {
                Some(_) => Scratch::<T>::len_for_covariance(p, m),
                None => Scratch::<T>::len_for_fastest_local_analysis(0, 0, m),
            }
    }

    /// The products after a local update, worked out in parallel.
    fn next_local_products(
        &mut self,
        time: usize,
        image: EnsembleView<'_, T>,
        observations: &kalmanac_core::Observations<'_, T>,
        indexed: Indexed<'_, T>,
    ) -> Result<Vec<T>, CoreError> {
        let (m, simd, localization) = (self.stored.members, self.simd, indexed.to_core());
        let len = self.scratch_len(Scratch::<T>::len_for_rapid_update(0, 0, m), observations);
        let mut products = vec![T::ZERO; self.products.len()];
        let rapid = self.core()?;

        let job_len = kalmanac_core::RapidUpdate::<T>::storage_len(PRODUCTS_IN_A_JOB, m);
        let results = products.par_chunks_mut(job_len).enumerate().map_init(
            || vec![T::ZERO; len],
            |memory, (job, part)| {
                let mut scratch = Scratch::new(memory).with_simd(simd)?;
                let part = (job * PRODUCTS_IN_A_JOB, part);
                rapid.update_part(time, part, image, observations, &localization, &mut scratch)
            },
        );
        results.reduce(|| Ok(()), Result::and).map(|()| products)
    }

    /// Fills `out` with the ensembles of the times from `first` on, in parallel.
    fn write_forecasts(&mut self, first: usize, out: &mut [T]) -> Result<(), CoreError> {
        let (n, m, simd) = (self.stored.size, self.stored.members, self.simd);
        let rapid = self.core()?;
        let results = out.par_chunks_mut(n * m).enumerate().map_init(
            || vec![T::ZERO; Scratch::<T>::len_for_analysis(m)],
            |memory, (lead, ensemble)| {
                let mut scratch = Scratch::new(memory).with_simd(simd)?;
                rapid.forecast(first + lead, ensemble, &mut scratch).map(drop)
            },
        );
        results.reduce(|| Ok(()), Result::and)
    }

    fn in_callers_layout(&self, mut values: Vec<T>) -> Vec<T> {
        let StoredForecast { size, members, layout, .. } = *self.stored;
        if layout == Layout::MembersAsRows {
            for ensemble in values.chunks_mut(size * members) {
                let by_variable = ensemble.to_vec();
                transpose(&by_variable, members, ensemble);
            }
        }
        values
    }
}
