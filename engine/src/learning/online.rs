//! Learns a full R from a sliding window of innovations (Zang and Wang).

use kalmanac_core::{
    Averaging, CovarianceWindow, EnsembleView, Innovations, Real, Repair, Scratch, SimdPath,
};

use super::Learner;
use crate::saved::{self, Kind};
use crate::{Error, Errors};

/// Estimates R after every analysis, from the latest few.
///
/// ```
/// use kalmanac_core::Innovations;
/// use kalmanac_engine::learning::{Averaging, Learner, OnlineCovariance};
///
/// let mut online = OnlineCovariance::new(2, 3, Averaging::Symmetric)?;
/// for observed in [[2.0, 1.0], [-2.0, -2.0], [0.0, 1.0]] {
///     assert!(online.errors().is_none());
///     let analysis = observed.map(|value| value / 2.0);
///     online.learn(&Innovations::new(&observed, &[0.0; 2], &analysis)?)?;
/// }
/// assert_eq!(online.covariance(), Some(&[2.0, 1.5, 1.5, 1.5][..]));
/// # Ok::<(), kalmanac_engine::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct OnlineCovariance<T> {
    window: CovarianceWindow<T, Vec<T>>,
    observations: usize,
    averaging: Averaging,
    cross_correlations: Vec<T>,
    simd: SimdPath,
    /// With the latest estimate.
    errors: Option<Errors<T>>,
    latest_repair: Option<Repair<T>>,
    memory: Vec<T>,
}

impl<T: Real> OnlineCovariance<T> {
    /// For so many `observations`, over a `window` of two analyses or more.
    pub fn new(observations: usize, window: usize, averaging: Averaging) -> Result<Self, Error> {
        let storage = vec![T::ZERO; 2 * window * observations];
        Ok(Self::of(CovarianceWindow::new(observations, window, storage)?, observations, averaging))
    }

    fn of(window: CovarianceWindow<T, Vec<T>>, observations: usize, averaging: Averaging) -> Self {
        Self {
            memory: vec![T::ZERO; window.scratch_len()],
            window,
            observations,
            averaging,
            cross_correlations: vec![T::ZERO],
            simd: SimdPath::best(),
            errors: None,
            latest_repair: None,
        }
    }

    /// The a that goes with its estimates; by default 0.
    pub fn with_cross_correlation(self, a: impl Into<Vec<T>>) -> Self {
        Self { cross_correlations: a.into(), ..self }
    }

    /// Forces the vector instructions, which change no bit.
    pub fn with_simd(self, simd: SimdPath) -> Self {
        Self { simd, ..self }
    }

    /// The latest estimate of R, row after row. There is none until a window is full.
    pub fn covariance(&self) -> Option<&[T]> {
        self.errors.as_ref()?.covariance()
    }

    /// If the latest analysis gave a new estimate: what it took to make that positive definite.
    pub fn latest_repair(&self) -> Option<Repair<T>> {
        self.latest_repair
    }

    /// All that it has learned, as numbers that every later release can [`restore`](Self::restore).
    /// Missing observations are NaN among them.
    pub fn save(&self) -> Vec<f64> {
        let (position, storage) = self.window.state();
        let is_circulant = usize::from(self.averaging == Averaging::Circulant);
        let counts =
            [self.observations, position, is_circulant].map(|count| T::from_count(count as u64));
        let estimate = self.covariance().unwrap_or_default();
        saved::write(
            Kind::OnlineCovariance,
            &[&counts, storage, &self.cross_correlations, estimate],
        )
    }

    /// Goes on from what [`save`](Self::save) gave, with the same bits.
    pub fn restore(saved: &[f64]) -> Result<Self, Error> {
        let [counts, storage, a, estimate] = saved::read::<T, 4>(Kind::OnlineCovariance, saved)?;
        let [p, position, is_circulant] =
            saved::exactly(counts)?.map(|count| count.to_f64() as usize);
        let len = storage.len() / 2 / p.max(1);
        let window = CovarianceWindow::resume(p, len, position, storage);
        let window = window.map_err(|_| Error::InvalidSavedState)?;
        let averaging = if is_circulant == 1 { Averaging::Circulant } else { Averaging::Symmetric };

        let mut online = Self::of(window, p, averaging).with_cross_correlation(a);
        if !estimate.is_empty() {
            online.adopt(estimate).map_err(|_| Error::InvalidSavedState)?;
        }
        Ok(online)
    }

    /// Learns from an analysis, of which it needs only the means.
    pub fn learn(&mut self, innovations: &Innovations<'_, T>) -> Result<(), Error> {
        // On a copy, so that an analysis that makes the estimate fail is not kept.
        let mut window = self.window.clone();
        window.record(innovations)?;
        let mut estimate = vec![T::ZERO; self.observations * self.observations];
        let mut scratch = Scratch::new(&mut self.memory).with_simd(self.simd)?;
        let repair = window.estimate(self.averaging, &mut estimate, &mut scratch)?;
        if repair.is_some() {
            self.adopt(estimate)?;
        }
        self.latest_repair = repair;
        self.window = window;
        Ok(())
    }

    fn adopt(&mut self, estimate: Vec<T>) -> Result<(), Error> {
        let a = self.cross_correlations.clone();
        self.errors = Some(Errors::correlated(estimate)?.with_cross_correlation(a));
        Ok(())
    }
}

impl<T: Real> Learner<T> for OnlineCovariance<T> {
    fn errors(&self) -> Option<&Errors<T>> {
        self.errors.as_ref()
    }

    fn record(
        &mut self,
        innovations: &Innovations<'_, T>,
        _: EnsembleView<'_, T>,
    ) -> Result<(), Error> {
        self.learn(innovations)
    }
}
