//! Compiled formulas as the core's system and observation operator.

use std::cell::RefCell;
use std::ops::RangeInclusive;

use kalmanac_core::bounds::Bounds;
use kalmanac_core::flow::System;
use kalmanac_core::{Count, EnsembleView, ObservationOperator, Real, SimdPath, State, tracking};

use super::Equations;
use super::compiled::Compiled;
use super::formula::{Known, Program, Switches};
use crate::Supervisor;

/// The steps of a leg, at the least, if a switch cannot be found because its time is uncertain.
const STEPS_AMONG_UNCERTAIN_SWITCHES: u32 = 100;

/// What runs the formulas of the variables, for one size of ensemble.
pub(super) struct Motor<T> {
    pub(super) members: usize,
    pub(super) switches: Switches,
    program: Program<T>,
    has_thresholds: bool,
}

impl<T: Real> Motor<T> {
    pub(super) fn new(
        equations: &Equations,
        compiled: &Compiled,
        members: usize,
        simd: SimdPath,
    ) -> Self {
        Self {
            members,
            switches: Switches::new(&compiled.motions, equations.dt.is_some()),
            program: Program::new(&compiled.motions, members, simd),
            has_thresholds: compiled.motions.has_thresholds(),
        }
    }

    pub(super) fn least_steps(&self) -> u32 {
        if self.switches.has_uncertain_times { STEPS_AMONG_UNCERTAIN_SWITCHES } else { 1 }
    }
}

/// The variables' formulas on one leg.
pub(super) struct Motion<'a, T> {
    pub(super) motor: &'a mut Motor<T>,
    pub(super) compiled: &'a Compiled,
    pub(super) known: &'a Known,
    pub(super) supervisor: &'a dyn Supervisor,
}

impl<T: Real> System<T> for Motion<'_, T> {
    fn evaluate(&mut self, time: f64, states: &[T], out: &mut [T]) {
        self.motor.program.run(&self.compiled.motions, (time, self.known), states, out);
    }

    fn next_switch(&mut self, from: f64, to: f64) -> Option<[f64; 2]> {
        self.motor.switches.next([from, to], self.known)
    }

    fn has_thresholds(&self) -> bool {
        self.motor.has_thresholds
    }

    fn should_stop(&self) -> bool {
        self.supervisor.is_cancelled()
    }
}

/// The sensors' formulas, as an observation operator.
pub struct Readout<'a, T> {
    /// The time and the inputs.
    pub(super) known: Known,
    compiled: &'a Compiled,
    simd: SimdPath,
    /// Each is made when it is first needed, for that number of members.
    programs: RefCell<Vec<Option<Program<T>>>>,
    screens: Vec<tracking::Sensor<T>>,
    bounds: Vec<Bounds<T>>,
    clamped: RefCell<Vec<T>>,
}

impl<'a, T: Real> Readout<'a, T> {
    pub(super) fn new(equations: &Equations, compiled: &'a Compiled, simd: SimdPath) -> Self {
        Self {
            known: Known::default(),
            compiled,
            simd,
            programs: RefCell::new(vec![None; equations.sensors.len()]),
            screens: equations.screens(compiled),
            bounds: Vec::new(),
            clamped: RefCell::default(),
        }
    }

    /// For members that nothing else keeps within their bounds.
    pub(super) fn clamping(self, bounds: Vec<Bounds<T>>) -> Self {
        Self { bounds, ..self }
    }

    /// Of as many members as `out` has values.
    fn read(&self, sensor: usize, states: &[T], out: &mut [T]) {
        let (graph, m) = (&self.compiled.values[sensor], out.len());
        if let Some(row) = graph.plain_row() {
            return out.copy_from_slice(&states[row * m..][..m]);
        }
        let mut clamped = self.clamped.borrow_mut();
        clamped.clear();
        for (row, bounds) in states.chunks_exact(m).zip(&self.bounds) {
            clamped.extend(row.iter().map(|&value| bounds.clamp(value)));
        }
        let states = if clamped.is_empty() { states } else { &clamped };

        let slot = &mut self.programs.borrow_mut()[sensor];
        slot.take_if(|program| program.members != m);
        let program = slot.get_or_insert_with(|| Program::new(graph, m, self.simd));
        program.run(graph, (self.known.start, &self.known), states, out);

        self.screens[sensor].unwrap(out);
    }
}

impl<T: Real> ObservationOperator<T> for Readout<'_, T> {
    const SIZES: RangeInclusive<usize> = 1..=usize::MAX;
    const COUNT: Count = Count::AtRunTime;

    fn count(&self, _: usize) -> usize {
        self.screens.len()
    }

    fn observe(&self, observation: usize, state: State<'_, T>) -> T {
        let state: Vec<_> = (0..state.size()).map(|row| state[row]).collect();
        let mut out = [T::NAN];
        self.read(observation, &state, &mut out);
        out[0]
    }

    fn observe_members(&self, observation: usize, ensemble: EnsembleView<'_, T>, out: &mut [T]) {
        self.read(observation, ensemble.values(), out);
    }
}
