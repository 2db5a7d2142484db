//! Weights that one distance does not give: with a vertical taper, or a width for each observation.

use kalmanac_core::{Error as CoreError, Taper};

use super::{Localization, Sites};

/// The horizontal taper times the vertical one.
#[derive(Clone, Copy)]
pub(super) struct Weighting<'a> {
    horizontal: Taper<f64>,
    vertical: Option<Taper<f64>>,
    /// Of the variables.
    levels: &'a [f64],
    sites: &'a Sites,
    /// The farthest that any observation counts.
    pub(super) radius: f64,
}

impl<'a> Weighting<'a> {
    /// `None` if the localization's one taper does it all.
    pub(super) fn of(
        localization: &'a Localization,
        sites: &'a Sites,
    ) -> Result<Option<Self>, CoreError> {
        if localization.vertical.is_none() && sites.half_widths.is_empty() {
            return Ok(None);
        }
        Self::new(localization, sites).map(Some)
    }

    pub(super) fn new(localization: &'a Localization, sites: &'a Sites) -> Result<Self, CoreError> {
        let mut weighting = Self {
            horizontal: localization.taper.to_core()?,
            vertical: localization.vertical.map(super::Taper::to_core).transpose()?,
            levels: &localization.levels,
            sites,
            radius: 0.0,
        };
        for observation in 0..sites.points.len() {
            weighting.radius = weighting.radius.max(weighting.horizontal(observation).radius());
        }
        Ok(weighting)
    }

    pub(super) fn horizontal(&self, observation: usize) -> Taper<f64> {
        self.sites.taper(observation, self.horizontal)
    }

    /// Turns an observation's horizontal distance from each of `variables` into its weight there.
    pub(super) fn weigh(&self, variables: &[usize], observation: usize, distances: &mut [f64]) {
        let horizontal = self.horizontal(observation);
        // Neighbors are mostly on one level.
        let (mut known_apart, mut vertical_weight) = (f64::NAN, 1.0);
        for (distance, &variable) in distances.iter_mut().zip(variables) {
            if *distance > horizontal.radius() {
                *distance = 0.0;
                continue;
            }
            if let Some(taper) = self.vertical {
                let apart = self.levels[variable] - self.sites.levels[observation];
                if apart != known_apart {
                    known_apart = apart;
                    vertical_weight = if apart.is_nan() { 1.0 } else { taper.weight(apart) };
                }
            }
            *distance = horizontal.weight(*distance) * vertical_weight;
        }
    }

    /// Whether an observation's level may be near enough to that of any of `variables`.
    pub(super) fn vertical_reach(&self, variables: &[usize]) -> impl Fn(usize) -> bool {
        let levels = || variables.iter().map(|&variable| self.levels[variable]);
        let taper = self.vertical.filter(|_| !levels().any(f64::is_nan));
        let span = taper.map(|taper| {
            let (low, high) = (
                levels().fold(f64::INFINITY, f64::min),
                levels().fold(f64::NEG_INFINITY, f64::max),
            );
            (low, high, taper.radius())
        });
        move |observation: usize| {
            let Some((low, high, radius)) = span else { return true };
            let level = self.sites.levels[observation];
            level.is_nan() || (low - level).max(level - high) <= radius
        }
    }
}
