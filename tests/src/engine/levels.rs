//! Localization in three dimensions, with a width for each observation, whole and in parts.

use kalmanac_core::{Numerics, Real};
use kalmanac_engine::Layout::MembersAsColumns;
use kalmanac_engine::filter::Relaxation;
use kalmanac_engine::{
    AnalysisInParts, Coordinates, Ensemble, EnsembleMut, Localization, Metric, Observations,
    Settings, Taper, Usage, analyze,
};
use nalgebra::DMatrix;

use super::{errors_of, in_precision, on_threads};
use crate::support::{Problem, from_row_major, noise, row_major};

const N: usize = 300;
const P: usize = 40;
const M: usize = 8;
const HALF_WIDTH: f64 = 600.0;
const VERTICAL_HALF_WIDTH: f64 = 1.5;

/// Variables and observations around the north pole, and across the dateline.
struct Sky {
    problem: Problem,
    /// Those of the variables, and then those of the observations.
    places: Vec<Coordinates>,
    levels: Vec<f64>,
    half_widths: Vec<f64>,
}

fn gaspari_cohn(z: f64) -> f64 {
    let power = |exponent: f64| libm::pow(z, exponent);
    match z {
        ..=1.0 => {
            -power(5.0) / 4.0 + power(4.0) / 2.0 + 0.625 * power(3.0) - 5.0 / 3.0 * z * z + 1.0
        }
        ..2.0 => {
            power(5.0) / 12.0 - power(4.0) / 2.0 + 0.625 * power(3.0) + 5.0 / 3.0 * z * z - 5.0 * z
                + 4.0
                - 2.0 / (3.0 * z)
        }
        _ => 0.0,
    }
}

fn haversine(a: Coordinates, b: Coordinates) -> f64 {
    let half = |angle: f64| libm::pow(libm::sin(angle.to_radians() / 2.0), 2.0);
    let cosines = libm::cos(a[0].to_radians()) * libm::cos(b[0].to_radians());
    2.0 * 6371.0 * libm::asin((half(a[0] - b[0]) + cosines * half(a[1] - b[1])).sqrt())
}

impl Sky {
    fn new(seed: u64) -> Self {
        let mut noise = noise(seed);
        let problem = Problem::random(&mut noise, N, P, M);
        let mut place = |index: usize| {
            let [u, v] = [(); 2].map(|()| noise.uniform::<f64>());
            match index % 3 {
                0 => [(92.0 - 12.0 * u).min(90.0), 360.0 * v, 0.0],
                1 => [10.0 * u, 172.0 + 8.0 * v, 0.0],
                _ => [10.0 * u, -180.0 + 8.0 * v, 0.0],
            }
        };
        let mut places: Vec<_> = (0..N + P).map(&mut place).collect();
        // Far from every variable.
        places[N] = [-60.0, 0.0, 0.0];
        let levels = (0..N + P)
            .map(|index| if index % 11 == 0 { f64::NAN } else { noise.index(6).into() })
            .collect();
        let half_widths = (0..P)
            .map(|index| if index % 2 == 0 { f64::NAN } else { 300.0 + 50.0 * index as f64 })
            .collect();
        Self { problem, places, levels, half_widths }
    }

    fn weight(&self, variable: usize, observation: usize) -> f64 {
        let own = self.half_widths[observation];
        let distance = haversine(self.places[variable], self.places[N + observation]);
        let apart = (self.levels[variable] - self.levels[N + observation]).abs();
        let vertical = if apart.is_nan() { 1.0 } else { gaspari_cohn(apart / VERTICAL_HALF_WIDTH) };
        gaspari_cohn(distance / if own.is_nan() { HALF_WIDTH } else { own }) * vertical
    }

    /// The mean and the variance of one variable, by the dense Kalman formulas.
    fn kalman(&self, variable: usize) -> Option<[f64; 2]> {
        let used: Vec<_> = (0..P).filter(|&index| self.weight(variable, index) > 0.0).collect();
        let image = &self.problem.operator * &self.problem.ensemble;
        let mut local = self.problem.only(&used);
        local.ensemble = image.select_rows(&used).insert_row(used.len(), 0.0);
        local.ensemble.set_row(used.len(), &self.problem.ensemble.row(variable));
        local.operator = DMatrix::identity(used.len(), used.len() + 1);
        for (variance, &index) in local.variances.iter_mut().zip(&used) {
            *variance /= self.weight(variable, index);
        }
        let kalman = (!used.is_empty()).then(|| local.kalman())?;
        Some([kalman.mean[used.len()], kalman.covariance[(used.len(), used.len())]])
    }

    fn settings(&self, numerics: Numerics) -> Settings {
        let localization =
            Localization::new(Taper::GaspariCohn(HALF_WIDTH), Metric::Sphere, &self.places[..N])
                .unwrap();
        let mut settings = Settings::default();
        settings.localization = localization
            .with_vertical(Taper::GaspariCohn(VERTICAL_HALF_WIDTH), &self.levels[..N])
            .ok();
        settings.filter.covariance_inflation = self.problem.inflation;
        settings.filter.numerics = numerics;
        settings
    }

    /// As a whole, or in parts of so many variables.
    fn analyzed<T: Real>(
        &self,
        settings: &Settings,
        part_len: Option<usize>,
    ) -> (Vec<T>, Vec<Usage>) {
        let mut state = row_major::<T>(&self.problem.ensemble);
        let readings = row_major::<T>(&(&self.problem.operator * &self.problem.ensemble));
        let readings = Ensemble::new(&readings, M, MembersAsColumns).unwrap();
        let values = in_precision::<T>(self.problem.observed.as_slice());
        let observations = Observations::of_readings(readings, &values, errors_of(&self.problem))
            .at(&self.places[N..])
            .at_levels(&self.levels[N..])
            .with_half_widths(&self.half_widths);
        let Some(len) = part_len else {
            let ensemble = EnsembleMut::new(&mut state, M, MembersAsColumns).unwrap();
            let usage = analyze(ensemble, &observations, settings).unwrap().usage;
            return (state, usage);
        };
        let analysis = AnalysisInParts::new(&observations, settings).unwrap();
        let places = self.places[..N].chunks(len).zip(self.levels[..N].chunks(len));
        for (part, (places, levels)) in state.chunks_mut(len * M).zip(places).rev() {
            analysis
                .update(EnsembleMut::new(part, M, MembersAsColumns).unwrap(), places, levels)
                .unwrap();
        }
        (state, analysis.finish(readings).unwrap().usage)
    }
}

#[test]
fn each_variable_gets_the_kalman_update_for_the_product_of_its_tapers() {
    for (seed, numerics) in [(1, Numerics::V1), (2, Numerics::V2), (3, Numerics::V2)] {
        let sky = Sky::new(seed);
        let (values, usage) = sky.analyzed::<f64>(&sky.settings(numerics), None);
        let (single, _) = sky.analyzed::<f32>(&sky.settings(numerics), None);
        let analysis = from_row_major(&values, M);
        assert!((from_row_major(&single, M) - &analysis).amax() < 1e-4);
        let mut reached = 0;
        for (variable, row) in analysis.row_iter().enumerate() {
            let Some([mean, variance]) = sky.kalman(variable) else {
                assert_eq!(row, sky.problem.ensemble.row(variable));
                continue;
            };
            reached += 1;
            assert!((row.mean() - mean).abs() < 1e-9, "{variable}");
            assert!((row.variance() * M as f64 / (M - 1) as f64 - variance).abs() < 1e-9);
        }
        assert!(reached > N / 2);
        assert_eq!(usage[0], Usage::OutOfReach);
    }
}

#[test]
fn neither_the_parts_nor_the_threads_change_a_bit() {
    let sky = Sky::new(4);
    for numerics in [Numerics::V1, Numerics::V2] {
        let mut settings = sky.settings(numerics);
        settings.filter.relaxation = Relaxation::ToPriorSpread(0.4);
        settings.reject = Some(3.0);
        let mut global = settings.clone();
        global.localization = None;
        for settings in [settings, global] {
            let whole = sky.analyzed::<f64>(&settings, None);
            assert_ne!(whole.0, row_major::<f64>(&sky.problem.ensemble));
            for (len, threads) in [(1, 1), (37, 1), (N, 3)] {
                assert_eq!(
                    on_threads(threads, || sky.analyzed::<f64>(&settings, Some(len))),
                    whole
                );
            }
        }
    }
}
