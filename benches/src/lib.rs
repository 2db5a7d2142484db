//! The reference case that the benchmarks share.

use kalmanac_core::twin::{Scores, SiteStatistics, Twin, TwinSettings};
use kalmanac_core::{
    Digest, Error, Etkf, Identity, Lorenz96, ObservationErrors, Real, Rk4, SimdPath,
};

/// n = p = m.
pub const SIZE: usize = 40;

/// Lorenz-96 with F = 8 and dt = 0.01.
pub fn model<T: Real>() -> Result<Rk4<T, Lorenz96<T>>, Error> {
    Rk4::new(Lorenz96::new(T::from_f64(8.0)), T::from_f64(0.01))
}

/// A twin experiment that has settled, and everything that a scored cycle updates.
pub struct Reference<T: 'static> {
    twin: Twin<'static, T, Rk4<T, Lorenz96<T>>, Identity>,
    sites: [SiteStatistics<T>; SIZE],
    scores: Scores<T>,
}

impl<T: Real> Reference<T> {
    /// The ETKFCC that knows the true `a`, after spin-up and burn-in.
    pub fn new(simd: SimdPath, a: f64, inflation: f64) -> Result<Self, Error> {
        let mut settings = TwinSettings::new(SIZE, SIZE, Etkf::new(T::from_f64(inflation))?);
        settings.simd = simd;
        settings.true_errors =
            ObservationErrors::independent(T::ONE).with_cross_correlation(T::from_f64(a));
        settings.assumed_errors = settings.true_errors;
        let storage: Vec<T> = vec![T::ZERO; TwinSettings::<T>::storage_len(SIZE, SIZE, SIZE)];
        let mut twin = Twin::new(settings, model()?, Identity, storage.leak())?;
        twin.spin_up(7300)?;
        for _ in 0..500 {
            twin.cycle(None)?;
        }
        Ok(Self { twin, sites: [SiteStatistics::new(); SIZE], scores: Scores::new() })
    }

    /// Five RK4 steps, noise, analysis, statistics and digest.
    pub fn cycle(&mut self) -> Result<(), Error> {
        self.scores.record(&self.twin.cycle(Some(&mut self.sites))?);
        Ok(())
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
