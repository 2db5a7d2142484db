//! How a filter did against a known truth.

use heapless::HistoryBuf;

use crate::arithmetic::means::Means;
use crate::arithmetic::real::finite;
use crate::arithmetic::simd::HAS_VECTORS;
use crate::cycle::Observed;
use crate::{InnovationStatistics, Moments, Real, SimdPath};

/// The error of an ensemble's mean and the error that the ensemble expects: of one cycle,
/// or their time means.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Accuracy<T> {
    /// The root of `mse`. Its time mean is a few percent below the root of the mean `mse`.
    pub rmse: T,
    /// The root of `variance`.
    pub spread: T,
    /// The squared error of the mean, averaged over the variables.
    pub mse: T,
    /// The ensemble variance, averaged over the variables. For a forecast, before inflation.
    pub variance: T,
}

impl<T: Real> Accuracy<T> {
    fn new(mse: T, variance: T) -> Self {
        Self { rmse: mse.sqrt(), spread: variance.sqrt(), mse, variance }
    }

    fn to_array(self) -> [T; 4] {
        [self.rmse, self.spread, self.mse, self.variance]
    }

    pub(super) fn from_array([rmse, spread, mse, variance]: [T; 4]) -> Self {
        Self { rmse, spread, mse, variance }
    }
}

/// Shows `visit` the moments of each row of the ensemble's `image`, and returns its accuracy.
#[inline(always)]
pub(super) fn survey<T: Real>(
    simd: SimdPath,
    Observed { ensemble, image }: Observed<'_, T>,
    truth: &[T],
    mut visit: impl FnMut(usize, Moments<T>),
) -> Accuracy<T> {
    // With H = I one pass serves both. A chip would compare bytes slowly.
    let [state_bytes, image_bytes]: [&[u8]; 2] =
        [ensemble.values, image.values].map(bytemuck::cast_slice);
    let is_same = HAS_VECTORS && state_bytes == image_bytes;
    let mut squares = Means::new();
    image.for_each_moments(simd, |row, moments| {
        if is_same {
            squares.record(moments.squares_about(truth[row]));
        }
        visit(row, moments);
    });
    let [mse, variance] =
        if is_same { squares.unchecked() } else { ensemble.mean_squares(simd, truth) };
    Accuracy::new(mse, variance)
}

/// The scores of one cycle.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CycleScores<T> {
    /// Before the analysis.
    pub forecast: Accuracy<T>,
    /// After the analysis.
    pub analysis: Accuracy<T>,
    /// The RMS error of the observations. `None` if all were missing.
    pub observation_rmse: Option<T>,
    /// Over this cycle's observations.
    pub innovations: InnovationStatistics<T>,
}

/// Time means of [`CycleScores`]. Each is `None` until it has a sample.
///
/// [`Twin`](super::Twin) has an example.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scores<T> {
    forecast: Means<T, 4>,
    analysis: Means<T, 4>,
    observation_rmse: Means<T, 1>,
    innovations: InnovationStatistics<T>,
}

impl<T: Real> Scores<T> {
    /// No cycles yet.
    pub const fn new() -> Self {
        Self {
            forecast: Means::new(),
            analysis: Means::new(),
            observation_rmse: Means::new(),
            innovations: InnovationStatistics::new(),
        }
    }

    /// Adds a cycle.
    pub fn record(&mut self, cycle: &CycleScores<T>) {
        self.forecast.record(cycle.forecast.to_array());
        self.analysis.record(cycle.analysis.to_array());
        if let Some(rmse) = cycle.observation_rmse {
            self.observation_rmse.record([rmse]);
        }
        self.innovations.merge(&cycle.innovations);
    }

    /// The forecast's accuracy.
    pub fn forecast(&self) -> Option<Accuracy<T>> {
        self.forecast.get().map(Accuracy::from_array)
    }

    /// The analysis's accuracy.
    pub fn analysis(&self) -> Option<Accuracy<T>> {
        self.analysis.get().map(Accuracy::from_array)
    }

    /// The observations' RMS error, over the cycles that had any.
    pub fn observation_rmse(&self) -> Option<T> {
        self.observation_rmse.get().map(|[rmse]| rmse)
    }

    /// Analysis RMSE over observation RMSE.
    pub fn rmse_ratio(&self) -> Option<T> {
        finite(self.analysis()?.rmse / self.observation_rmse()?)
    }

    /// Whether the analysis is worse than the observations, which is the paper's
    /// definition of filter divergence.
    pub fn diverged(&self) -> bool {
        self.analysis()
            .zip(self.observation_rmse())
            .is_some_and(|(analysis, rmse)| analysis.rmse > rmse)
    }

    /// The innovation statistics of all observations together.
    pub fn innovations(&self) -> &InnovationStatistics<T> {
        &self.innovations
    }
}

impl<T: Real> Default for Scores<T> {
    fn default() -> Self {
        Self::new()
    }
}

/// The test of [`Scores::diverged`] over only the last `W` cycles that had observations.
/// It shows an episode of lost track that a long mean would hide.
///
/// ```
/// use kalmanac_core::*;
///
/// // Three members cannot follow 40 chaotic variables.
/// let settings = twin::TwinSettings::new(40, 3, Etkf::new(1.0)?);
/// let mut storage = vec![0.0; twin::TwinSettings::<f64>::storage_len(40, 40, 3)];
/// let model = Rk4::new(Lorenz96::new(8.0), 0.01)?;
/// let mut twin = twin::Twin::new(settings, model, Identity, &mut storage)?;
/// let mut monitor = twin::TrackMonitor::<f64, 20>::new();
/// for _ in 0..100 {
///     monitor.record(&twin.cycle(None)?);
/// }
/// assert!(monitor.has_lost_track());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct TrackMonitor<T, const W: usize> {
    /// Analysis RMSE less observation RMSE.
    excess: HistoryBuf<T, W>,
}

impl<T: Real, const W: usize> TrackMonitor<T, W> {
    /// No cycles yet.
    pub const fn new() -> Self {
        Self { excess: HistoryBuf::new() }
    }

    /// Adds a cycle.
    pub fn record(&mut self, cycle: &CycleScores<T>) {
        if let Some(observation_rmse) = cycle.observation_rmse {
            self.excess.write(cycle.analysis.rmse - observation_rmse);
        }
    }

    /// Whether the analysis has lately been worse than the observations. False until
    /// the window is full.
    pub fn has_lost_track(&self) -> bool {
        self.excess.is_full() && crate::arithmetic::linalg::mean(self.excess.as_slice()) > T::ZERO
    }
}

impl<T: Real, const W: usize> Default for TrackMonitor<T, W> {
    fn default() -> Self {
        Self::new()
    }
}

/// What one observation has shown over time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SiteStatistics<T> {
    pub(super) innovations: InnovationStatistics<T>,
    /// Of the forecast error f and the observation error o: f, o, f², o², f·o.
    errors: Means<T, 5>,
}

impl<T: Real> SiteStatistics<T> {
    /// No cycles yet.
    pub const fn new() -> Self {
        Self { innovations: InnovationStatistics::new(), errors: Means::new() }
    }

    #[inline]
    pub(super) fn record_errors(&mut self, f: T, o: T) {
        self.errors.record([f, o, f * f, o * o, f * o]);
    }

    /// The innovation statistics of this observation alone.
    pub fn innovations(&self) -> &InnovationStatistics<T> {
        &self.innovations
    }

    /// The correlation in time of the forecast's error with the observation's.
    /// `None` until both have varied.
    pub fn error_correlation(&self) -> Option<T> {
        let [f, o, ff, oo, fo] = self.errors.get()?;
        finite((fo - f * o) / ((ff - f * f).sqrt() * (oo - o * o).sqrt()))
    }
}

impl<T: Real> Default for SiteStatistics<T> {
    fn default() -> Self {
        Self::new()
    }
}
