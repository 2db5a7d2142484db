//! The tuner for one fixed set of observations that share their a and their r.

use super::{GroupTuner, Reading, Station, Tuner, joined};
use crate::arithmetic::real::{clamp, is_positive, smallest};
use crate::{EnsembleView, Error, Innovations, Moments, ObservationErrors, Real, Size};

/// A self-tuning ETKFCC needs neither the truth nor a grid search: give each analysis this
/// tuner's errors and inflation, and then show it the result.
///
/// Each observation keeps its index from cycle to cycle. `S` is the storage for a [`Station`] for
/// each: an array, a slice or a `Vec`.
///
/// ```
/// use kalmanac_core::learning::tuning::{Station, UniformTuner};
/// use kalmanac_core::twin::{Twin, TwinSettings};
/// use kalmanac_core::*;
///
/// let mut settings = TwinSettings::new(40, 40, Etkf::new(1.0)?);
/// settings.true_errors = ObservationErrors::independent(1.0).with_cross_correlation(0.7);
/// let mut storage = vec![0.0; TwinSettings::<f32>::storage_len(40, 40, 40)];
/// let model = Rk4::new(Lorenz96::new(8.0), 0.01)?;
/// let mut twin = Twin::new(settings, model, Identity, &mut storage)?;
/// twin.spin_up(1000)?;
///
/// let mut tuner = UniformTuner::new(0.0_f32, 1.0, 1.0, [Station::NEW; 40])?;
/// for _ in 0..1000 {
///     twin.cycle_with(&mut Etkf::new(tuner.covariance_inflation())?, tuner.errors(), None)?;
///     tuner.record(&twin.innovations()?, twin.image())?;
/// }
/// assert!((0.6..0.8).contains(&tuner.cross_correlation()));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct UniformTuner<T, S> {
    tuner: Tuner,
    group: GroupTuner,
    stated_variance: T,
    stations: S,
}

impl<T: Real, S: AsMut<[Station]>> UniformTuner<T, S> {
    /// From guesses of a and r, and the least inflation ρ that it may choose.
    pub fn new(
        cross_correlation: T,
        variance: T,
        covariance_inflation: T,
        mut stations: S,
    ) -> Result<Self, Error> {
        if !is_positive(variance) {
            return Err(Error::InvalidVariance { observation: 0 });
        }
        let group = GroupTuner::new(cross_correlation.to_f64())?;
        let tuner = Tuner::new(covariance_inflation.to_f64())?;
        stations.as_mut().fill(Station::NEW);
        Ok(Self { tuner, group, stated_variance: variance, stations })
    }

    /// The next analysis's a.
    pub fn cross_correlation(&self) -> T {
        T::from_f64(self.tuner.errors(&self.group, 1.0).cross_correlation)
    }

    /// The next analysis's r.
    pub fn variance(&self) -> T {
        let variance = self.tuner.errors(&self.group, self.stated_variance.to_f64()).variance;
        let least = smallest::<T>().to_f64();
        T::from_f64(clamp(variance, [least, 1.0 / least]))
    }

    /// Those two, as a filter takes them.
    pub fn errors(&self) -> ObservationErrors<'static, T> {
        ObservationErrors::independent(self.variance())
            .with_cross_correlation(self.cross_correlation())
    }

    /// The next analysis's ρ.
    pub fn covariance_inflation(&self) -> T {
        T::from_f64(self.tuner.covariance_inflation())
    }

    /// Learns from an analysis, whose members in observation space are `image`. One that fails, or
    /// has no observation, changes nothing.
    pub fn record(
        &mut self,
        innovations: &Innovations<'_, T>,
        image: EnsembleView<'_, T>,
    ) -> Result<(), Error> {
        let stations = self.stations.as_mut();
        Size::Observations.expect(stations.len(), innovations.count())?;
        Size::Observations.expect(stations.len(), image.size())?;
        if innovations.present().next().is_none() {
            return Ok(());
        }
        let [observed, forecast, analysis] = innovations.parts();
        let reading = |index: usize| Reading {
            stated_variance: self.stated_variance.to_f64(),
            observed: observed[index].to_f64(),
            forecast: forecast[index].to_f64(),
            analysis: Moments {
                mean: analysis[index].to_f64(),
                variance: Moments::of(image.row(index)).variance.to_f64(),
            },
        };
        let readings = innovations.present().map(|index| (reading(index), &stations[index]));
        let mut groups = [(self.group, self.tuner.weigh(&self.group, readings))];
        self.tuner.learn(&mut groups)?;
        [(self.group, _)] = groups;

        for (index, station) in stations.iter_mut().enumerate() {
            if observed[index].is_nan() {
                station.miss();
            } else {
                station.record(forecast[index].to_f64(), analysis[index].to_f64());
            }
        }
        Ok(())
    }

    /// All that it has learned: some numbers, and its stations.
    #[doc(hidden)]
    pub fn state(&self) -> ([f64; 28], &S) {
        let stated_variance = [self.stated_variance.to_f64()];
        (joined(&[&stated_variance, &self.tuner.state(), &self.group.state()]), &self.stations)
    }

    /// Goes on from a [`state`](Self::state). `None` if no tuner can have had it.
    #[doc(hidden)]
    pub fn resume(numbers: [f64; 28], stations: S) -> Option<Self> {
        let [stated_variance, rest @ ..] = numbers;
        let (tuner, group) = rest.split_first_chunk()?;
        Some(Self {
            tuner: Tuner::resume(*tuner)?,
            group: GroupTuner::resume(group.try_into().ok()?)?,
            stated_variance: Some(T::from_f64(stated_variance)).filter(|&r| is_positive(r))?,
            stations,
        })
    }
}
