//! The reference twin experiment: a filter and the estimators of a and r, at n = p = 40.
//!
//! `kalmanac verify` runs the same settings on the host, under the programs' names.

use kalmanac_core::twin::{CycleScores, Scores, SiteStatistics, Twin, TwinSettings};
use kalmanac_core::{Error, Estimator, Etkf, Identity, Lorenz96, ObservationErrors, Real, Rk4};

use crate::{Meter, report};

/// n = p.
pub const SIZE: usize = 40;
const SPIN_UP_STEPS: usize = 500;
const BURN_IN: u32 = 50;
const CYCLES: u32 = 200;

/// ρ.
pub const INFLATION: f64 = 1.06;

/// The twin that a [`State`] runs.
pub type LorenzTwin<'a, T> = Twin<'a, T, Rk4<T, Lorenz96<T>>, Identity>;

/// How the observations are made: r = 1 and a = 0.7.
pub fn true_errors<T: Real>() -> ObservationErrors<'static, T> {
    ObservationErrors::independent(T::ONE).with_cross_correlation(T::from_f64(0.7))
}

/// The `LEN` of a [`State`] for the ETKFCC with [`SIZE`] members.
pub const fn storage_len<T: Real>() -> usize {
    TwinSettings::<T>::storage_len(SIZE, SIZE, SIZE)
}

/// The experiment's memory, for a `static`. `SITES` is [`SIZE`] to keep statistics for each
/// observation, or 0.
pub struct State<T, const LEN: usize, const SITES: usize = SIZE> {
    storage: [T; LEN],
    sites: [SiteStatistics<T>; SITES],
    scores: Scores<T>,
}

impl<T: Real, const LEN: usize, const SITES: usize> State<T, LEN, SITES> {
    /// All zero bytes, so it takes no flash.
    pub const EMPTY: Self = Self {
        storage: [T::ZERO; LEN],
        sites: [SiteStatistics::new(); SITES],
        scores: Scores::new(),
    };

    /// Runs the ETKFCC with [`SIZE`] members.
    pub fn run(&mut self, meter: &mut Meter) -> Result<u64, Error> {
        let mut filter = Etkf::new(T::from_f64(INFLATION))?;
        self.run_with(SIZE, meter, |twin, sites| twin.cycle_with(&mut filter, true_errors(), sites))
    }

    /// Runs the experiment by `cycle`, reports its scores in thousandths, and returns its digest.
    pub fn run_with(
        &mut self,
        members: usize,
        meter: &mut Meter,
        mut cycle: impl FnMut(
            &mut LorenzTwin<'_, T>,
            Option<&mut [SiteStatistics<T>]>,
        ) -> Result<CycleScores<T>, Error>,
    ) -> Result<u64, Error> {
        let mut settings = TwinSettings::new(SIZE, members, Etkf::new(T::ONE)?);
        settings.true_errors = true_errors();
        let model = Rk4::new(Lorenz96::new(T::from_f64(8.0)), T::from_f64(0.01))?;
        let mut twin = Twin::new(settings, model, Identity, &mut self.storage)?;
        twin.spin_up(SPIN_UP_STEPS)?;

        for number in 0..BURN_IN + CYCLES {
            let is_scored = number >= BURN_IN;
            meter.cycle(|| {
                let scores = cycle(&mut twin, (is_scored && SITES > 0).then_some(&mut self.sites))?;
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
