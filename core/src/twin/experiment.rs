//! The cycle of a twin experiment (Kobayashi et al., section 3).

use super::scores::survey;
use super::{Accuracy, CycleScores, SiteStatistics, TwinSettings};
use crate::ensemble::check_members;
use crate::linalg::all_finite;
use crate::scratch::{Arena, padded};
use crate::{
    Digest, EnsembleView, EnsembleViewMut, Error, Filter, InnovationProducts, InnovationStatistics,
    Innovations, Model, Moments, Noise, ObservationErrors, ObservationOperator, Observations, Real,
    Scratch, Size, Stream,
};

/// The state of a [`Twin`]'s random numbers and digest.
#[derive(Clone, Debug)]
pub struct Streams {
    noise: Noise,
    gaps: Noise,
    digest: Digest,
}

/// A twin experiment in borrowed storage, the same on a chip and on a server.
///
/// The truth and the members start as independent standard Gaussian noise; call
/// [`spin_up`](Self::spin_up) to bring them onto the model's attractor. Once a step has
/// failed the experiment is over, and every later step returns the same error.
///
/// ```
/// use kalmanac_core::twin::{Scores, Twin, TwinSettings};
/// use kalmanac_core::{Etkf, Identity, Lorenz96, Rk4};
///
/// let settings = TwinSettings::new(40, 40, Etkf::new(1.05)?);
/// let model = Rk4::new(Lorenz96::new(8.0), 0.01)?;
/// let mut storage = [0.0; TwinSettings::<f64>::storage_len(40, 40, 40)];
/// let mut twin = Twin::new(settings, model, Identity, &mut storage)?;
/// twin.spin_up(1000)?;
///
/// let mut scores = Scores::new();
/// for _ in 0..100 {
///     scores.record(&twin.cycle(None)?);
/// }
/// assert!(!scores.diverged());
/// println!("{}", twin.digest());
/// # Ok::<(), kalmanac_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Twin<'a, T, M, H> {
    settings: TwinSettings<'a, T>,
    model: M,
    operator: H,
    /// An ensemble of one member, which only this crate can make.
    truth: EnsembleViewMut<'a, T>,
    ensemble: EnsembleViewMut<'a, T>,
    image: &'a mut [T],
    observed: &'a mut [T],
    true_readings: &'a mut [T],
    forecast_means: &'a mut [T],
    /// Between cycles, the analysis means in observation space.
    forecast_variances: &'a mut [T],
    scratch: Scratch<'a, T>,
    noise: Noise,
    gaps: Noise,
    digest: Digest,
    failure: Option<Error>,
}

impl<'a, T: Real, M: Model<T>, H: ObservationOperator<T>> Twin<'a, T, M, H> {
    /// Checks the settings and draws the initial states, in `storage` of
    /// [`TwinSettings::storage_len`] values.
    pub fn new(
        settings: TwinSettings<'a, T>,
        model: M,
        operator: H,
        storage: &'a mut [T],
    ) -> Result<Self, Error> {
        let (n, m) = (settings.size, settings.members);
        check_members(m)?;
        if n == 0 || !M::SIZES.contains(&n) || !H::SIZES.contains(&n) {
            return Err(Error::UnsupportedStateSize { size: n });
        }
        let p = operator.count(n);
        // Refusing here keeps absurd sizes from overflowing `storage_len`.
        Size::Values.fit(n.max(p).max(m).saturating_mul(m), storage.len())?;
        settings.true_errors.check(p, |_| true)?;
        settings.assumed_errors.check(p, |_| true)?;
        if !(T::ZERO..=T::ONE).contains(&settings.missing) {
            return Err(Error::InvalidProbability);
        }
        let mut arena = Arena::new(storage, TwinSettings::<T>::storage_len(n, p, m))?;
        let truth = arena.take(n);
        let mut ensemble = EnsembleViewMut { values: arena.take(n * m), members: m };

        // Member by member, so that a larger ensemble starts with the smaller one's members.
        let mut noise = Noise::new(settings.seed, Stream::Members(settings.member_draw));
        for member in 0..m {
            noise.fill_gaussian(truth);
            ensemble.set_member(member, truth);
        }
        Noise::new(settings.seed, Stream::Truth).fill_gaussian(truth);

        let observed = arena.take(p);
        observed.fill(T::NAN);
        Ok(Self {
            model,
            operator,
            truth: EnsembleViewMut { values: truth, members: 1 },
            ensemble,
            observed,
            image: arena.take(p * m),
            true_readings: arena.take(p),
            forecast_means: arena.take(p),
            forecast_variances: arena.take(p),
            scratch: Scratch::new(arena.rest()).with_simd(settings.simd)?,
            noise: Noise::new(settings.seed, Stream::Observations),
            gaps: Noise::new(settings.seed, Stream::Gaps),
            digest: Digest::new(),
            failure: None,
            settings,
        })
    }

    /// Runs the truth and the members freely for `steps` model steps.
    pub fn spin_up(&mut self, steps: usize) -> Result<(), Error> {
        self.unless_failed(|twin| twin.forecast(steps))
    }

    /// Replaces the members by the truth plus Gaussian noise of standard deviation `spread`.
    /// A small ensemble without localization seldom finds the truth from farther off.
    pub fn draw_members_around_truth(&mut self, spread: T) -> Result<(), Error> {
        let TwinSettings { seed, member_draw, members, size, .. } = self.settings;
        // No draw is as far out as ten standard deviations.
        let farthest = |truth: &T| truth.abs() + spread.abs() * T::from_f64(10.0);
        if let Some(row) = self.truth.values.iter().position(|truth| !farthest(truth).is_finite()) {
            return Err(Error::NonFiniteEnsemble { row });
        }
        let mut noise = Noise::new(seed, Stream::Members(member_draw));
        let state = self.scratch.split(size, padded(size))?.0;
        for member in 0..members {
            noise.fill_gaussian(state);
            for (value, &truth) in state.iter_mut().zip(&*self.truth.values) {
                *value = truth + spread * *value;
            }
            self.ensemble.set_member(member, state);
        }
        Ok(())
    }

    /// Forecasts, makes observations, analyzes and scores.
    ///
    /// `sites`, one for each observation, gather statistics; give `None` during a burn-in.
    pub fn cycle(
        &mut self,
        sites: Option<&mut [SiteStatistics<T>]>,
    ) -> Result<CycleScores<T>, Error> {
        self.cycle_with(&mut { self.settings.filter }, self.settings.assumed_errors, sites)
    }

    /// [`cycle`](Self::cycle) with any filter and assumed errors, in place of the settings'. The
    /// storage must have [`TwinSettings::storage_len_with`] values.
    pub fn cycle_with(
        &mut self,
        filter: &mut (impl Filter<T> + ?Sized),
        assumed: ObservationErrors<'_, T>,
        sites: Option<&mut [SiteStatistics<T>]>,
    ) -> Result<CycleScores<T>, Error> {
        assumed.check(self.observed.len(), |_| true)?;
        if let Some(sites) = &sites {
            Size::Observations.expect(self.observed.len(), sites.len())?;
        }
        self.unless_failed(|twin| {
            twin.forecast(twin.settings.steps_per_cycle)?;
            let forecast = twin.observe()?;
            twin.analyze(filter, assumed)?;
            twin.score(forecast, filter.covariance_inflation(), sites.unwrap_or_default())
        })
    }

    /// The true state.
    pub fn truth(&self) -> &[T] {
        self.truth.values
    }

    /// The members; after a cycle, the analysis.
    pub fn ensemble(&self) -> EnsembleView<'_, T> {
        self.ensemble.view()
    }

    /// The latest observations, with NaN for the missing.
    pub fn observations(&self) -> &[T] {
        self.observed
    }

    /// The latest cycle's analysis in observation space. Before the first, all is missing.
    pub fn innovations(&self) -> Result<Innovations<'_, T>, Error> {
        self.failure.map_or(Ok(()), Err)?;
        Innovations::new(self.observed, self.forecast_means, self.forecast_variances)
    }

    /// The latest cycle's analysis ensemble in observation space.
    pub fn image(&self) -> EnsembleView<'_, T> {
        EnsembleView { values: self.image, members: self.settings.members }
    }

    /// Replaces the true state.
    pub fn set_truth(&mut self, truth: &[T]) -> Result<(), Error> {
        Size::Variables.expect(self.truth.values.len(), truth.len())?;
        EnsembleView { values: truth, members: 1 }.find_non_finite().map_or(Ok(()), Err)?;
        self.truth.values.copy_from_slice(truth);
        Ok(())
    }

    /// Takes over from an experiment with other settings but the same state variables: its truth,
    /// its members, and the `streams` that it had come to.
    pub fn resume(
        &mut self,
        truth: &[T],
        ensemble: EnsembleView<'_, T>,
        streams: Streams,
    ) -> Result<(), Error> {
        Size::Members.expect(self.settings.members, ensemble.members)?;
        Size::Variables.expect(self.settings.size, ensemble.size())?;
        self.set_truth(truth)?;
        self.ensemble.values.copy_from_slice(ensemble.values);
        Streams { noise: self.noise, gaps: self.gaps, digest: self.digest } = streams;
        Ok(())
    }

    /// How far its noise and its digest have come, for [`resume`](Self::resume).
    pub fn streams(&self) -> Streams {
        Streams { noise: self.noise.clone(), gaps: self.gaps.clone(), digest: self.digest.clone() }
    }

    /// The digest of every member of every analysis so far.
    pub fn digest(&self) -> &Digest {
        &self.digest
    }

    fn unless_failed<R>(
        &mut self,
        step: impl FnOnce(&mut Self) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let result = self.failure.map_or_else(|| step(self), Err);
        self.failure = result.as_ref().err().copied();
        result
    }

    fn forecast(&mut self, steps: usize) -> Result<(), Error> {
        self.truth.forecast(&self.model, steps, &mut self.scratch)?;
        self.ensemble.forecast(&self.model, steps, &mut self.scratch)
    }

    /// Eq. 1: the observation error is a·(this filter's forecast error) + η. Returns the forecast's
    /// accuracy.
    fn observe(&mut self) -> Result<Accuracy<T>, Error> {
        self.truth.view().observe(&self.operator, self.true_readings)?;
        let image = self.ensemble.view().observe(&self.operator, self.image)?;
        // Missing observations use up noise too, so that the others do not change.
        self.noise.fill_gaussian(self.observed);
        let errors = self.settings.true_errors;
        if let Some(covariance) = errors.covariance {
            covariance.correlate(self.observed)?;
        }
        let states = (self.ensemble.view(), &*self.truth.values);
        let accuracy = survey(self.settings.simd, states, image, |index, forecast| {
            self.forecast_means[index] = forecast.mean;
            self.forecast_variances[index] = forecast.variance;
        });
        for (index, &forecast) in self.forecast_means.iter().enumerate() {
            let truth = self.true_readings[index];
            let leaked = errors.cross_correlation.get(index) * (forecast - truth);
            let noise = errors.variance.get(index).sqrt() * self.observed[index];
            self.observed[index] = truth + (leaked + noise);
        }
        // A NaN from the operator must not pass for a gap.
        if let Some(observation) = self.observed.iter().position(|value| !value.is_finite()) {
            let is_sound =
                all_finite(image.row(observation)) && self.true_readings[observation].is_finite();
            return Err(if is_sound {
                Error::Overflow
            } else {
                Error::NonFiniteImage { observation }
            });
        }
        if self.settings.missing > T::ZERO {
            for value in self.observed.iter_mut() {
                if self.gaps.uniform::<T>() < self.settings.missing {
                    *value = T::NAN;
                }
            }
        }
        Ok(accuracy)
    }

    fn analyze(
        &mut self,
        filter: &mut (impl Filter<T> + ?Sized),
        errors: ObservationErrors<'_, T>,
    ) -> Result<(), Error> {
        let image = EnsembleView { values: self.image, members: self.settings.members };
        let observations = Observations { values: self.observed, errors };
        filter.assimilate(&mut self.ensemble, image, &observations, &mut self.scratch)?;
        self.digest.update_on(self.settings.simd, self.ensemble.values);
        Ok(())
    }

    fn score(
        &mut self,
        forecast: Accuracy<T>,
        rho: T,
        sites: &mut [SiteStatistics<T>],
    ) -> Result<CycleScores<T>, Error> {
        let image = self.ensemble.view().observe(&self.operator, self.image)?;
        let mut innovations = InnovationStatistics::new();
        let mut squared_errors = T::ZERO;
        let states = (self.ensemble.view(), &*self.truth.values);
        let analysis = survey(self.settings.simd, states, image, |index, analysis| {
            let (observed, truth) = (self.observed[index], self.true_readings[index]);
            let forecast = Moments {
                mean: self.forecast_means[index],
                variance: self.forecast_variances[index],
            };
            // Its job is done, and the innovations need the analysis mean.
            self.forecast_variances[index] = analysis.mean;
            let Some(products) = InnovationProducts::new(observed, forecast, analysis, rho) else {
                return;
            };
            innovations.record(products);
            squared_errors += (observed - truth) * (observed - truth);
            if let Some(site) = sites.get_mut(index) {
                site.innovations.record(products);
                site.record_errors(forecast.mean - truth, observed - truth);
            }
        });
        let count = innovations.count();
        let observation_rmse = (count > 0).then(|| (squared_errors / T::from_count(count)).sqrt());
        let total = forecast.mse + forecast.variance + analysis.mse + analysis.variance;
        if !(total + squared_errors).is_finite() {
            return Err(Error::Overflow);
        }
        Ok(CycleScores { forecast, analysis, observation_rmse, innovations })
    }
}
