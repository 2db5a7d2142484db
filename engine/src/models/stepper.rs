//! A model that was chosen at run time.

use kalmanac_core::cycle::Process;
use kalmanac_core::{EnsembleViewMut, Error, Model, Real, Scratch, Size};

type Forecast<T> = dyn Fn(&mut EnsembleViewMut<'_, T>, usize, &mut Scratch<'_, T>) -> Result<(), Error>
    + Send
    + Sync;

/// A model that is ready to run. Its steps are compiled for the widest vectors, as if it had been
/// chosen at compile time.
pub struct Stepper<T> {
    size: usize,
    forecast: Box<Forecast<T>>,
}

impl<T: Real> Stepper<T> {
    pub(super) fn new(model: impl Model<T> + Send + Sync + 'static, size: usize) -> Self {
        let forecast: Box<Forecast<T>> =
            Box::new(move |ensemble, steps, scratch| ensemble.forecast(&model, steps, scratch));
        Self { size, forecast }
    }

    /// `count` steps of it. They need a scratch of [`Scratch::len_for_forecast`].
    pub fn steps(&self, count: usize) -> impl Process<T> + Clone {
        Steps { stepper: self, count }
    }
}

#[derive(Clone)]
struct Steps<'a, T> {
    stepper: &'a Stepper<T>,
    count: usize,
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
        (self.stepper.forecast)(ensemble, self.count, scratch)
    }
}
