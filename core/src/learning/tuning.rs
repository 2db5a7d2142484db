//! The self-tuner of numerics 2.

use crate::arithmetic::real::{clamp, exp, is_positive};
use crate::{Error, Moments, Real};

/// Sums over one group's observations in one analysis.
#[derive(Clone, Copy, Debug)]
pub struct Evidence<T>([T; 6]);

impl<T: Real> Default for Evidence<T> {
    fn default() -> Self {
        Self([T::ZERO; 6])
    }
}

/// One group's a, and the factor on its stated variances.
#[derive(Clone, Copy, Debug)]
pub struct GroupTuner<T> {
    /// 1 − a.
    pub kept: T,
    /// The factor.
    pub factor: T,
}

impl<T: Real> GroupTuner<T> {
    /// Adds an observation.
    pub fn weigh(
        &self,
        sums: &mut Evidence<T>,
        stated: T,
        ob: T,
        ab: T,
        analysis: Moments<T>,
        past: T,
    ) {
        let (k, r) = (self.kept, self.factor * stated);
        let oa = ob - k * ab;
        let terms = [
            r,
            oa * ob,
            k * ab * oa,
            k * k * analysis.variance,
            k * ob * past,
            k * k * past * past,
        ];
        for (sum, term) in sums.0.iter_mut().zip(terms) {
            *sum += term / r;
        }
    }

    /// Learns, and gives the step of ln ρ.
    pub fn learn(&mut self, sums: &Evidence<T>) -> Result<T, Error> {
        let [count, oa_ob, ab_oa, freedom, ob_past, past_past] = sums.0;
        if !(oa_ob + ab_oa + freedom + ob_past + past_past).is_finite() {
            return Err(Error::Overflow);
        }
        let share = |scale: f64| count / (count + T::from_f64(scale));
        let factor =
            self.factor * (T::ONE + share(400.0) * clamp(oa_ob / count - T::ONE, [-0.8, 4.0]));
        if is_positive(factor * factor) {
            self.factor = factor;
        }
        let lag = clamp(ob_past / (past_past + T::from_f64(300.0)), [-0.1, 0.1]);
        self.kept = clamp(self.kept * exp(-lag), [0.05, 2.5]);
        Ok(clamp((ab_oa - freedom) / (freedom + T::from_f64(300.0)), [-0.1, 0.1]))
    }
}
