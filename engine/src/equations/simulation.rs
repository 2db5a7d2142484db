//! Equations as the model and the sensors of a twin experiment.

use std::sync::{Mutex, PoisonError};

use kalmanac_core::cycle::Process;
use kalmanac_core::flow::Flow;
use kalmanac_core::{
    EnsembleViewMut, Error as CoreError, Noise, Real, Scratch, SimdPath, Stream, tracking,
};

use super::compiled::Compiled;
use super::formula::Known;
use super::system::{Motion, Motor, Readout};
use super::{Equations, Key, SeriesError, Variance};
use crate::models::{Course, Description, Stepper};

/// Equations that run without a series, so they have no inputs.
///
/// ```
/// use kalmanac_engine::equations::*;
/// use kalmanac_engine::{Cycler, Ensemble, Layout, Settings};
///
/// let x = Variable::new("x", 1.0, 0.1, "-x");
/// let simulation = Simulation::new(Equations::new(vec![x], vec![Sensor::new("y", "x", 1.0)]))?;
/// let start = Ensemble::new(&[1.0, 2.0], 2, Layout::MembersAsRows).unwrap();
/// let mut cycler = Cycler::new(start, Settings::default());
/// cycler.forecast(&mut simulation.stepper(0.1).steps(10)).unwrap();
/// let members: Vec<f64> = cycler.ensemble().values_in(Layout::MembersAsRows).to_vec();
/// assert!((members[0] - 0.367_879).abs() < 1e-5);
/// # Ok::<(), SeriesError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Simulation {
    equations: Equations,
    compiled: Compiled,
}

/// What a stepper keeps from one call to the next, only to save making it again.
struct Kept<T> {
    /// For the truth, and for the members.
    motors: Vec<(SimdPath, Motor<T>)>,
    memory: Vec<T>,
}

impl Simulation {
    /// Besides what [`Equations::check`] does, it refuses as [`SeriesError::Invalid`] a sensor whose
    /// value changes with the time, whose variance is a formula, or whose angle wraps around.
    pub fn new(equations: Equations) -> Result<Self, SeriesError> {
        let compiled = equations.compile()?;
        if !equations.inputs.is_empty() {
            return Err(SeriesError::InputGap { row: 0, input: 0 });
        }
        for (index, (sensor, value)) in equations.sensors.iter().zip(&compiled.values).enumerate() {
            if value.depends_on_time() {
                return Err(SeriesError::Invalid(Key::Value(index)));
            } else if !matches!(sensor.variance, Variance::Number(_)) {
                return Err(SeriesError::Invalid(Key::Variance(index)));
            } else if sensor.period.is_some() && value.may_wrap() {
                return Err(SeriesError::Invalid(Key::Period(index)));
            }
        }
        Ok(Self { equations, compiled })
    }

    /// What it was made of.
    pub fn equations(&self) -> &Equations {
        &self.equations
    }

    /// What it says about itself, as a built-in model does.
    pub fn description(&self) -> Description {
        let usual_dt = if self.equations.is_discrete { 1.0 } else { 0.01 };
        Description::of_equations(
            self.equations.variables.len(),
            self.equations.dt.unwrap_or(usual_dt),
        )
    }

    /// The model, with steps of `dt`. Unless the equations have a `dt` of their own, for which this
    /// stands in, the integrator takes whatever steps it needs. Totals reset at the start of each
    /// [`Stepper::steps`].
    pub fn stepper<T: Real>(&self, dt: f64) -> Stepper<T> {
        let Self { mut equations, compiled } = self.clone();
        equations.dt = equations.dt.map(|_| dt);
        let (n, noisy) = (equations.variables.len(), equations.flow_variables::<T>());
        let mut quiet = noisy.clone();
        quiet.iter_mut().for_each(|variable| variable.noise_variance = T::ZERO);
        let kept = Mutex::new(Kept { motors: Vec::new(), memory: Vec::new() });

        Stepper::of_forecast(n, move |ensemble, course: &Course, scratch| {
            let (m, simd) = (ensemble.view().members(), scratch.simd());
            let Kept { motors, memory } = &mut *kept.lock().unwrap_or_else(PoisonError::into_inner);
            let found = motors.iter().position(|kept| (kept.0, kept.1.members) == (simd, m));
            let index = found.unwrap_or_else(|| {
                motors.push((simd, Motor::new(&equations, &compiled, m, simd)));
                motors.len() - 1
            });
            let (motor, len) = (&mut motors[index].1, equations.flow_len(n, m));
            memory.resize(memory.len().max(len), T::ZERO);

            let variables = if course.noise.is_some() { &noisy } else { &quiet };
            let noise =
                course.noise.clone().unwrap_or_else(|| Noise::new(0, Stream::ModelNoise(0)));
            let mut flow = Flow::new(variables, equations.scheme(course.count))?
                .with_least_steps(motor.least_steps());
            let known = &Known::default();
            let mut motion = Motion { motor, compiled: &compiled, known, supervisor: &() };
            let times = [course.time, course.time + course.count as f64 * dt];
            let mut scratch = Scratch::new(&mut memory[..len]).with_simd(simd)?;
            flow.leg(&mut motion, times, noise).advance(ensemble, &mut scratch)
        })
    }

    /// Replaces the members by draws from the initial values.
    pub fn start<T: Real>(&self, noise: Noise) -> impl Process<T> {
        Start { equations: &self.equations, noise }
    }

    /// The sensors. Their formulas see the nearest state within the bounds.
    pub fn operator<T: Real>(&self, simd: SimdPath) -> Readout<'_, T> {
        let bounds = self.equations.flow_variables().iter().map(|row| row.bounds).collect();
        Readout::new(&self.equations, &self.compiled, simd).clamping(bounds)
    }
}

struct Start<'a> {
    equations: &'a Equations,
    noise: Noise,
}

impl<T: Real> Process<T> for Start<'_> {
    fn advance(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), CoreError> {
        let (rows, m) = (ensemble.view().size(), ensemble.view().members());
        let mut memory = vec![T::ZERO; tracking::draw_len(rows, m)];
        let mut scratch = Scratch::new(&mut memory).with_simd(scratch.simd())?;
        tracking::draw_members(&self.equations.rows(), ensemble, &mut self.noise, &mut scratch)
    }
}
