//! The filter that runs a model's equations, in storage of its own.

use core::marker::PhantomData;

use super::adapters::{Leg, Screen, bounds, shape};
use super::storage::HEAD_BYTES;
use super::{Equations, Estimate, Innovation, Now, Shape, draw_members};
use crate::arithmetic::real::is_positive;
use crate::bounds::Bounded;
use crate::cycle::{Cycle, Process};
use crate::filter::Serial;

use crate::{
    Digest, EnsembleView, EnsembleViewMut, Error, Moments, Noise, Real, Scratch, Size, Stream,
};

/// Marks a tracker that has been started. C may hand over memory that holds anything.
const STARTED: u32 = 0x4b41_4c4d;

/// A filter for the [`Equations`] `E`, whose [`LEN`](Equations::LEN) it is given. The
/// [module](super) has an example.
///
/// It needs no heap and puts no matrix on the stack. A call that fails changes nothing. It does not
/// check whether its steps are too long, which the desktop has done.
pub struct Tracker<E, T, const N: usize, const P: usize, const LEN: usize> {
    time: f64,
    mark: u32,
    /// Since the start. Each has its own stream of noise, as each row of a table has.
    predictions: u32,

    /// The members, what the bounds remember, and the working memory.
    storage: [T; LEN],
    equations: PhantomData<fn() -> E>,
}

/// The storage, divided.
struct Parts<'a, T> {
    ensemble: EnsembleViewMut<'a, T>,
    records: &'a mut [T],
    memory: &'a mut [T],
}

impl<E: Equations<T, N, P>, T: Real, const N: usize, const P: usize, const LEN: usize>
    Tracker<E, T, N, P, LEN>
{
    const M: usize = E::SETTINGS.members;
    const SHAPE: Shape = shape::<E, T, N, P>();

    /// One that has yet to be [started](Self::start). It is all zero bytes, so as a `static` it takes
    /// no flash.
    pub const fn new() -> Self {
        const { assert!(LEN == E::LEN && N > 0, "give the `LEN` of the equations") };
        const { assert!(size_of::<Self>() <= (HEAD_BYTES + LEN * size_of::<T>()).next_multiple_of(8)) };
        Self { time: 0.0, mark: 0, predictions: 0, storage: [T::ZERO; LEN], equations: PhantomData }
    }

    /// Draws the members from the initial values, which hold at `time`. It may be called again.
    pub fn start(&mut self, time: f64) -> Result<(), Error> {
        if !time.is_finite() {
            return Err(Error::InvalidTime);
        }
        self.mark = 0;
        let Parts { mut ensemble, records, memory } = self.parts();
        let mut scratch = Scratch::new(memory);
        if let Some(members) = E::FIRST_MEMBERS {
            Size::Values.expect(N * Self::M, members.len())?;
            ensemble.values.copy_from_slice(members);
        } else {
            let mut noise = Noise::new(E::SETTINGS.seed, Stream::Members(0));
            draw_members(E::VARIABLES, &mut ensemble, &mut noise, &mut scratch)?;
        }
        if Self::SHAPE.is_bounded {
            Bounded::new((), &bounds(E::VARIABLES), records)
                .advance(&mut ensemble, &mut scratch)?;
        }
        (self.time, self.mark) = (time, STARTED);
        self.predictions = 0;
        Ok(())
    }

    /// [`predict_to`](Self::predict_to) the time `span` from now.
    pub fn predict(&mut self, span: f64, inputs: [&[T]; 2]) -> Result<(), Error> {
        // The sum would swallow a span that is a little below 0.
        self.predict_to(if span < 0.0 { f64::NAN } else { self.time + span }, inputs)
    }

    /// Carries the members on to `time`, with their noise and within their bounds. The `inputs` are
    /// those at the two ends of the way; one that is held has its first value throughout.
    pub fn predict_to(&mut self, time: f64, inputs: [&[T]; 2]) -> Result<(), Error> {
        self.check(inputs[0])?;
        self.check(inputs[1])?;
        if !(time.is_finite() && time >= self.time) {
            return Err(Error::InvalidTime);
        }
        let (ends, count) = ([self.time, time], self.predictions.wrapping_add(1));
        let Parts { ensemble, records, memory } = self.parts();
        let mut leg = Leg::<E, T, N, P> {
            now: Now { time, ends, inputs },
            stream: Stream::ModelNoise(count),
            records,
            equations: PhantomData,
        };
        Cycle::new(ensemble, &mut [], Scratch::new(memory)).predict(&mut leg)?;
        (self.time, self.predictions) = (time, count);
        Ok(())
    }

    /// Takes in the `readings` of the present time, with the `inputs` of that time. NaN is no
    /// reading, and costs nothing.
    pub fn update(&mut self, readings: [T; P], inputs: &[T]) -> Result<[Innovation<T>; P], Error> {
        self.check(inputs)?;
        let now = Now { time: self.time, ends: [self.time; 2], inputs: [inputs; 2] };
        let mut feed = Screen::<E, T, N, P>::new();
        for (sensor, &reading) in readings.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            let variance = E::variance(sensor, &now);
            if !reading.is_finite() {
                return Err(Error::InfiniteObservation { observation: sensor });
            } else if !is_positive(variance) {
                return Err(Error::InvalidVariance { observation: sensor });
            }
            feed.add(sensor, reading, variance);
        }
        if feed.count == 0 {
            return Ok(feed.innovations);
        }
        let sensors = feed.sensors(now);

        let Parts { ensemble, records, memory } = self.parts();
        let (image, memory) = memory.split_at_mut(P * Self::M);
        let mut cycle = Cycle::new(ensemble, image, Scratch::new(memory));
        let mut serial = Serial::new(E::SETTINGS.covariance_inflation)?;
        if Self::SHAPE.is_bounded {
            cycle.update(
                &sensors,
                &mut Bounded::resume(serial, &bounds(E::VARIABLES), records),
                &mut feed,
            )?;
        } else {
            cycle.update(&sensors, &mut serial, &mut feed)?;
        }
        Ok(feed.innovations)
    }

    /// Each variable, in its own unit. Before the start they are NaN.
    pub fn estimates(&self) -> [Estimate<T>; N] {
        let mut estimates = [Estimate { mean: T::NAN, sd: T::NAN }; N];
        let Some(ensemble) = self.ensemble() else { return estimates };
        for (row, (estimate, variable)) in estimates.iter_mut().zip(E::VARIABLES).enumerate() {
            let Moments { mean, variance } = Moments::of(ensemble.row(row));
            *estimate = Estimate { mean, sd: variance.sqrt() };
            if Self::SHAPE.is_bounded || Self::SHAPE.has_logarithm {
                *estimate = variable.in_own_unit(*estimate);
            }
        }
        estimates
    }

    /// Adds the [estimates](Self::estimates) to `digest`. Called after each row of a table, that
    /// gives the digest of `kalmanac filter`.
    pub fn add_to(&self, digest: &mut Digest) {
        for Estimate { mean, sd } in self.estimates() {
            digest.update(&[mean.to_f64(), sd.to_f64()]);
        }
    }

    /// The members, once it has been started.
    pub fn ensemble(&self) -> Option<EnsembleView<'_, T>> {
        let values = &self.storage[..N * Self::M];
        (self.mark == STARTED).then_some(EnsembleView { values, members: Self::M })
    }

    /// The time that it has come to. Before the start it is NaN.
    pub fn time(&self) -> f64 {
        if self.mark == STARTED { self.time } else { f64::NAN }
    }

    fn check(&self, inputs: &[T]) -> Result<(), Error> {
        if self.mark != STARTED {
            return Err(Error::NotStarted);
        }
        for &input in E::NEEDED_INPUTS {
            if !inputs.get(input).is_some_and(|value| value.is_finite()) {
                return Err(Error::InvalidInput { input });
            }
        }
        Ok(())
    }

    fn parts(&mut self) -> Parts<'_, T> {
        let (values, rest) = self.storage.split_at_mut(N * Self::M);
        let (records, memory) = rest.split_at_mut(Self::SHAPE.records());
        Parts { ensemble: EnsembleViewMut { values, members: Self::M }, records, memory }
    }
}

impl<E: Equations<T, N, P>, T: Real, const N: usize, const P: usize, const LEN: usize> Default
    for Tracker<E, T, N, P, LEN>
{
    fn default() -> Self {
        Self::new()
    }
}
