//! The localization that the flags and the observations ask for.

use std::path::Path;

use kalmanac_engine::{Coordinates, Localization, Taper};
use kalmanac_formats::read::ObservationTable;
use kalmanac_formats::{Axes, at_line};

use super::flags::{LocalizationFlags, VerticalFlags, VerticalScale};
use super::metric_of;
use crate::error::Error;

pub(super) struct Tapers {
    /// For observations with no width of their own. `None` reaches everywhere.
    horizontal: Option<Taper>,
    vertical: Option<Taper>,
    is_logarithmic: bool,
    axes: Axes,
}

impl Tapers {
    /// `None` for a global analysis. `path` is that of the table.
    pub(super) fn of(
        flags: (&LocalizationFlags, &VerticalFlags),
        table: &ObservationTable,
        path: &Path,
    ) -> Result<Option<Self>, Error> {
        let mut horizontal = flags.0.taper();
        let present = || table.observations.iter().filter(|one| !one.value.is_nan());
        if horizontal.is_none() && table.has_half_widths() {
            if let Some(one) = present().find(|one| one.half_width.is_nan()) {
                let remedy = "fill it in, or give --half-width for such rows";
                return Err(Error::bad_input(
                    at_line(path, one.line),
                    "`half_width` has a gap",
                    remedy,
                ));
            }
            horizontal = Some(Taper::Box(0.0));
        }
        let tapers = Self {
            horizontal,
            vertical: flags.1.vertical_half_width.map(Taper::GaspariCohn),
            is_logarithmic: flags.1.vertical_scale == Some(VerticalScale::Log),
            axes: table.axes,
        };

        Ok((tapers.horizontal.is_some() || tapers.vertical.is_some()).then_some(tapers))
    }

    pub(super) fn has_horizontal(&self) -> bool {
        self.horizontal.is_some()
    }

    /// How far an observation with this half-width of its own, or NaN, counts horizontally.
    pub(super) fn reach(&self, half_width: f64) -> f64 {
        let taper = if half_width.is_nan() {
            self.horizontal
        } else {
            Some(Taper::GaspariCohn(half_width))
        };
        taper
            .and_then(|taper| taper.to_core::<f64>().ok())
            .map_or(f64::INFINITY, |taper| taper.radius())
    }

    pub(super) fn has_vertical(&self) -> bool {
        self.vertical.is_some()
    }

    pub(super) fn check_level(&self, z: f64, place: impl std::fmt::Display) -> Result<(), Error> {
        if self.is_logarithmic && z <= 0.0 {
            let remedy = "use --vertical-scale log only for levels above 0, such as pressures";
            return Err(Error::bad_input(place, format!("the level {z} has no logarithm"), remedy));
        }
        Ok(())
    }

    /// `z` on the scale of the vertical taper.
    pub(super) fn level(&self, z: f64) -> f64 {
        match self.is_logarithmic {
            true if z > 0.0 => libm::log(z),
            true => f64::NAN,
            false => z,
        }
    }

    /// Makes the places of variables those that the engine takes.
    pub(super) fn convert(&self, coordinates: &mut [Coordinates], levels: &mut [f64]) {
        // All of one level then share a solve.
        if self.horizontal.is_none() {
            coordinates.fill([0.0; 3]);
        }
        for z in levels {
            *z = self.level(*z);
        }
    }

    /// For variables at these places, whose levels are in their own unit.
    pub(super) fn localization(
        &self,
        mut coordinates: Vec<Coordinates>,
        mut levels: Vec<f64>,
    ) -> Result<Localization, kalmanac_engine::Error> {
        self.convert(&mut coordinates, &mut levels);
        let taper = self.horizontal.unwrap_or(Taper::Box(f64::INFINITY));
        let localization = Localization::new(taper, metric_of(self.axes), &coordinates)?;
        match self.vertical {
            Some(taper) => localization.with_vertical(taper, &levels),
            None => Ok(localization),
        }
    }
}
