//! A model's equations as the parts that the cycle takes: a process, an operator and a feed.

use core::marker::PhantomData;
use core::ops::RangeInclusive;

use super::{Equations, Innovation, Members, Now, Shape, Variable};
use crate::arithmetic::linalg::all_finite;
use crate::arithmetic::scratch::padded;
use crate::bounds::{Bounded, Bounds};
use crate::cycle::{Feed, Observed, Process};
use crate::flow::{Flow, System};
use crate::{
    Count, EnsembleView, EnsembleViewMut, Error, Moments, Noise, ObservationErrors,
    ObservationOperator, Observations, Real, Scratch, State, Stream,
};

/// The way from one time to the next: the model, its noise, and then the bounds.
pub(super) struct Leg<'a, E, T, const N: usize, const P: usize> {
    pub(super) now: Now<'a, T>,
    pub(super) stream: Stream,
    /// What the bounds remember.
    pub(super) records: &'a mut [T],
    pub(super) equations: PhantomData<E>,
}

impl<E: Equations<T, N, P>, T: Real, const N: usize, const P: usize> Leg<'_, E, T, N, P> {
    fn flow(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let variables: [_; N] = core::array::from_fn(|row| E::VARIABLES[row].flow);
        let mut flow =
            Flow::new(&variables, E::SETTINGS.scheme)?.with_max_steps(Some(E::SETTINGS.max_steps));
        let times = self.now.ends;
        if const { shape::<E, T, N, P>().is_noisy } {
            let mut noise = Noise::new(E::SETTINGS.seed, self.stream);
            return flow.carry::<true>(self, times, Some(&mut noise), ensemble, scratch);
        }
        flow.carry::<true>(self, times, None, ensemble, scratch)
    }
}

impl<E: Equations<T, N, P>, T: Real, const N: usize, const P: usize> System<T>
    for Leg<'_, E, T, N, P>
{
    fn evaluate(&mut self, time: f64, states: &[T], out: &mut [T]) {
        self.now.time = time;
        E::motion(&self.now, Members { states, out, count: E::SETTINGS.members });
    }
}

impl<E: Equations<T, N, P>, T: Real, const N: usize, const P: usize> Process<T>
    for Leg<'_, E, T, N, P>
{
    fn advance(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        if const { !shape::<E, T, N, P>().is_bounded } {
            return self.flow(ensemble, scratch);
        }
        // If the bounds fail, the flow is taken back too.
        let len = ensemble.values.len();
        let (before, mut rest) = scratch.split(len, padded(len))?;
        before.copy_from_slice(ensemble.values);
        self.flow(ensemble, &mut rest)?;
        let confined =
            Bounded::resume((), &bounds(E::VARIABLES), self.records).advance(ensemble, &mut rest);
        confined.inspect_err(|_| ensemble.values.copy_from_slice(before))
    }
}

pub(super) const fn shape<E: Equations<T, N, P>, T: Real, const N: usize, const P: usize>() -> Shape
{
    Shape::new(E::VARIABLES, P, E::SETTINGS.members)
}

pub(super) fn bounds<T: Real, const N: usize>(variables: &[Variable<T>; N]) -> [Bounds<T>; N] {
    core::array::from_fn(|row| variables[row].flow.bounds)
}

/// The readings that have come, side by side, so that the other sensors cost nothing.
pub(super) struct Screen<E, T, const N: usize, const P: usize> {
    pub(super) count: usize,
    /// The sensor of each.
    sensors: [usize; P],
    values: [T; P],
    variances: [T; P],
    cross_correlations: [T; P],
    /// For every sensor, in their own order.
    pub(super) innovations: [Innovation<T>; P],
    equations: PhantomData<E>,
}

impl<E: Equations<T, N, P>, T: Real, const N: usize, const P: usize> Screen<E, T, N, P> {
    pub(super) fn new() -> Self {
        Self {
            count: 0,
            sensors: [0; P],
            values: [T::ZERO; P],
            variances: [T::ZERO; P],
            cross_correlations: [T::ZERO; P],
            innovations: [Innovation::NONE; P],
            equations: PhantomData,
        }
    }

    pub(super) fn add(&mut self, sensor: usize, reading: T, variance: T) {
        self.sensors[self.count] = sensor;
        self.values[self.count] = reading;
        self.variances[self.count] = variance;
        self.cross_correlations[self.count] = E::SENSORS[sensor].cross_correlation;
        self.count += 1;
    }

    /// The operator of these readings.
    pub(super) fn sensors<'a>(&self, now: Now<'a, T>) -> Sensors<'a, E, T, N, P> {
        Sensors { now, count: self.count, sensors: self.sensors, equations: PhantomData }
    }
}

impl<E: Equations<T, N, P>, T: Real, const N: usize, const P: usize> Feed<T>
    for Screen<E, T, N, P>
{
    fn observations(&mut self, forecast: Observed<'_, T>) -> Result<Observations<'_, T>, Error> {
        let count = self.count;
        for (at, &sensor) in self.sensors[..count].iter().enumerate() {
            let image = forecast.image.row(at);
            if !all_finite(image) {
                return Err(Error::NonFiniteImage { observation: sensor });
            }
            let (value, innovation) = E::SENSORS[sensor].screen(
                [self.values[at], self.variances[at]],
                Moments::of(image),
                E::SETTINGS.covariance_inflation,
            );
            self.values[at] = if innovation.is_rejected { T::NAN } else { value };
            self.innovations[sensor] = innovation;
        }
        let errors = ObservationErrors::independent(&self.variances[..count])
            .with_cross_correlation(&self.cross_correlations[..count]);
        Observations::new(&self.values[..count], errors)
    }

    fn learns(&self) -> bool {
        false
    }
}

pub(super) struct Sensors<'a, E, T, const N: usize, const P: usize> {
    now: Now<'a, T>,
    count: usize,
    sensors: [usize; P],
    equations: PhantomData<E>,
}

impl<E: Equations<T, N, P>, T: Real, const N: usize, const P: usize> ObservationOperator<T>
    for Sensors<'_, E, T, N, P>
{
    const SIZES: RangeInclusive<usize> = N..=N;
    const COUNT: Count = Count::AtRunTime;

    fn count(&self, _: usize) -> usize {
        self.count
    }

    fn observe(&self, observation: usize, state: State<'_, T>) -> T {
        let states: [T; N] = core::array::from_fn(|row| state[row]);
        let mut out = [T::NAN];
        let members = Members { states: &states, out: &mut out, count: 1 };
        E::reading(self.sensors[observation], &self.now, members);
        out[0]
    }

    fn observe_members(&self, observation: usize, ensemble: EnsembleView<'_, T>, out: &mut [T]) {
        let sensor = self.sensors[observation];
        let members = Members { states: ensemble.values, out, count: E::SETTINGS.members };
        E::reading(sensor, &self.now, members);
        E::SENSORS[sensor].unwrap(out);
    }
}
