//! The reference twin experiment: the ETKFCC and its estimators at n = p = m = 40.
//!
//! `kalmanac verify` runs the same settings on the host, as `twin-f64` and `twin-f32`.

use kalmanac_core::twin::{Scores, SiteStatistics, Twin, TwinSettings};
use kalmanac_core::{Error, Estimator, Etkf, Identity, Lorenz96, ObservationErrors, Real, Rk4};

use crate::{Meter, report};

/// n = p = m.
pub const SIZE: usize = 40;
const SPIN_UP_STEPS: usize = 500;
const BURN_IN: u32 = 50;
const CYCLES: u32 = 200;

/// The `LEN` of a [`State`].
pub const fn storage_len<T: Real>() -> usize {
    TwinSettings::<T>::storage_len(SIZE, SIZE, SIZE)
}

/// The experiment's memory, for a `static`.
pub struct State<T, const LEN: usize> {
    storage: [T; LEN],
    sites: [SiteStatistics<T>; SIZE],
    scores: Scores<T>,
}

impl<T: Real, const LEN: usize> State<T, LEN> {
    /// All zero bytes, so it takes no flash.
    pub const EMPTY: Self = Self {
        storage: [T::ZERO; LEN],
        sites: [SiteStatistics::new(); SIZE],
        scores: Scores::new(),
    };

    /// Runs the experiment, reports its scores in thousandths, and returns its digest.
    pub fn run(&mut self, meter: &mut Meter) -> Result<u64, Error> {
        let mut settings = TwinSettings::new(SIZE, SIZE, Etkf::new(T::from_f64(1.06))?);
        settings.true_errors =
            ObservationErrors::independent(T::ONE).with_cross_correlation(T::from_f64(0.7));
        settings.assumed_errors = settings.true_errors;
        let model = Rk4::new(Lorenz96::new(T::from_f64(8.0)), T::from_f64(0.01))?;
        let mut twin = Twin::new(settings, model, Identity, &mut self.storage)?;
        twin.spin_up(SPIN_UP_STEPS)?;

        for cycle in 0..BURN_IN + CYCLES {
            let is_scored: bool = cycle >= BURN_IN;
            meter.cycle(|| {
                let scores = twin.cycle(is_scored.then_some(&mut self.sites))?;
                if is_scored {
                    self.scores.record(&scores);
                }
                Ok(())
            })?;
        }

        let estimate = self.scores.innovations().estimate(Estimator::AbOb);
        for (key, value) in [
            ("rmse_milli", self.scores.analysis().map(|analysis| analysis.rmse)),
            ("a_milli", estimate.map(|estimate| estimate.cross_correlation)),
            ("r_milli", estimate.map(|estimate| estimate.variance)),
        ] {
            // Code that prints floats would not fit into the flash budget.
            if let Some(value) = value {
                report(key, &((value * T::from_f64(1000.0)).to_f64() as i32));
            }
        }
        Ok(twin.digest().value())
    }
}
