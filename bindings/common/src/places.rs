//! Where the caller's variables and observations are.

use kalmanac_engine::{Coordinates, Localization, Taper};

use crate::{Batch, Error, Options};

/// As the caller has them. With no coordinates, each point is at its index along a line.
#[derive(Clone, Copy, Debug, Default)]
pub struct Places<'a> {
    /// So many `axes` for each point: x, y and z, or a latitude and a longitude in degrees.
    pub coordinates: &'a [f64],
    pub axes: usize,
    /// For a vertical taper. NaN is no level.
    pub levels: &'a [f64],
}

impl Places<'_> {
    pub(crate) fn are_given(&self) -> bool {
        self.axes > 0
    }

    pub(crate) fn at(&self, point: usize) -> Coordinates {
        if !self.are_given() {
            return [point as f64, 0.0, 0.0];
        }
        let mut place = [0.0; 3];
        place[..self.axes].copy_from_slice(&self.coordinates[point * self.axes..][..self.axes]);
        place
    }

    pub(crate) fn level(&self, point: usize) -> f64 {
        self.levels.get(point).copied().unwrap_or(f64::NAN)
    }

    /// Whether there is a place for each of `count` points, which are called `what`.
    pub(crate) fn check_lengths(
        &self,
        count: usize,
        what: &str,
        options: &Options,
    ) -> Result<(), Error> {
        let place = format!("the coordinates of the {what}");
        if self.axes > 3 || (options.is_sphere && self.axes != 2) {
            let remedy =
                "give x, y and z, or the first of them; on the sphere, a latitude and a longitude";
            return Err(Error::bad_input(place, format!("they have {} axes", self.axes), remedy));
        }
        if self.coordinates.len() != count * self.axes {
            let cause = format!(
                "there are {} points, but {count} {what}",
                self.coordinates.len() / self.axes.max(1)
            );
            return Err(Error::bad_input(
                place,
                cause,
                "give one for each; is an array transposed?",
            ));
        }
        if options.vertical.is_some() && self.levels.len() != count {
            let cause = format!("there are {} levels, but {count} {what}", self.levels.len());
            return Err(Error::bad_input("vertical_half_width", cause, "give a level for each"));
        }
        Ok(())
    }

    /// What is wrong with a point, if anything.
    pub(crate) fn fault(&self, point: usize, options: &Options) -> Option<&'static str> {
        let (place, level) = (self.at(point), self.level(point));
        if !place.iter().all(|value| value.is_finite()) {
            Some("a coordinate is NaN or infinite")
        } else if options.is_sphere && place[0].abs() > 90.001 {
            Some("its latitude is beyond a pole, so the longitude may have come first")
        } else if level.is_infinite() || (options.has_logarithmic_levels && level <= 0.0) {
            Some("its level is infinite, or has no logarithm")
        } else {
            None
        }
    }
}

/// The localization that the settings and the observations ask for.
pub(crate) struct Tapers<'a> {
    options: &'a Options,
    /// `None` reaches everywhere.
    horizontal: Option<Taper>,
}

impl<'a> Tapers<'a> {
    /// `None` for a global analysis.
    pub(crate) fn of(
        options: &'a Options,
        batch: &Batch,
        places: Places<'_>,
    ) -> Result<Option<Self>, Error> {
        let has_own = batch.half_widths.iter().any(|width| !width.is_nan());
        let horizontal =
            options.taper.map(|(_, taper)| taper).or(has_own.then_some(Taper::Box(0.0)));
        if horizontal.is_none() && options.vertical.is_none() {
            if places.are_given() || options.periods != [0.0; 3] {
                let cause = "they are for localization, but no width is given";
                return Err(Error::bad_input(
                    "coordinates or period",
                    cause,
                    "add sigma, half_width or radius",
                ));
            }
            return Ok(None);
        }
        if options.periods[places.axes.clamp(1, 3)..].iter().any(|&period| period > 0.0) {
            return Err(Error::bad_input(
                "period",
                "there are more periods than coordinates",
                "give one for each axis",
            ));
        }
        Ok(Some(Self { options, horizontal }))
    }

    /// On the scale of the vertical taper.
    pub(crate) fn level(&self, z: f64) -> f64 {
        if self.options.has_logarithmic_levels { libm::log(z) } else { z }
    }

    /// The coordinates and the levels that the engine takes.
    pub(crate) fn locate(
        &self,
        places: Places<'_>,
        points: impl Iterator<Item = usize> + Clone,
    ) -> (Vec<Coordinates>, Vec<f64>) {
        // With no horizontal taper, all of one level share a solve.
        let place =
            |point: usize| if self.horizontal.is_some() { places.at(point) } else { [0.0; 3] };
        let levels = points.clone().map(|point| self.level(places.level(point)));
        (points.map(place).collect(), levels.collect())
    }

    pub(crate) fn localization(
        &self,
        (coordinates, levels): (Vec<Coordinates>, Vec<f64>),
    ) -> Result<Localization, Error> {
        let taper = self.horizontal.unwrap_or(Taper::Box(f64::INFINITY));
        let localization = Localization::new(taper, self.options.metric(), &coordinates)?;
        Ok(match self.options.vertical {
            Some(taper) => localization.with_vertical(taper, &levels)?,
            None => localization,
        })
    }

    /// Of all `size` variables, each of which must have a place.
    pub(crate) fn whole(
        &self,
        places: Places<'_>,
        size: usize,
        first: i64,
    ) -> Result<Localization, Error> {
        self.check(places, size, first, |_| true)?;
        self.localization(self.locate(places, 0..size))
    }

    /// Of `size` variables, of which those that `count` must have a place. Messages count from `first`.
    pub(crate) fn check(
        &self,
        places: Places<'_>,
        size: usize,
        first: i64,
        counts: impl Fn(usize) -> bool,
    ) -> Result<(), Error> {
        places.check_lengths(size, "variables", self.options)?;
        for point in 0..size {
            if let Some(cause) = places.fault(point, self.options).filter(|_| counts(point)) {
                return Err(Error::bad_input(
                    format!("variable {}", point as i64 + first),
                    cause,
                    "correct it",
                ));
            }
        }
        Ok(())
    }
}
