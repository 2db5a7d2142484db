//! Self-tuning.

use std::ffi::{c_int, c_void};

use kalmanac_bindings::{Error, Tuner};

use crate::boundary::{array, array_mut, free, given, make, status};
use crate::observations::group_name;

/// Learns the inflation, and for each group of observations the share a of the forecast's error that is
/// in them and a factor on their stated variances. Give it to each analysis.
pub struct kalmanac_tuner(pub(crate) Tuner);

/// From a first guess of a, such as 0, and the least inflation that it may choose, such as 1.
#[unsafe(no_mangle)]
pub extern "C" fn kalmanac_tuner_new(
    tuner: Option<&mut *mut kalmanac_tuner>,
    cross_correlation: f64,
    covariance_inflation: f64,
) -> c_int {
    make(tuner, || Tuner::new(cross_correlation, covariance_inflation).map(kalmanac_tuner))
}

/// It may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_tuner_free(tuner: *mut kalmanac_tuner) {
    unsafe { free(tuner) }
}

/// What the next analysis will assume, of a `group` that it has seen. Any of the three may be NULL.
#[unsafe(no_mangle)]
pub extern "C" fn kalmanac_tuner_get(
    tuner: Option<&kalmanac_tuner>,
    group: i64,
    covariance_inflation: Option<&mut f64>,
    cross_correlation: Option<&mut f64>,
    variance_factor: Option<&mut f64>,
) -> c_int {
    status(|| {
        let tuner = &given(tuner, "tuner")?.0;
        let Some(found) = tuner.groups().into_iter().find(|own| own.name == group_name(group))
        else {
            return Err(Error::bad_input(
                format!("group {group}"),
                "no analysis has used it yet",
                "name one that has been",
            ));
        };
        let values = [tuner.covariance_inflation(), found.cross_correlation, found.factor];
        for (out, value) in
            [covariance_inflation, cross_correlation, variance_factor].into_iter().zip(values)
        {
            if let Some(out) = out {
                *out = value;
            }
        }
        Ok(())
    })
}

/// For a restart: writes all that it has learned into `bytes`, and their number into `size`. With
/// `bytes` NULL it only gives that number. Every later release restores them, on any machine.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_tuner_save(
    tuner: Option<&kalmanac_tuner>,
    bytes: *mut c_void,
    capacity: usize,
    size: Option<&mut usize>,
) -> c_int {
    status(|| {
        let saved = given(tuner, "tuner")?.0.save();
        *given(size, "size")? = saved.len();
        if bytes.is_null() {
            return Ok(());
        }
        if capacity < saved.len() {
            return Err(Error::bad_input(
                "capacity",
                format!("{} bytes are needed", saved.len()),
                "give that many",
            ));
        }
        unsafe { array_mut(bytes.cast(), &[saved.len()], "bytes") }?.copy_from_slice(&saved);
        Ok(())
    })
}

/// Makes a tuner that goes on from what was saved, with the same bits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_tuner_restore(
    tuner: Option<&mut *mut kalmanac_tuner>,
    bytes: *const c_void,
    size: usize,
) -> c_int {
    make(tuner, || {
        Tuner::restore(unsafe { array(bytes.cast(), &[size], "bytes") }?).map(kalmanac_tuner)
    })
}
