//! One analysis of an ensemble from any model, global or local.

mod parts;
mod screening;

use kalmanac_core::cycle::Cycle;
use kalmanac_core::{
    EnsembleView, EnsembleViewMut, Error as CoreError, Filter, Real, Scratch, SimdPath,
};
pub use parts::AnalysisInParts;
use screening::Screening;

use crate::array::transpose;
use crate::filter::{Analyzer, FilterSettings};
use crate::localization::{Indexed, RowOrder};
use crate::observations::Subject;
use crate::{Analyzed, EnsembleMut, Error, Layout, Localization, Observations};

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
    let job = Job { filter, settings, observations, members };
    in_columns(ensemble, |state, is_expendable| job.run(state, is_expendable))
}

/// Shows `work` the ensemble with a row for each variable, and whether a failure may change that.
fn in_columns<T: Real, R>(
    ensemble: EnsembleMut<'_, T>,
    work: impl FnOnce(&mut [T], bool) -> Result<R, Error>,
) -> Result<R, Error> {
    if ensemble.layout == Layout::MembersAsColumns {
        return work(ensemble.values, ensemble.is_expendable);
    }
    let mut copy = ensemble.view().by_variable().into_owned();
    let result = work(&mut copy, true)?;
    transpose(&copy, ensemble.members, ensemble.values);
    Ok(result)
}

/// An analysis whose sizes have been checked.
struct Job<'a, T> {
    filter: FilterSettings,
    settings: &'a Settings,
    observations: &'a Observations<'a, T>,
    members: usize,
}

impl<T: Real> Job<'_, T> {
    /// `state` has a row for each variable.
    fn run(&self, state: &mut [T], is_expendable: bool) -> Result<Analyzed<T>, Error> {
        let Self { filter, settings, observations, members: m } = *self;
        let n = state.len() / m;
        let localization = settings.localization.as_ref();
        let sites = observations.sites(localization, n)?;
        let mut nodes = Vec::new();
        let mut local = None;
        if let Some(localization) = localization {
            let scene = localization.scene(&sites)?;
            nodes = scene.tree()?;
            local = Some((localization, scene.indexed_by(filter.numerics, &nodes)?));
        }
        let usage = observations.usage(local.map(|(all, indexed)| (all, &sites, indexed)));
        let mut screening =
            Screening::new(observations, usage, filter.covariance_inflation, settings.reject)?;

        let mut image = vec![T::ZERO; observations.values.len() * m];
        match observations.subject {
            Subject::Variables(operator) => {
                let mut analyzer = analyzer(filter, local, is_expendable)?;
                let errors = observations.errors.to_core()?;
                let mut memory = memory_for(&analyzer, [n, observations.values.len(), m], &errors);
                let scratch = Scratch::new(&mut memory).with_simd(settings.simd)?;
                let mut cycle = Cycle::new(EnsembleViewMut::new(state, m)?, &mut image, scratch);
                cycle.update(&operator, &mut analyzer, &mut screening)?;
            }
            // With no operator to observe the analysis, the readings are analyzed like a state.
            // They go first, so that the state is the last thing to change.
            Subject::Readings(readings) => {
                let readings = readings.by_variable();
                let forecast = EnsembleView::new(&readings, m)?;
                let screened = screening.screen(forecast)?;
                if !image.is_empty() {
                    let of_sites = localization.map(|all| all.of_sites(&sites));
                    let mut own = None;
                    if let Some(of_sites) = &of_sites {
                        own = Some((
                            of_sites,
                            of_sites.scene(&sites)?.indexed_by(filter.numerics, &nodes)?,
                        ));
                    }
                    image.copy_from_slice(&readings);
                    let analyzer = analyzer(filter, own, true)?;
                    assimilate(analyzer, &mut image, forecast, &screened, settings.simd)
                        .map_err(name_reading)?;
                }
                let analyzer = analyzer(filter, local, is_expendable)?;
                assimilate(analyzer, state, forecast, &screened, settings.simd)?;
            }
        }

        let Screening { values, usage, forecast, .. } = screening;
        let image = EnsembleView::new(&image, m)?;
        let analyzed = Analyzed::new(values, usage, forecast, image, observations.errors.clone());
        Ok(Analyzed { sites, ..analyzed })
    }
}

/// With `is_expendable`, a failure may leave the rows partly updated.
fn analyzer<'g, T: Real>(
    filter: FilterSettings,
    local: Option<(&Localization, Indexed<'g, T>)>,
    is_expendable: bool,
) -> Result<Analyzer<'g, T>, Error> {
    let Some((localization, indexed)) = local else { return filter.global() };
    filter.local_if(indexed.to_core(), Some(RowOrder::of_places(localization)), is_expendable)
}

/// The working memory for n variables, p observations and m members.
fn memory_for<T: Real>(
    analyzer: &Analyzer<'_, T>,
    [n, p, m]: [usize; 3],
    errors: &kalmanac_core::ObservationErrors<'_, T>,
) -> Vec<T> {
    let mut len = analyzer.scratch_len(n, p, m);
    if errors.covariance().is_some() {
        len += Scratch::<T>::len_for_covariance(p, m);
    }
    vec![T::ZERO; len]
}

fn assimilate<T: Real>(
    mut analyzer: Analyzer<'_, T>,
    rows: &mut [T],
    image: EnsembleView<'_, T>,
    observations: &kalmanac_core::Observations<'_, T>,
    simd: SimdPath,
) -> Result<(), Error> {
    let m = image.members();
    let mut memory =
        memory_for(&analyzer, [rows.len() / m, image.size(), m], &observations.errors());
    let mut scratch = Scratch::new(&mut memory).with_simd(simd)?;
    let mut ensemble = EnsembleViewMut::new(rows, m)?;
    Ok(analyzer.assimilate(&mut ensemble, image, observations, &mut scratch)?)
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
