//! A stored forecast, brought up to date without the model.

use kalmanac_engine::rapid::{RapidSettings, RapidUpdate, StoredForecast};
use kalmanac_engine::{Layout, Real, Usage};

use crate::machine::spread;
use crate::places::Tapers;
use crate::{Batch, Error, Options, Places, check_shape};

/// The most values of the local products: 8 GB of f64.
const MAX_PRODUCT_VALUES: usize = 1_000_000_000;

pub struct Rapid<'a, T> {
    /// One ensemble after another, each with a row for each variable.
    pub forecast: &'a [T],
    pub size: usize,
    pub members: usize,
    pub places: Places<'a>,
    pub options: &'a Options,
    /// What the caller counts times and variables from.
    pub first: i64,
}

/// What the updates so far have left.
#[derive(Clone, Debug, Default)]
pub struct Progress<T> {
    pub products: Vec<T>,
    /// Of the latest update, from 0.
    pub time: Option<usize>,
}

impl<T: Real> Rapid<'_, T> {
    fn len(&self) -> usize {
        self.size * self.members
    }

    /// Whether the forecast and the settings can be used.
    pub fn check(&self) -> Result<(), Error> {
        check_shape(self.size, self.members)?;
        if self.forecast.is_empty() {
            return Err(Error::bad_input(
                "the forecast",
                "it is empty",
                "give it a time and a variable, at the least",
            ));
        }
        if let Some(at) = self.forecast.iter().position(|value| !value.is_finite()) {
            let [time, variable] = [at / self.len(), at % self.len() / self.members]
                .map(|index| index as i64 + self.first);
            let place = format!("the forecast, at time {time} and variable {variable}");
            return Err(Error::bad_input(
                place,
                "a member is NaN or infinite",
                "leave that variable or member out",
            ));
        }
        if self.options.reject.is_some() {
            return Err(Error::bad_input(
                "reject",
                "the rapid update rejects nothing",
                "leave it out",
            ));
        }
        let is_local = Tapers::of(self.options, &Batch::default(), self.places)?.is_some();
        if is_local && self.len().saturating_mul(self.members) > MAX_PRODUCT_VALUES {
            let cause = format!(
                "a matrix for each variable is past the limit of {MAX_PRODUCT_VALUES} values"
            );
            return Err(Error::bad_input(
                "the forecast",
                cause,
                "update a part of it, or with no localization",
            ));
        }
        self.resume(&Progress { products: Vec::new(), time: None }, |_, _| Ok(()))
    }

    /// From 0. It must not be before `earliest`.
    fn step(&self, time: i64, earliest: usize) -> Result<usize, Error> {
        let range =
            self.first + earliest as i64..self.first + (self.forecast.len() / self.len()) as i64;
        if range.contains(&time) {
            return Ok((time - self.first) as usize);
        }
        let cause = format!(
            "the forecast ends at {}, and the times before {} have passed",
            range.end - 1,
            range.start
        );
        Err(Error::bad_input(
            format!("time {time}"),
            cause,
            "give a time in between; each takes one update, in order",
        ))
    }

    fn resume<R: Send>(
        &self,
        progress: &Progress<T>,
        work: impl FnOnce(&mut RapidUpdate<'_, T>, Option<&Tapers<'_>>) -> Result<R, Error> + Send,
    ) -> Result<R, Error> {
        let options = self.options;
        let mut settings = RapidSettings::default();
        settings.covariance_inflation = options.covariance_inflation;
        settings.relaxation = options.relaxation();
        (settings.rtbp, settings.rtbf) = (options.rtbp, options.rtbf);
        settings.numerics = options.numerics;
        spread(self.len(), options.threads, || {
            let tapers = Tapers::of(options, &Batch::default(), self.places)?;
            let whole = |tapers: &Tapers<'_>| tapers.whole(self.places, self.size, self.first);
            let localization = tapers.as_ref().map(whole).transpose()?;
            let stored = StoredForecast::new(
                self.forecast,
                self.size,
                self.members,
                Layout::MembersAsColumns,
            )?;
            let mut rapid = RapidUpdate::new(&stored, settings, localization.as_ref())?;
            if progress.time.is_some() {
                rapid = rapid.resumed(progress.products.clone(), progress.time)?;
            }
            work(&mut rapid, tapers.as_ref())
        })
    }

    /// Takes in the observations of a `time` after that of the last update, and says which were used.
    pub fn update(
        &self,
        progress: &Progress<T>,
        time: i64,
        batch: &Batch,
    ) -> Result<(Progress<T>, Vec<Usage>), Error> {
        let (step, m) = (self.step(time, progress.time.map_or(0, |last| last + 1))?, self.members);
        batch.check(self.size, m)?;
        let (usage, products) = self.resume(progress, |rapid, tapers| {
            let stored = &self.forecast[step * self.len()..];
            let mut columns =
                batch.columns(m, |row, out| out.copy_from_slice(&stored[row * m..][..m]));
            if let Some(index) = columns.is_masked.iter().position(|&is_masked| is_masked) {
                return Err(batch.refuse(
                    index,
                    "`observed` has NaN or infinity for it",
                    "leave it out",
                ));
            }
            match tapers {
                Some(tapers) => batch.place(&mut columns, (tapers, self.options), self.places)?,
                None if batch.half_widths.is_empty() => {}
                None => {
                    return Err(Error::bad_input(
                        "half_width",
                        "this update is global",
                        "give it a common width when it is made",
                    ));
                }
            }
            let usage = rapid.update(step, &columns.observations(batch.errors(self.options)?)?)?;
            Ok((usage, rapid.products().to_vec()))
        })?;
        Ok((Progress { products, time: Some(step) }, usage))
    }

    /// The ensemble for `time`, which is not before the latest update. It has a row for each variable.
    pub fn forecast(&self, progress: &Progress<T>, time: i64) -> Result<Vec<T>, Error> {
        let step = self.step(time, progress.time.unwrap_or(0))?;
        let mut values = self.resume(progress, |rapid, _| Ok(rapid.forecast(step)?))?;
        if progress.time.is_some() {
            self.options.cut(&mut values);
        }
        Ok(values)
    }

    /// All times. Those before the latest update are as they were stored.
    pub fn forecast_all(&self, progress: &Progress<T>) -> Result<Vec<T>, Error> {
        let mut values = self.resume(progress, |rapid, _| Ok(rapid.forecast_all()?))?;
        if let Some(first) = progress.time {
            self.options.cut(&mut values[first * self.len()..]);
        }
        Ok(values)
    }
}
