//! The rapid update.

use std::ffi::c_int;

use kalmanac_bindings::engine::{Usage, Warning};
use kalmanac_bindings::{Error, Progress, Rapid, Real, State, check_shape};

use crate::analysis::state_mut;
use crate::boundary::{array, free, given, layout, make, status, warning};
use crate::observations::{counting_from, kalmanac_observations};
use crate::settings::kalmanac_settings;

/// A stored forecast, which observations bring up to date without the model. It works in double
/// precision, as the command line does.
pub struct kalmanac_rapid {
    forecast: Vec<f64>,
    size: usize,
    members: usize,
    first: i64,
    settings: kalmanac_settings,
    progress: Progress<f64>,
}

impl kalmanac_rapid {
    fn view(&self) -> Rapid<'_, f64> {
        let Self { size, members, first, .. } = *self;
        let (places, options) = (self.settings.places(), &self.settings.options);
        Rapid { forecast: &self.forecast, size, members, places, options, first }
    }
}

unsafe fn store<T: Real>(
    forecast: *const T,
    [size, members, times]: [usize; 3],
    [order, first]: [c_int; 2],
    settings: Option<&kalmanac_settings>,
) -> Result<kalmanac_rapid, Error> {
    check_shape(size, members)?;
    let (given, layout) =
        (unsafe { array(forecast, &[times, size, members], "forecast") }?, layout(order)?);
    let mut forecast = Vec::with_capacity(given.len());
    for values in given.chunks((size * members).max(1)) {
        let ensemble: Vec<T> = State { values, size, members, layout }.by_variable();
        forecast.extend(ensemble.into_iter().map(T::to_f64));
    }
    let (first, settings) = (counting_from(first)?, settings.cloned().unwrap_or_default());
    let rapid =
        kalmanac_rapid { forecast, size, members, first, settings, progress: Progress::default() };
    rapid.view().check()?;
    Ok(rapid)
}

unsafe fn write<T: Real>(
    rapid: Option<&kalmanac_rapid>,
    time: i64,
    ensemble: (*mut T, usize, usize, c_int),
) -> c_int {
    status(|| {
        let (rapid, mut state) = (given(rapid, "rapid")?, unsafe { state_mut(ensemble) }?);
        if (state.size, state.members) != (rapid.size, rapid.members) {
            let remedy = format!(
                "give it the forecast's {} variables in {} members",
                rapid.size, rapid.members
            );
            return Err(Error::bad_input(
                "ensemble",
                "it has another shape than the forecast",
                remedy,
            ));
        }
        let values: Vec<_> =
            rapid.view().forecast(&rapid.progress, time)?.into_iter().map(T::from_f64).collect();
        state.write(0..rapid.size, &values);
        Ok(())
    })
}

/// Copies a `forecast`: an ensemble of `n` variables in `m` members for each of so many `times`, one after
/// another. The times count from `first`, which is 0 or 1. `settings` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_rapid_new_f64(
    rapid: Option<&mut *mut kalmanac_rapid>,
    forecast: *const f64,
    n: usize,
    m: usize,
    times: usize,
    order: c_int,
    first: c_int,
    settings: Option<&kalmanac_settings>,
) -> c_int {
    make(rapid, || unsafe { store(forecast, [n, m, times], [order, first], settings) })
}

/// The same in single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_rapid_new_f32(
    rapid: Option<&mut *mut kalmanac_rapid>,
    forecast: *const f32,
    n: usize,
    m: usize,
    times: usize,
    order: c_int,
    first: c_int,
    settings: Option<&kalmanac_settings>,
) -> c_int {
    make(rapid, || unsafe { store(forecast, [n, m, times], [order, first], settings) })
}

/// It may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_rapid_free(rapid: *mut kalmanac_rapid) {
    unsafe { free(rapid) }
}

/// Takes in the observations of a `time` after that of the last update. Any `set_observed` is of the
/// stored forecast, and not of the updated one.
#[unsafe(no_mangle)]
pub extern "C" fn kalmanac_rapid_update(
    rapid: Option<&mut kalmanac_rapid>,
    time: i64,
    observations: Option<&kalmanac_observations>,
) -> c_int {
    warning(|| {
        let (rapid, observations) = (given(rapid, "rapid")?, given(observations, "observations")?);
        let (progress, usage) = rapid.view().update(&rapid.progress, time, &observations.batch)?;
        rapid.progress = progress;
        Ok(Vec::from_iter(
            (!usage.contains(&Usage::Used)).then(|| Warning::NothingUsed.to_string()),
        ))
    })
}

/// Writes the updated ensemble for a `time` from that of the last update on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_rapid_forecast_f64(
    rapid: Option<&kalmanac_rapid>,
    time: i64,
    ensemble: *mut f64,
    n: usize,
    m: usize,
    order: c_int,
) -> c_int {
    unsafe { write(rapid, time, (ensemble, n, m, order)) }
}

/// The same in single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_rapid_forecast_f32(
    rapid: Option<&kalmanac_rapid>,
    time: i64,
    ensemble: *mut f32,
    n: usize,
    m: usize,
    order: c_int,
) -> c_int {
    unsafe { write(rapid, time, (ensemble, n, m, order)) }
}
