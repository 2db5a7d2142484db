//! A model that was chosen at run time.

use kalmanac_core::cycle::Process;
use kalmanac_core::{EnsembleViewMut, Error, Model, Noise, Real, Scratch, Size};

type Forecast<T> = dyn Fn(&mut EnsembleViewMut<'_, T>, &Course, &mut Scratch<'_, T>) -> Result<(), Error>
    + Send
    + Sync;

/// The steps that are asked for.
#[derive(Clone)]
pub(crate) struct Course {
    pub(crate) count: usize,
    pub(crate) time: f64,
    pub(crate) noise: Option<Noise>,
}

/// A model that is ready to run. Its steps are compiled for the widest vectors, as if it had been
/// chosen at compile time.
pub struct Stepper<T> {
    size: usize,
    forecast: Box<Forecast<T>>,
}

impl<T: Real> Stepper<T> {
    pub(super) fn new(model: impl Model<T> + Send + Sync + 'static, size: usize) -> Self {
        Self::of_forecast(size, move |ensemble, course, scratch| {
            ensemble.forecast(&model, course.count, scratch)
        })
    }

    pub(crate) fn of_forecast<F>(size: usize, forecast: F) -> Self
    where
        F: Fn(&mut EnsembleViewMut<'_, T>, &Course, &mut Scratch<'_, T>) -> Result<(), Error>
            + Send
            + Sync
            + 'static,
    {
        Self { size, forecast: Box::new(forecast) }
    }

    /// `count` steps of it, from the time 0 and without noise. They need a scratch of
    /// [`Scratch::len_for_forecast`].
    pub fn steps(&self, count: usize) -> Steps<'_, T> {
        Steps { stepper: self, course: Course { count, time: 0.0, noise: None } }
    }
}

/// Some steps of a [`Stepper`], as a cycle's [`Process`].
#[derive(Clone)]
pub struct Steps<'a, T> {
    stepper: &'a Stepper<T>,
    course: Course,
}

impl<T> Steps<'_, T> {
    /// From another time, which matters to equations that name it.
    pub fn starting_at(mut self, time: f64) -> Self {
        self.course.time = time;
        self
    }

    /// With any noise that the model has, drawn from this.
    pub fn with_noise(mut self, noise: Noise) -> Self {
        self.course.noise = Some(noise);
        self
    }
}

impl<T: Real> Process<T> for Steps<'_, T> {
    fn advance(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let (expected, found) = (self.stepper.size, ensemble.view().size());
        if expected != found {
            return Err(Error::SizeMismatch { of: Size::Variables, expected, found });
        }
        (self.stepper.forecast)(ensemble, &self.course, scratch)
    }
}
