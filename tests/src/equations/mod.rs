//! Users' equations, through the engine.

mod bounds;
mod coverage;
mod fit;
mod integration;
mod kalman;
mod linear;

use kalmanac_engine::equations::*;

pub fn attempt(
    equations: &Equations,
    times: &[f64],
    readings: &[f64],
) -> Result<FilteredSeries, SeriesError> {
    filter_series(equations, &Series::new(times, readings), &SeriesSettings::default(), &())
}

#[track_caller]
pub fn filter(equations: &Equations, times: &[f64], readings: &[f64]) -> FilteredSeries {
    attempt(equations, times, readings).unwrap()
}

#[track_caller]
pub fn smooth(equations: &Equations, times: &[f64], readings: &[f64]) -> FilteredSeries {
    let mut settings = SeriesSettings::default();
    settings.smooth = true;
    filter_series(equations, &Series::new(times, readings), &settings, &()).unwrap()
}

/// One state x, which one sensor reads.
pub fn scalar([mean, sd]: [f64; 2], motion: &str, noise: f64, variance: f64) -> Equations {
    let mut x = Variable::new("x", mean, sd, motion);
    x.noise_variance = noise;
    Equations::new(vec![x], vec![Sensor::new("y", "x", variance)])
}

pub fn counting(rows: usize) -> Vec<f64> {
    (0..rows).map(|row| row as f64).collect()
}

pub fn draw(noise: &mut kalmanac_core::Noise) -> f64 {
    let mut value = [0.0];
    noise.fill_gaussian(&mut value);
    value[0]
}
