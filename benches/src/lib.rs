//! The reference cases that the benchmarks share.

pub mod peak;
pub mod rapid;
pub mod water;

use kalmanac_core::learning::tuning::{Station, UniformTuner};
use kalmanac_core::twin::{Scores, SiteStatistics, Twin, TwinSettings};
use kalmanac_core::{
    Adjusted, Digest, Error, Etkf, Filter, Identity, Letkf, Localization, Lorenz96, Noise,
    Numerics, ObservationErrors, Real, Ring, Rk4, SimdPath, Stream, Taper,
};

/// n = p, and the ETKF's m.
pub const SIZE: usize = 40;

/// Lorenz-96 with F = 8 and dt = 0.01.
pub fn model<T: Real>() -> Result<Rk4<T, Lorenz96<T>>, Error> {
    Rk4::new(Lorenz96::new(T::from_f64(8.0)), T::from_f64(0.01))
}

/// Under the newest numerics, as the command line has it.
fn etkf<T: Real>(inflation: f64) -> Result<Etkf<T, Numerics>, Error> {
    Ok(Etkf::new(T::from_f64(inflation))?.with_numerics(Numerics::LATEST))
}

fn gaussian_localization<T: Real>(sigma: f64) -> Result<Localization<T, Ring>, Error> {
    Ok(Localization::new(Taper::gaussian(T::from_f64(sigma))?, Ring::new(SIZE)))
}

fn kawasaki_filter<T: Real>(sigma: f64) -> Result<Letkf<T, Ring, Numerics>, Error> {
    Ok(Letkf::new(etkf(1.0609)?, gaussian_localization(sigma)?))
}

/// A twin experiment that has settled, and everything that a scored cycle updates.
pub struct Reference<T: 'static> {
    twin: Twin<'static, T, Rk4<T, Lorenz96<T>>, Identity>,
    filter: Box<dyn Filter<T>>,
    errors: ObservationErrors<'static, T>,
    tuner: Option<UniformTuner<T, [Station; SIZE]>>,
    sites: [SiteStatistics<T>; SIZE],
    scores: Scores<T>,
}

impl<T: Real> Reference<T> {
    /// The ETKFCC that knows the true `a`, after spin-up and burn-in.
    pub fn new(simd: SimdPath, a: f64, inflation: f64) -> Result<Self, Error> {
        let filter = Box::new(etkf(inflation)?);
        Self::settle(simd, (SIZE, filter), a, (model()?, 5))
    }

    /// From here on the filter tunes itself.
    pub fn self_tuning(mut self) -> Result<Self, Error> {
        let stations = [Station::NEW; SIZE];
        self.tuner = Some(UniformTuner::new(T::ZERO, T::ONE, T::from_f64(1.02), stations)?);
        (0..2000).try_for_each(|_| self.cycle())?;
        Ok(Self { scores: Scores::new(), ..self })
    }

    /// DAPPER's LETKF benchmark: 7 members, one step of 0.05, a Gaspari–Cohn half-width of
    /// 7.28, an inflation of 1.04 after the analysis, and a rotation.
    pub fn letkf(simd: SimdPath) -> Result<Self, Error> {
        let localization =
            Localization::new(Taper::gaspari_cohn(T::from_f64(7.28))?, Ring::new(SIZE));
        let filter = Adjusted::new(Letkf::new(etkf(1.0)?, localization))
            .with_inflation(T::from_f64(1.04))?
            .with_rotation(Noise::new(1, Stream::Rotations));
        let model = Rk4::new(Lorenz96::new(T::from_f64(8.0)), T::from_f64(0.05))?;
        Self::settle(simd, (7, Box::new(filter)), 0.0, (model, 1))
    }

    /// The LETKF of Kawasaki et al.: 10 members, σ = 5.5 and δ = 1.03.
    pub fn kawasaki(simd: SimdPath) -> Result<Self, Error> {
        Self::settle(simd, (10, Box::new(kawasaki_filter(5.5)?)), 0.0, (model()?, 5))
    }

    fn settle(
        simd: SimdPath,
        (members, mut filter): (usize, Box<dyn Filter<T>>),
        a: f64,
        (model, steps): (Rk4<T, Lorenz96<T>>, usize),
    ) -> Result<Self, Error> {
        let mut settings = TwinSettings::new(SIZE, members, Etkf::new(T::ONE)?);
        (settings.simd, settings.steps_per_cycle) = (simd, steps);
        settings.true_errors =
            ObservationErrors::independent(T::ONE).with_cross_correlation(T::from_f64(a));
        let errors = settings.true_errors;
        let len = TwinSettings::<T>::storage_len_with(
            SIZE,
            SIZE,
            members,
            filter.scratch_len(SIZE, SIZE, members),
        );
        let mut twin = Twin::new(settings, model, Identity, vec![T::ZERO; len].leak())?;
        twin.spin_up(7300)?;
        for _ in 0..500 {
            twin.cycle_with(&mut *filter, errors, None)?;
        }
        Ok(Self {
            twin,
            filter,
            errors,
            tuner: None,
            sites: [SiteStatistics::new(); SIZE],
            scores: Scores::new(),
        })
    }

    /// The model steps, noise, analysis, statistics and digest.
    pub fn cycle(&mut self) -> Result<(), Error> {
        if let Some(tuner) = &self.tuner {
            self.errors = tuner.errors();
            self.filter.set_covariance_inflation(tuner.covariance_inflation())?;
        }
        self.scores.record(&self.twin.cycle_with(
            &mut *self.filter,
            self.errors,
            Some(&mut self.sites),
        )?);
        let Some(tuner) = &mut self.tuner else { return Ok(()) };
        tuner.record(&self.twin.innovations()?, self.twin.image())
    }

    /// The latest observations.
    pub fn observations(&self) -> &[T] {
        self.twin.observations()
    }

    /// The scores so far.
    pub fn scores(&self) -> &Scores<T> {
        &self.scores
    }

    /// The latest analysis ensemble.
    pub fn members(&self) -> &[T] {
        self.twin.ensemble().values()
    }

    /// The digest so far.
    pub fn digest(&self) -> &Digest {
        self.twin.digest()
    }
}
