//! One analysis of a state that comes in parts, because it is too large for memory.

use std::sync::atomic::AtomicBool;

use kalmanac_core::{EnsembleView, Filter, Moments, NetworkNode, Real, Scratch, Size};

use super::{Screening, Settings, analyzer, assimilate, in_columns, memory_for};
use crate::error::expect_size;
use crate::filter::KeptAnalysis;
use crate::localization::Sites;
use crate::observations::Subject;
use crate::{Analyzed, Coordinates, Ensemble, EnsembleMut, Error, Errors, Observations, Usage};

/// The observations of one analysis, ready for any parts of the state in any order. How the state
/// is cut up changes no bit.
///
/// ```
/// use kalmanac_engine::*;
///
/// let (mut north, mut south) = ([1.0, 2.0, 3.0], [10.0, 20.0, 30.0]);
/// let forecast = north;
/// let readings = Ensemble::new(&forecast, 3, Layout::MembersAsColumns)?;
/// let observations = Observations::of_readings(readings, &[4.0], Errors::independent([1.0]));
///
/// let analysis = AnalysisInParts::new(&observations, &Settings::default())?;
/// for part in [&mut north, &mut south] {
///     analysis.update(EnsembleMut::new(part, 3, Layout::MembersAsColumns)?, &[], &[])?;
/// }
/// let analyzed = analysis.finish(Ensemble::new(&north, 3, Layout::MembersAsColumns)?)?;
/// assert!((analyzed.analysis[0].mean - 3.0_f64).abs() < 1e-12 && (south[1] - 30.0).abs() < 1e-12);
/// # Ok::<(), Error>(())
/// ```
pub struct AnalysisInParts<T> {
    settings: Settings,
    /// With NaN for those that are left out.
    values: Vec<T>,
    errors: Errors<T>,
    usage: Vec<Usage>,
    forecast: Vec<Moments<T>>,
    image: Vec<T>,
    members: usize,
    sites: Sites,
    scope: Scope<T>,
}

enum Scope<T> {
    NothingUsed,
    Global(KeptAnalysis<T>),
    Local { tree: Vec<NetworkNode<T>>, has_counted: Vec<AtomicBool> },
}

impl<T: Real> AnalysisInParts<T> {
    /// The observations must be [of readings](Observations::of_readings). Of a localization in the
    /// `settings`, only the tapers and the metric are used, so it needs no coordinates.
    pub fn new(observations: &Observations<'_, T>, settings: &Settings) -> Result<Self, Error> {
        let Subject::Readings(readings) = observations.subject else {
            return Err(Error::NotOfReadings);
        };
        let members = readings.members;
        observations.check(0, members)?;
        let mut settings = settings.clone();
        let tapers = settings.localization.map(|own| own.moved_to(&[], &[]));
        settings.localization = tapers.transpose()?;
        let sites = observations.sites(settings.localization.as_ref(), 0)?;

        let image = readings.by_variable().into_owned();
        let (usage, inflation) = (observations.usage(None), settings.filter.covariance_inflation);
        let mut screening = Screening::new(observations, usage, inflation, settings.reject)?;
        let view = EnsembleView::new(&image, members)?;
        let screened = screening.screen(view)?;
        let scope = match &settings.localization {
            _ if screened.present().next().is_none() => Scope::NothingUsed,
            None => Scope::Global(solve(view, &screened, &settings)?),
            Some(tapers) => Scope::Local {
                tree: tapers.of_sites(&sites).scene(&sites)?.tree()?,
                has_counted: sites.points.iter().map(|_| AtomicBool::new(false)).collect(),
            },
        };
        let Screening { values, usage, forecast, .. } = screening;
        let errors = observations.errors.clone();
        Ok(Self { settings, values, errors, usage, forecast, image, members, sites, scope })
    }

    /// Turns a part of the forecast into its analysis. A local analysis needs `coordinates` for
    /// each of its variables, and with a vertical taper their `levels`.
    pub fn update(
        &self,
        part: EnsembleMut<'_, T>,
        coordinates: &[Coordinates],
        levels: &[f64],
    ) -> Result<(), Error> {
        let Settings { filter, localization, simd, .. } = &self.settings;
        expect_size(Size::Members, self.members, part.members)?;
        let image = EnsembleView::new(&self.image, self.members)?;
        let errors = self.errors.to_core()?;

        match (&self.scope, localization) {
            _ if part.values.is_empty() => Ok(()),
            (Scope::Global(solved), _) => in_columns(part, |rows, _| {
                let observations = kalmanac_core::Observations::new(&self.values, errors)?;
                assimilate(filter.applying(solved.clone())?, rows, image, &observations, *simd)
            }),
            (Scope::Local { tree, has_counted }, Some(tapers)) => {
                expect_size(Size::Variables, part.view().size(), coordinates.len())?;
                let own = tapers.moved_to(coordinates, levels)?;
                // Those far from this part then cost nothing.
                let may_reach = own.may_reach(&self.sites)?;
                let value =
                    |(index, &value): (usize, &T)| if may_reach(index) { value } else { T::NAN };
                let values: Vec<_> = self.values.iter().enumerate().map(value).collect();
                let observations = kalmanac_core::Observations::new(&values, errors)?;
                let indexed = own.scene(&self.sites)?.indexed_by(filter.numerics, tree)?;
                let local = Some((&own, indexed.marking(has_counted)));
                in_columns(part, |rows, is_expendable| {
                    let analyzer = analyzer(*filter, local, is_expendable)?;
                    assimilate(analyzer, rows, image, &observations, *simd)
                })
            }
            _ => Ok(()),
        }
    }

    /// How much each observation counts at a place, from 0 to 1. The `level` matters only with a
    /// vertical taper.
    pub fn weights_at(&self, coordinates: Coordinates, level: f64) -> Result<Vec<f64>, Error> {
        let mut weights = match &self.settings.localization {
            Some(tapers) => {
                tapers.moved_to(&[coordinates], &[level])?.weights_at(0, &self.sites)?
            }
            None => vec![1.0; self.values.len()],
        };
        for (weight, &usage) in weights.iter_mut().zip(&self.usage) {
            if usage != Usage::Used {
                *weight = 0.0;
            }
        }
        Ok(weights)
    }

    /// Once every part is done, from what each member of the analysis would make the instruments read.
    pub fn finish(self, readings: Ensemble<'_, T>) -> Result<Analyzed<T>, Error> {
        let Self { mut values, mut usage, forecast, errors, sites, scope, members, .. } = self;
        expect_size(Size::Members, members, readings.members)?;
        expect_size(Size::Observations, values.len(), readings.size())?;
        if let Scope::Local { has_counted, .. } = scope {
            for (index, has_counted) in has_counted.into_iter().enumerate() {
                // Callers may spare themselves the variables that have no spread.
                let has_spread = forecast[index].variance > T::ZERO;
                if usage[index] == Usage::Used && has_spread && !has_counted.into_inner() {
                    usage[index] = Usage::OutOfReach;
                    values[index] = T::NAN;
                }
            }
        }
        let readings = readings.by_variable();
        let image = EnsembleView::new(&readings, members)?;
        Ok(Analyzed { sites, ..Analyzed::new(values, usage, forecast, image, errors) })
    }
}

/// The one analysis that serves every variable.
fn solve<T: Real>(
    image: EnsembleView<'_, T>,
    observations: &kalmanac_core::Observations<'_, T>,
    settings: &Settings,
) -> Result<KeptAnalysis<T>, Error> {
    let mut analyzer = settings.filter.global()?;
    let sizes = [1, image.size(), image.members()];
    let mut memory = memory_for(&analyzer, sizes, &observations.errors());
    let mut scratch = Scratch::new(&mut memory).with_simd(settings.simd)?;
    let mut solved = None;
    analyzer.hand_over(0, image, observations, &mut scratch, &mut |analysis, _| {
        solved = Some(KeptAnalysis::of(analysis));
        Ok(())
    })?;
    solved.ok_or(kalmanac_core::Error::NoAnalysis.into())
}
