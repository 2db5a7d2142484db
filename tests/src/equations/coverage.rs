//! On nonlinear models, the 95% intervals must hold the truth about 95% of the time.

use kalmanac_engine::equations::*;
use rayon::prelude::*;

use super::{draw, filter};
use crate::support::noise;

const SEEDS: u64 = 200;

struct Case {
    equations: Equations,
    /// The same rates, for a truth that owes nothing to the engine.
    rates: fn(&[f64]) -> Vec<f64>,
    reading: fn(&[f64]) -> f64,
    gap: f64,
    rows: usize,
}

fn noisy(mut variable: Variable, variance: f64) -> Variable {
    variable.noise_variance = variance;
    variable
}

fn positive(name: &str, mean: f64, sd: f64) -> Variable {
    let mut parameter = Variable::parameter(name, mean, sd);
    parameter.is_logarithmic = true;
    parameter
}

impl Case {
    /// The truth at each row, from a start that is drawn as the model states it.
    fn simulate(&self, seed: u64) -> (Vec<Vec<f64>>, Vec<f64>) {
        const STEPS: u32 = 100;
        let (noise, h) = (&mut noise(seed), self.gap / f64::from(STEPS));
        let start = |variable: &Variable| {
            let spread = libm::log1p((variable.sd / variable.mean) * (variable.sd / variable.mean));
            match variable.is_logarithmic {
                true => variable.mean * libm::exp(spread.sqrt() * draw(noise) - spread / 2.0),
                false => variable.mean + variable.sd * draw(noise),
            }
        };
        let mut state: Vec<_> = self.equations.variables.iter().map(start).collect();
        let Variance::Number(variance) = self.equations.sensors[0].variance else { panic!() };
        let (mut truths, mut readings) = (Vec::new(), Vec::new());
        for _ in 0..self.rows {
            readings.push((self.reading)(&state) + variance.sqrt() * draw(noise));
            truths.push(state.clone());
            for _ in 0..STEPS {
                let mut middle = state.clone();
                middle
                    .iter_mut()
                    .zip((self.rates)(&state))
                    .for_each(|(x, rate)| *x += 0.5 * h * rate);
                for (i, rate) in (self.rates)(&middle).into_iter().enumerate() {
                    let q = self.equations.variables[i].noise_variance;
                    state[i] += h * rate + (q * h).sqrt() * draw(noise);
                }
            }
        }
        (truths, readings)
    }

    /// For each variable: the share of all rows of all seeds.
    fn coverage(&self) -> Vec<f64> {
        let times: Vec<_> = (0..self.rows).map(|row| row as f64 * self.gap).collect();
        let n = self.equations.variables.len();
        let hits = |seed: u64| {
            let (truths, readings) = self.simulate(seed);
            let mut equations = self.equations.clone();
            equations.seed = seed;
            let found = filter(&equations, &times, &readings);
            let holds = |row: usize, i: usize| {
                let Estimate { mean, sd } = found.variables_at(row)[i];
                (mean - truths[row][i]).abs() <= 1.96 * sd
            };
            (0..n).map(|i| (0..self.rows).filter(|&row| holds(row, i)).count()).collect::<Vec<_>>()
        };
        let hits: Vec<_> = (1..=SEEDS).into_par_iter().map(hits).collect();
        let all = (SEEDS as usize * self.rows) as f64;
        (0..n).map(|i| hits.iter().map(|hits| hits[i]).sum::<usize>() as f64 / all).collect()
    }

    #[track_caller]
    fn assert_covers(&self) {
        let shares = self.coverage();
        let names = self.equations.variables.iter().map(|variable| &variable.name);
        println!("coverage: {:.3?}", names.zip(&shares).collect::<Vec<_>>());
        assert!(shares.iter().all(|share| (0.90..=0.98).contains(share)), "{shares:?}");
    }
}

#[test]
fn logistic_growth_is_covered() {
    let variables = vec![
        noisy(Variable::new("x", 10.0, 2.0, "r*x*(1 - x/K)"), 0.5),
        Variable::parameter("r", 0.5, 0.1),
        Variable::parameter("K", 100.0, 15.0),
    ];
    Case {
        equations: Equations::new(variables, vec![Sensor::new("y", "x", 9.0)]),
        rates: |x| vec![x[1] * x[0] * (1.0 - x[0] / x[2])],
        reading: |x| x[0],
        gap: 0.5,
        rows: 40,
    }
    .assert_covers();
}

#[test]
fn an_epidemic_is_covered() {
    let variables = vec![
        Variable::new("S", 990.0, 5.0, "-beta*S*I/1000"),
        Variable::new("I", 10.0, 2.0, "beta*S*I/1000 - gamma*I"),
        positive("beta", 0.4, 0.08),
        positive("gamma", 0.1, 0.02),
    ];
    Case {
        equations: Equations::new(variables, vec![Sensor::new("y", "I", 100.0)]),
        rates: |x| vec![-x[2] * x[0] * x[1] / 1000.0, x[2] * x[0] * x[1] / 1000.0 - x[3] * x[1]],
        reading: |x| x[1],
        gap: 1.0,
        rows: 50,
    }
    .assert_covers();
}

#[test]
fn a_pendulum_is_covered() {
    let variables = vec![
        Variable::new("angle", 1.0, 0.2, "speed"),
        noisy(Variable::new("speed", 0.0, 0.3, "-g*sin(angle) - c*speed"), 0.01),
        Variable::parameter("g", 9.8, 1.0),
        positive("c", 0.2, 0.08),
    ];
    Case {
        equations: Equations::new(variables, vec![Sensor::new("y", "sin(angle)", 0.0025)]),
        rates: |x| vec![x[1], -x[2] * libm::sin(x[0]) - x[3] * x[1]],
        reading: |x| libm::sin(x[0]),
        gap: 0.1,
        rows: 50,
    }
    .assert_covers();
}
