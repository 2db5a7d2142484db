//! The adjoint form of the sensitivity (Eq. 3, 6 and 12), for Lorenz-96 with every variable
//! observed.

use std::collections::VecDeque;

use kalmanac_core::{Dynamics, Lorenz96};
use kalmanac_engine::RunningMean;
use serde::{Deserialize, Serialize};

use crate::followers::View;

const FORCING: f64 = 8.0;
const DT: f64 = 0.01;

/// The stages of RK4: how far each reaches along the one before, and its weight.
const STAGES: [(f64, f64); 4] =
    [(0.0, 1.0 / 6.0), (0.5, 1.0 / 3.0), (0.5, 1.0 / 3.0), (1.0, 1.0 / 6.0)];

/// Advances `state`, and returns the state of every stage on the way.
fn integrate(state: &mut [f64], steps: usize) -> Vec<Vec<f64>> {
    let mut stages = Vec::new();
    let mut rate = vec![0.0; state.len()];
    for _ in 0..steps {
        let start = state.to_vec();
        for (reach, weight) in STAGES {
            let stage: Vec<f64> =
                start.iter().zip(&rate).map(|(x, rate)| x + reach * DT * rate).collect();
            Lorenz96::new(FORCING).tendency(&stage, &mut rate);
            for (x, rate) in state.iter_mut().zip(&rate) {
                *x += weight * DT * rate;
            }
            stages.push(stage);
        }
    }
    stages
}

/// Multiplies `gradient` by the transpose of the derivative of [`integrate`].
fn carry_back(stages: &[Vec<f64>], gradient: &mut [f64]) {
    let n = gradient.len();
    let wrap = |index: usize| if index < n { index } else { index - n };
    for step in stages.chunks(STAGES.len()).rev() {
        let end = gradient.to_vec();
        // With respect to the stage after this one, times its reach.
        let mut later = vec![0.0; n];
        for (x, (reach, weight)) in step.iter().zip(STAGES).rev() {
            let to_rate: Vec<f64> =
                end.iter().zip(&later).map(|(end, later)| DT * (weight * end + later)).collect();
            for i in 0..n {
                let [second_left, left, right, second_right] =
                    [i + n - 2, i + n - 1, i + 1, i + 2].map(wrap);
                let to_stage = to_rate[left] * x[second_left] - to_rate[second_right] * x[right]
                    + to_rate[right] * (x[second_right] - x[left])
                    - to_rate[i];
                gradient[i] += to_stage;
                later[i] = reach * to_stage;
            }
        }
    }
}

/// An analysis whose forecast is not yet verified.
#[derive(PartialEq)]
struct Pending {
    members: Vec<f64>,
    mean: Vec<f64>,
    observed: Vec<f64>,
}

/// Follows a run that verifies its forecasts against the analysis.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Adjoint {
    #[serde(skip)]
    pending: VecDeque<Pending>,
    /// The sensitivity to a factor on each observation's variance, times that variance.
    pub(super) scales: Vec<RunningMean>,
}

impl Adjoint {
    /// Drops the forecasts that will never be verified.
    pub(super) fn stop(&mut self) {
        self.pending.clear();
    }

    /// `lead` is in cycles of `every` steps.
    pub(super) fn record(&mut self, view: View<'_, f64>, lead: usize, every: usize) {
        if !view.is_scored {
            return;
        }
        let ensemble = view.twin.ensemble();
        let observed = view.twin.observations().to_vec();
        let verifying: Vec<f64> = ensemble.moments().map(|moments| moments.mean).collect();
        self.pending.push_back(Pending {
            members: ensemble.values().to_vec(),
            mean: verifying.clone(),
            observed,
        });
        let is_due = self.pending.len() > lead;
        let Some(Pending { members, mean, observed }) = self.pending.pop_front_if(|_| is_due)
        else {
            return;
        };

        let mut gradient = mean.clone();
        let stages = integrate(&mut gradient, lead * every);
        for (forecast, verifying) in gradient.iter_mut().zip(verifying) {
            *forecast = 2.0 * (*forecast - verifying);
        }
        carry_back(&stages, &mut gradient);

        // Kᵀ is R⁻¹ times the analysis covariance.
        let m = ensemble.members();
        let rows = || {
            members
                .chunks(m)
                .zip(&mean)
                .map(|(row, mean)| row.iter().map(move |value| value - mean))
        };
        let mut projected = vec![0.0; m];
        for (row, gradient) in rows().zip(&gradient) {
            for (sum, value) in projected.iter_mut().zip(row) {
                *sum += value * gradient / (m - 1) as f64;
            }
        }
        self.scales.resize(mean.len(), RunningMean::default());
        for (i, row) in rows().enumerate() {
            self.scales[i].add(
                -(observed[i] - mean[i]) * row.zip(&projected).map(|(a, b)| a * b).sum::<f64>(),
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use kalmanac_core::{Model, Noise, Rk4, Stream};

    use super::*;

    #[test]
    fn the_adjoint_matches_finite_differences_of_the_cores_model() {
        let mut noise = Noise::new(1, Stream::User(0));
        let mut vectors = [[0.0; 40]; 2];
        noise.fill_gaussian(vectors.as_flattened_mut());
        let [start, weights] = [vectors[0].map(|x| 2.0 + 4.0 * x), vectors[1]];
        let cost = |variable: usize, nudge: f64| {
            let model = Rk4::new(Lorenz96::new(FORCING), DT).unwrap();
            let mut state = start;
            state[variable] += nudge;
            for _ in 0..20 {
                model.step(&mut state, [&mut [0.0; 40], &mut [0.0; 40], &mut [0.0; 40]]);
            }
            state.iter().zip(weights).map(|(x, weight)| x * weight).sum::<f64>()
        };
        let mut gradient = weights;
        carry_back(&integrate(&mut start.clone(), 20), &mut gradient);
        for (variable, derivative) in gradient.into_iter().enumerate() {
            assert!(
                (derivative - (cost(variable, 1e-5) - cost(variable, -1e-5)) / 2e-5).abs() < 1e-7
            );
        }
    }
}
