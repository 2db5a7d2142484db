//! How an analysis is made, and where the variables are.

use std::ffi::{CStr, c_char, c_int};

use kalmanac_bindings::{Options, Places};

use crate::boundary::{array, check_axes, free, given, make, status};

/// How an analysis is made. At first, that is the global ETKF with no inflation.
#[derive(Clone, Default)]
pub struct kalmanac_settings {
    pub(crate) options: Options,
    coordinates: Vec<f64>,
    axes: usize,
    levels: Vec<f64>,
}

impl kalmanac_settings {
    pub(crate) fn places(&self) -> Places<'_> {
        Places { coordinates: &self.coordinates, axes: self.axes, levels: &self.levels }
    }
}

/// Makes settings that have the defaults.
#[unsafe(no_mangle)]
pub extern "C" fn kalmanac_settings_new(settings: Option<&mut *mut kalmanac_settings>) -> c_int {
    make(settings, || Ok(kalmanac_settings::default()))
}

/// It may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_settings_free(settings: *mut kalmanac_settings) {
    unsafe { free(settings) }
}

/// Sets what the command line has a flag for: "covariance_inflation", "cross_correlation", "rtpp",
/// "rtps", "reject", "min", "max", "numerics" and "threads"; for localization "sigma", "half_width" or
/// "radius", and "period", "period_y", "period_z" and "vertical_half_width"; for the rapid update
/// "rtbp" and "rtbf". With "sphere" = 1 the coordinates are a latitude and a longitude in degrees, and
/// widths are in km. With "vertical_log" = 1 the vertical width is in the levels' natural logarithm.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_settings_set(
    settings: Option<&mut kalmanac_settings>,
    name: *const c_char,
    value: f64,
) -> c_int {
    status(|| {
        let name = unsafe { CStr::from_ptr(given((!name.is_null()).then_some(name), "name")?) };
        given(settings, "settings")?.options.set(&name.to_string_lossy(), value)
    })
}

/// Where each of `n` variables is, as `coordinates[n][axes]`. Without this, x is the index.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_settings_set_coordinates(
    settings: Option<&mut kalmanac_settings>,
    coordinates: *const f64,
    n: usize,
    axes: usize,
) -> c_int {
    status(|| {
        let settings = given(settings, "settings")?;
        check_axes(axes)?;
        settings.coordinates = unsafe { array(coordinates, &[n, axes], "coordinates") }?.to_vec();
        settings.axes = axes;
        Ok(())
    })
}

/// The level of each of `n` variables, for a vertical taper. NaN is none, and near to all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_settings_set_levels(
    settings: Option<&mut kalmanac_settings>,
    levels: *const f64,
    n: usize,
) -> c_int {
    status(|| {
        given(settings, "settings")?.levels = unsafe { array(levels, &[n], "levels") }?.to_vec();
        Ok(())
    })
}
