//! The reference cases for an analysis of users' arrays.

use kalmanac_core::{Noise, Numerics, Real, SimdPath, Stream};
use kalmanac_engine::Layout::MembersAsColumns;
use kalmanac_engine::{
    Coordinates, Ensemble, EnsembleMut, Error, Errors, Localization, Metric, Observations,
    Settings, Taper, analyze,
};

/// Each has two variables, so that there is more than one job.
const PLACES: usize = 135;
const OBSERVATIONS: usize = 90;

pub(super) struct Case {
    pub(super) name: &'static str,
    pub(super) numerics: Numerics,
    is_single: bool,
    members: usize,
    metric: Metric,
    taper: Taper,
    /// Of every tenth observation. The others have 1.
    variance: f64,
    /// Whether there is a vertical taper, and some observations have a width of their own.
    has_levels: bool,
}

const TREE: Case = Case {
    name: "tree",
    numerics: Numerics::V1,
    is_single: false,
    members: 9,
    metric: Metric::Planar([0.0, 360.0, 0.0]),
    taper: Taper::GaspariCohn(40.0),
    variance: 0.1,
    has_levels: false,
};
const SPHERE: Case =
    Case { name: "sphere", metric: Metric::Sphere, taper: Taper::Gaussian(1500.0), ..TREE };
const TREE_2: Case = Case { name: "tree-2", numerics: Numerics::V2, ..TREE };

/// Between them: the tree search, the sphere, each taper, levels, and each way of the solver of numerics 2.
pub(super) const CASES: &[Case] = &[
    TREE,
    SPHERE,
    TREE_2,
    Case { name: "sphere-2", numerics: Numerics::V2, ..SPHERE },
    Case { name: "local-precise-2", variance: 1e-16, taper: Taper::GaspariCohn(25.0), ..TREE_2 },
    Case { name: "local-precise-f32-2", variance: 1e-8, is_single: true, members: 14, ..TREE_2 },
    Case { name: "levels-2", numerics: Numerics::V2, has_levels: true, ..SPHERE },
    Case { name: "few-observations-2", members: 53, taper: Taper::Box(25.0), ..TREE_2 },
];

impl Case {
    pub(super) fn digest(&self, simd: SimdPath) -> Result<u64, Error> {
        if self.is_single { self.digest_in::<f32>(simd) } else { self.digest_in::<f64>(simd) }
    }

    /// Of the analysis of noise, at scattered places.
    fn digest_in<T: Real>(&self, simd: SimdPath) -> Result<u64, Error> {
        let mut noise = Noise::new(1, Stream::Members(0));
        let mut place =
            |_| [160.0 * noise.uniform::<f64>() - 80.0, 360.0 * noise.uniform::<f64>(), 0.0];
        let places: Vec<Coordinates> = (0..PLACES).map(&mut place).collect();
        let mut members = vec![T::ZERO; 2 * PLACES * self.members];
        let mut values = vec![T::ZERO; OBSERVATIONS];
        noise.fill_gaussian(&mut members);
        noise.fill_gaussian(&mut values);

        let indices: Vec<_> = (0..OBSERVATIONS).map(|index| 3 * index + index / 45).collect();
        let variance =
            |index: usize| T::from_f64(if index.is_multiple_of(10) { self.variance } else { 1.0 });
        let errors = Errors::independent((0..OBSERVATIONS).map(variance).collect::<Vec<_>>());

        let mut localization = Localization::new(self.taper, self.metric, &places.repeat(2))?;
        let mut observations = Observations::of_variables(&indices, &values, errors);
        let half_widths = [f64::NAN, 2000.0, 5000.0].repeat(OBSERVATIONS / 3);
        if self.has_levels {
            let levels: Vec<_> = (0..2 * PLACES).map(|variable| (variable % 7) as f64).collect();
            localization = localization.with_vertical(Taper::GaspariCohn(2.5), &levels)?;
            observations = observations.with_half_widths(&half_widths);
        }

        let mut settings = Settings::default();
        settings.localization = Some(localization);
        settings.filter.covariance_inflation = 1.1;
        settings.filter.numerics = self.numerics;
        settings.simd = simd;
        let ensemble = EnsembleMut::new(&mut members, self.members, MembersAsColumns)?;
        analyze(ensemble, &observations, &settings)?;
        Ok(Ensemble::new(&members, self.members, MembersAsColumns)?.digest())
    }
}
