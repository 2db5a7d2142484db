//! One analysis of an ensemble from any model, global or local.

use kalmanac_core::cycle::{Cycle, Feed, Observed};
use kalmanac_core::{
    EnsembleView, EnsembleViewMut, Error as CoreError, Filter, Moments, ObservationErrors, Real,
    Scratch, SimdPath,
};

use crate::array::transpose;
use crate::filter::{Analyzer, FilterSettings};
use crate::localization::{Indexed, RowOrder};
use crate::observations::Subject;
use crate::{Analyzed, EnsembleMut, Error, Layout, Localization, Observations, Usage};

/// How an analysis is made. The default is the global ETKF with no inflation.
///
/// ```
/// use kalmanac_engine::*;
///
/// // Two stations on the equator, 1100 km apart.
/// let stations = [[0.0, 175.0, 0.0], [0.0, -175.0, 0.0]];
/// let mut settings = Settings::default();
/// settings.localization = Some(Localization::new(Taper::GaspariCohn(300.0), Metric::Sphere, &stations)?);
/// settings.filter.covariance_inflation = 1.05;
///
/// let mut temperatures = [26.0_f32, 27.0, 28.0, /* the second: */ 25.0, 26.0, 27.0];
/// let ensemble = EnsembleMut::new(&mut temperatures, 3, Layout::MembersAsColumns)?;
/// let observations = Observations::of_variables(&[0], &[29.0], Errors::independent([1.0]));
/// analyze(ensemble, &observations, &settings)?;
/// assert!(temperatures[1] > 28.0 && temperatures[3..] == [25.0, 26.0, 27.0]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The filter, and what follows it.
    pub filter: FilterSettings,
    /// With this, each variable gets its own analysis from the observations near it: the LETKF.
    pub localization: Option<Localization>,
    /// Leaves out observations beyond this many expected standard deviations from the forecast.
    pub reject: Option<f64>,
    /// The vector instructions, which change no bit. Default: the fastest.
    pub simd: SimdPath,
}

impl Default for Settings {
    fn default() -> Self {
        let filter = FilterSettings::default();
        Self { filter, localization: None, reject: None, simd: SimdPath::best() }
    }
}

/// Turns a forecast ensemble into the analysis, in place.
///
/// With members as columns, a global analysis with no relaxation takes no copy of the ensemble.
/// [The crate](crate), [`Settings`] and [`Observations`] have examples.
pub fn analyze<T: Real>(
    ensemble: EnsembleMut<'_, T>,
    observations: &Observations<'_, T>,
    settings: &Settings,
) -> Result<Analyzed<T>, Error> {
    analyze_by(settings.filter, ensemble, observations, settings)
}

/// [`analyze`] with `filter` in place of the settings' own.
pub(crate) fn analyze_by<T: Real>(
    filter: FilterSettings,
    ensemble: EnsembleMut<'_, T>,
    observations: &Observations<'_, T>,
    settings: &Settings,
) -> Result<Analyzed<T>, Error> {
    let members = ensemble.members;
    observations.check(ensemble.view().size(), members)?;
    if settings.reject.is_some_and(|limit| limit.is_nan() || limit <= 0.0) {
        return Err(CoreError::InvalidWeight.into());
    }
    let mut job = Job { filter, settings, observations, members, is_expendable: true };
    if ensemble.layout == Layout::MembersAsColumns {
        job.is_expendable = ensemble.is_expendable;
        return job.run(ensemble.values);
    }
    let mut copy = ensemble.view().by_variable().into_owned();
    let analyzed = job.run(&mut copy)?;
    transpose(&copy, members, ensemble.values);
    Ok(analyzed)
}

/// An analysis whose sizes have been checked.
struct Job<'a, T> {
    filter: FilterSettings,
    settings: &'a Settings,
    observations: &'a Observations<'a, T>,
    members: usize,
    is_expendable: bool,
}

impl<T: Real> Job<'_, T> {
    /// `state` has a row for each variable.
    fn run(&self, state: &mut [T]) -> Result<Analyzed<T>, Error> {
        let Self { observations, members: m, .. } = *self;
        let n = state.len() / m;
        let localization = self.settings.localization.as_ref();
        let sites = observations.sites(localization, n)?;
        let scene = localization.map(|localization| localization.scene(&sites));
        let mut nodes = Vec::new();
        let indexed =
            scene.map(|scene| scene.index(self.filter.numerics, &mut nodes)).transpose()?;

        let local = localization.zip(indexed);
        let mut screening = Screening {
            values: observations.values.to_vec(),
            errors: observations.errors.to_core()?,
            usage: observations.usage(local.map(|(all, indexed)| (all, &sites[..], indexed))),
            forecast: Vec::new(),
            covariance_inflation: self.filter.covariance_inflation,
            reject: self.settings.reject.unwrap_or(f64::INFINITY),
        };

        let mut image = vec![T::ZERO; observations.values.len() * m];
        match observations.subject {
            Subject::Variables(operator) => {
                let (mut filter, mut memory) = self.filter_for(n, indexed)?;
                let scratch = Scratch::new(&mut memory).with_simd(self.settings.simd)?;
                let mut cycle = Cycle::new(EnsembleViewMut::new(state, m)?, &mut image, scratch);
                cycle.update(&operator, &mut filter, &mut screening)?;
            }
            // With no operator to observe the analysis, the readings are analyzed like a state.
            // They go first, so that the state is the last thing to change.
            Subject::Readings(readings) => {
                let readings = readings.by_variable();
                let forecast = EnsembleView::new(&readings, m)?;
                let screened = screening.screen(forecast)?;
                if !image.is_empty() {
                    let mut nodes = Vec::new();
                    let own = scene
                        .map(|scene| scene.of_sites().index(self.filter.numerics, &mut nodes))
                        .transpose()?;
                    image.copy_from_slice(&readings);
                    self.assimilate(&mut image, own, forecast, &screened).map_err(name_reading)?;
                }
                self.assimilate(state, indexed, forecast, &screened)?;
            }
        }

        let Screening { values, usage, forecast, .. } = screening;
        let image = EnsembleView::new(&image, m)?;
        let analyzed = Analyzed::new(values, usage, forecast, image, observations.errors.clone());
        Ok(Analyzed { sites, ..analyzed })
    }

    /// The filter for so many `rows`, and its working memory.
    fn filter_for<'g>(
        &self,
        rows: usize,
        indexed: Option<Indexed<'g, T>>,
    ) -> Result<(Analyzer<'g, T>, Vec<T>), Error> {
        let filter = match indexed {
            Some(indexed) => {
                let order = RowOrder::of_points(indexed.places.points);
                self.filter.local_if(indexed.to_core(), Some(order), self.is_expendable)?
            }
            None => self.filter.global()?,
        };
        let p = self.observations.values.len();
        let mut len = filter.scratch_len(rows, p, self.members);
        if self.observations.errors.covariance.is_some() {
            len += Scratch::<T>::len_for_covariance(p, self.members);
        }
        Ok((filter, vec![T::ZERO; len]))
    }

    fn assimilate(
        &self,
        rows: &mut [T],
        indexed: Option<Indexed<'_, T>>,
        image: EnsembleView<'_, T>,
        observations: &kalmanac_core::Observations<'_, T>,
    ) -> Result<(), Error> {
        let (mut filter, mut memory) = self.filter_for(rows.len() / self.members, indexed)?;
        let mut scratch = Scratch::new(&mut memory).with_simd(self.settings.simd)?;
        let mut ensemble = EnsembleViewMut::new(rows, self.members)?;
        Ok(filter.assimilate(&mut ensemble, image, observations, &mut scratch)?)
    }
}

/// In the analysis of the readings, a row is an observation.
fn name_reading(error: Error) -> Error {
    match error {
        Error::Core(CoreError::NonFiniteEnsemble { row }) => {
            CoreError::NonFiniteImage { observation: row }.into()
        }
        other => other,
    }
}

/// Feeds an analysis the observations that pass, with NaN in place of the others.
struct Screening<'a, T> {
    values: Vec<T>,
    errors: ObservationErrors<'a, T>,
    usage: Vec<Usage>,
    forecast: Vec<Moments<T>>,
    covariance_inflation: f64,
    reject: f64,
}

impl<T: Real> Screening<'_, T> {
    fn screen(
        &mut self,
        image: EnsembleView<'_, T>,
    ) -> Result<kalmanac_core::Observations<'_, T>, CoreError> {
        // First as they are, so that no fault passes for an outlier.
        kalmanac_core::Observations::new(&self.values, self.errors)?;
        self.forecast = image.moments().collect();
        for (index, forecast) in self.forecast.iter().enumerate() {
            let kept = 1.0 - self.errors.cross_correlation(index).to_f64();
            let spread = self.covariance_inflation * kept * kept * forecast.variance.to_f64();
            let expected = (spread + self.errors.variance(index).to_f64()).sqrt();
            let deviations = (self.values[index] - forecast.mean).to_f64().abs() / expected;
            if deviations > self.reject {
                self.usage[index] = Usage::Outlier(deviations);
            }
            if self.usage[index] != Usage::Used {
                self.values[index] = T::NAN;
            }
        }
        kalmanac_core::Observations::new(&self.values, self.errors)
    }
}

impl<T: Real> Feed<T> for Screening<'_, T> {
    fn observations(
        &mut self,
        forecast: Observed<'_, T>,
    ) -> Result<kalmanac_core::Observations<'_, T>, CoreError> {
        self.screen(forecast.image)
    }
}
