//! Which elements of R a local analysis lets the diagnostic recover (Waller et al., Eq. 22–25).

use super::Bin;
use crate::{Error, Geometry, Innovations, Localization, Real, Size};

/// The matrix L = C·D. Element (i, j) counts the variables that observation i depends on and that
/// were analyzed without observation j. Only where it is 0 does oaᵢ·obⱼ estimate R.
///
/// Its rows are worked out on demand, so for a network that changes, make one for each analysis.
///
/// ```
/// use kalmanac_core::{Localization, Mask, Ring, Taper};
///
/// let localization = Localization::new(Taper::boxcar(1.0)?, Ring::new(6));
/// // Each observation is the mean of two neighbors.
/// let mask = Mask::new(&localization, |i| [i, (i + 1) % 6]);
/// let mut row = [0; 6];
/// mask.row(0, &mut row)?;
/// assert_eq!(row, [0, 0, 1, 2, 2, 1]);
/// # Ok::<(), kalmanac_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Mask<'a, T, G, D> {
    localization: &'a Localization<T, G>,
    dependencies: D,
    least_weight: T,
}

impl<'a, T: Real, G: Geometry<T>, D: Fn(usize) -> V, V: IntoIterator<Item = usize>>
    Mask<'a, T, G, D>
{
    /// `dependencies` lists the variables that the operator reads for an observation, each once.
    pub fn new(localization: &'a Localization<T, G>, dependencies: D) -> Self {
        Self { localization, dependencies, least_weight: T::from_f64(0.9) }
    }

    /// The taper's weight from which an observation counts as used; by default 0.9.
    ///
    /// The paper's theory is exact for a box. A weight w in between leaves an error of about
    /// 1 − w times the forecast error covariance.
    pub fn with_least_weight(self, least_weight: T) -> Result<Self, Error> {
        let is_valid = least_weight > T::ZERO && least_weight <= T::ONE;
        if is_valid { Ok(Self { least_weight, ..self }) } else { Err(Error::InvalidWeight) }
    }

    /// Writes the row of observation i, which has p counts.
    pub fn row(&self, i: usize, counts: &mut [u32]) -> Result<(), Error> {
        let Localization { taper, geometry } = self.localization;
        Size::Observations.expect(geometry.observation_count(), counts.len())?;
        Size::Observations.fit(i.saturating_add(1), counts.len())?;
        counts.fill(0);
        let mut variables = 0;
        for variable in (self.dependencies)(i) {
            Size::Variables.fit(variable.saturating_add(1), geometry.size())?;
            variables += 1;
            for (j, distance) in geometry.nearby(variable, taper.radius()) {
                counts[j] += u32::from(taper.weight(distance) >= self.least_weight);
            }
        }
        counts.iter_mut().for_each(|used| *used = variables - *used);
        Ok(())
    }

    /// Adds each pair of one analysis to the bin that `bin_of` names, if it names one. A pair that
    /// cannot be recovered is only counted (Eq. 25). `counts` is room for a row.
    pub fn record(
        &self,
        innovations: &Innovations<'_, T>,
        bins: &mut [Bin<T>],
        bin_of: impl Fn(usize, usize) -> Option<usize>,
        counts: &mut [u32],
    ) -> Result<(), Error> {
        Size::Observations.expect(counts.len(), innovations.count())?;
        // A dry run, so that a refusal leaves the bins as they were.
        for i in innovations.present() {
            self.row(i, counts)?;
            let last = innovations.present().filter_map(|j| bin_of(i, j)).max();
            Size::Bins.fit(last.map_or(0, |bin| bin.saturating_add(1)), bins.len())?;
        }
        for i in innovations.present() {
            self.row(i, counts)?;
            for j in innovations.present() {
                match bin_of(i, j) {
                    Some(bin) if counts[j] == 0 => bins[bin].record(innovations, i, j),
                    Some(bin) => bins[bin].record_masked(),
                    None => {}
                }
            }
        }
        Ok(())
    }
}
