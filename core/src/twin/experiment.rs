//! A twin experiment: the cycle, fed by a simulated truth.

use super::truth::{Truth, TruthFeed};
use super::{Accuracy, CycleScores, SiteStatistics, Streams, TwinSettings};
use crate::arithmetic::scratch::{Arena, padded};
use crate::cycle::{Cycle, Observed, Process, Steps};
use crate::ensemble::check_members;
use crate::{
    Digest, EnsembleView, EnsembleViewMut, Error, Filter, Innovations, Model, Noise,
    ObservationErrors, ObservationOperator, Real, Scratch, Size, Stream,
};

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
    truth: Truth<'a, T>,
    cycle: Cycle<'a, T>,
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
        check_members(settings.members)?;
        if !M::SIZES.contains(&settings.size) {
            return Err(Error::UnsupportedStateSize { size: settings.size });
        }
        Self::draw(settings, model, operator, storage)
    }

    /// Runs the truth and the members freely for `steps` model steps.
    pub fn spin_up(&mut self, steps: usize) -> Result<(), Error> {
        self.unless_failed(|twin| twin.run_model(steps))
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
        self.check(assumed, sites.as_deref())?;
        self.unless_failed(|twin| {
            twin.run_model(twin.settings.steps_per_cycle)?;
            twin.observe_and_analyze(filter, assumed, sites.unwrap_or_default())
        })
    }

    fn run_model(&mut self, steps: usize) -> Result<(), Error> {
        let mut process = Steps::new(&self.model, steps);
        process.advance(&mut self.truth.state, &mut self.cycle.scratch)?;
        self.cycle.predict(&mut process)
    }
}

impl<'a, T: Real, H: ObservationOperator<T>> Twin<'a, T, (), H> {
    /// [`new`](Twin::new) for a model that is chosen at run time, or has noise. Each cycle is then
    /// a [`predict`](Self::predict) and an [`update`](Self::update).
    pub fn without_model(
        settings: TwinSettings<'a, T>,
        operator: H,
        storage: &'a mut [T],
    ) -> Result<Self, Error> {
        check_members(settings.members)?;
        Self::draw(settings, (), operator, storage)
    }

    /// Moves the truth and the members on, each by its own process. The truth is an ensemble of
    /// one member.
    pub fn predict(
        &mut self,
        of_truth: &mut impl Process<T>,
        of_members: &mut impl Process<T>,
    ) -> Result<(), Error> {
        self.unless_failed(|twin| {
            of_truth.advance(&mut twin.truth.state, &mut twin.cycle.scratch)?;
            twin.cycle.predict(of_members)
        })
    }

    /// Makes observations, analyzes and scores, as [`cycle_with`](Twin::cycle_with) does after
    /// its forecast.
    pub fn update(
        &mut self,
        filter: &mut (impl Filter<T> + ?Sized),
        assumed: ObservationErrors<'_, T>,
        sites: Option<&mut [SiteStatistics<T>]>,
    ) -> Result<CycleScores<T>, Error> {
        self.check(assumed, sites.as_deref())?;
        self.unless_failed(|twin| {
            twin.observe_and_analyze(filter, assumed, sites.unwrap_or_default())
        })
    }
}

impl<'a, T: Real, M, H: ObservationOperator<T>> Twin<'a, T, M, H> {
    fn draw(
        settings: TwinSettings<'a, T>,
        model: M,
        operator: H,
        storage: &'a mut [T],
    ) -> Result<Self, Error> {
        let (n, m) = (settings.size, settings.members);
        if n == 0 || !H::SIZES.contains(&n) {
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
        let state = arena.take(n);
        let mut ensemble = EnsembleViewMut { values: arena.take(n * m), members: m };
        // Member by member, so that a larger ensemble starts with the smaller one's members.
        let mut noise = Noise::new(settings.seed, Stream::Members(settings.member_draw));
        for member in 0..m {
            noise.fill_gaussian(state);
            ensemble.set_member(member, state);
        }
        Noise::new(settings.seed, Stream::Truth).fill_gaussian(state);

        let observed = arena.take(p);
        observed.fill(T::NAN);
        let image = arena.take(p * m);
        Ok(Self {
            model,
            operator,
            truth: Truth {
                state: EnsembleViewMut { values: state, members: 1 },
                readings: arena.take(p),
                observed,
                forecast_means: arena.take(p),
                variances_then_means: arena.take(p),
                streams: Streams {
                    noise: Noise::new(settings.seed, Stream::Observations),
                    gaps: Noise::new(settings.seed, Stream::Gaps),
                    digest: Digest::new(),
                },
            },
            cycle: Cycle::new(
                ensemble,
                image,
                Scratch::new(arena.rest()).with_simd(settings.simd)?,
            ),
            failure: None,
            settings,
        })
    }

    /// Replaces the members by the truth plus Gaussian noise of standard deviation `spread`.
    /// A small ensemble without localization seldom finds the truth from farther off.
    pub fn draw_members_around_truth(&mut self, spread: T) -> Result<(), Error> {
        let TwinSettings { seed, member_draw, members, size, .. } = self.settings;
        let truth = &*self.truth.state.values;
        // No draw is as far out as ten standard deviations.
        let farthest = |center: &T| center.abs() + spread.abs() * T::from_f64(10.0);
        if let Some(row) = truth.iter().position(|center| !farthest(center).is_finite()) {
            return Err(Error::NonFiniteEnsemble { row });
        }
        let mut noise = Noise::new(seed, Stream::Members(member_draw));
        let (state, _) = self.cycle.scratch.split(size, padded(size))?;
        for member in 0..members {
            noise.fill_gaussian(state);
            for (value, &center) in state.iter_mut().zip(truth) {
                *value = center + spread * *value;
            }
            self.cycle.ensemble.set_member(member, state);
        }
        Ok(())
    }

    /// The true state.
    pub fn truth(&self) -> &[T] {
        self.truth.state.values
    }

    /// The members; after a cycle, the analysis.
    pub fn ensemble(&self) -> EnsembleView<'_, T> {
        self.cycle.ensemble()
    }

    /// The latest observations, with NaN for the missing.
    pub fn observations(&self) -> &[T] {
        self.truth.observed
    }

    /// The latest cycle's analysis in observation space. Before the first, all is missing.
    pub fn innovations(&self) -> Result<Innovations<'_, T>, Error> {
        self.failure.map_or(Ok(()), Err)?;
        let Truth { observed, forecast_means, variances_then_means, .. } = &self.truth;
        Innovations::new(observed, forecast_means, variances_then_means)
    }

    /// The latest cycle's analysis ensemble in observation space.
    pub fn image(&self) -> EnsembleView<'_, T> {
        EnsembleView { values: self.cycle.image, members: self.settings.members }
    }

    /// Replaces the true state.
    pub fn set_truth(&mut self, truth: &[T]) -> Result<(), Error> {
        Size::Variables.expect(self.settings.size, truth.len())?;
        EnsembleView { values: truth, members: 1 }.find_non_finite().map_or(Ok(()), Err)?;
        self.truth.state.values.copy_from_slice(truth);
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
        self.cycle.ensemble.values.copy_from_slice(ensemble.values);
        self.truth.streams = streams;
        Ok(())
    }

    /// How far its noise and its digest have come, for [`resume`](Self::resume).
    pub fn streams(&self) -> Streams {
        self.truth.streams.clone()
    }

    /// The digest of every member of every analysis so far.
    pub fn digest(&self) -> &Digest {
        &self.truth.streams.digest
    }

    fn check(
        &self,
        assumed: ObservationErrors<'_, T>,
        sites: Option<&[SiteStatistics<T>]>,
    ) -> Result<(), Error> {
        let p = self.truth.observed.len();
        assumed.check(p, |_| true)?;
        Size::Observations.expect(p, sites.map_or(p, <[_]>::len))
    }

    fn unless_failed<R>(
        &mut self,
        step: impl FnOnce(&mut Self) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let result = self.failure.map_or_else(|| step(self), Err);
        self.failure = result.as_ref().err().copied();
        result
    }

    fn observe_and_analyze(
        &mut self,
        filter: &mut (impl Filter<T> + ?Sized),
        assumed: ObservationErrors<'_, T>,
        sites: &mut [SiteStatistics<T>],
    ) -> Result<CycleScores<T>, Error> {
        let Self { truth, settings, operator, cycle, .. } = self;
        truth.state.view().observe(operator, truth.readings)?;
        let forecast = Accuracy::from_array([T::ZERO; 4]);
        let mut feed = TruthFeed { truth, settings, assumed: &assumed, forecast };
        cycle.update(operator, filter, &mut feed)?;
        let image = EnsembleView { values: cycle.image, members: settings.members };
        feed.score(
            Observed { ensemble: cycle.ensemble(), image },
            filter.covariance_inflation(),
            sites,
        )
    }
}
