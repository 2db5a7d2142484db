//! One analysis, of a whole state or of one rank's part.

use std::ffi::c_int;

use kalmanac_bindings::{Error, Job, Real, Role, State, check_shape};

use crate::boundary::{array, array_mut, given, layout, status, warning};
use crate::observations::kalmanac_observations;
use crate::settings::kalmanac_settings;
use crate::tuner::kalmanac_tuner;

/// The arguments that name an ensemble.
type Ensemble<P> = (P, usize, usize, c_int);

pub(crate) unsafe fn state_mut<'a, T>(
    (values, size, members, order): Ensemble<*mut T>,
) -> Result<State<&'a mut [T]>, Error> {
    check_shape(size, members)?;
    let values = unsafe { array_mut(values, &[size, members], "ensemble") }?;
    Ok(State { values, size, members, layout: layout(order)? })
}

unsafe fn analyze<T: Real>(
    role: Role,
    ensemble: Ensemble<*mut T>,
    observations: Option<&mut kalmanac_observations>,
    settings: Option<&kalmanac_settings>,
    tuner: Option<&mut kalmanac_tuner>,
) -> c_int {
    warning(|| {
        let (state, observations) =
            (unsafe { state_mut(ensemble) }?, given(observations, "observations")?);
        let defaults = kalmanac_settings::default();
        let settings = settings.unwrap_or(&defaults);
        let (batch, options) = (&observations.batch, &settings.options);
        let job = Job { batch, places: settings.places(), options, role, is_cancelled: &|| false };
        let report = kalmanac_bindings::analyze(state, &job, tuner.map(|own| &mut own.0))?;
        observations.verdicts = Some(report.verdicts);
        Ok(report.warnings)
    })
}

unsafe fn digest<T: Real>(
    (values, size, members, order): Ensemble<*const T>,
    out: Option<&mut u64>,
) -> c_int {
    status(|| {
        check_shape(size, members)?;
        let values = unsafe { array(values, &[size, members], "ensemble") }?;
        *given(out, "digest")? =
            kalmanac_bindings::digest(&State { values, size, members, layout: layout(order)? });
        Ok(())
    })
}

/// Turns a forecast of `n` variables in `m` members into the analysis, in place. `order` is its layout.
/// A variable with NaN or infinity in any member is left as it is.
///
/// `settings` may be NULL. So may `tuner`; otherwise it chooses the errors and the inflation, and
/// learns from the result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_analyze_f64(
    ensemble: *mut f64,
    n: usize,
    m: usize,
    order: c_int,
    observations: Option<&mut kalmanac_observations>,
    settings: Option<&kalmanac_settings>,
    tuner: Option<&mut kalmanac_tuner>,
) -> c_int {
    unsafe { analyze(Role::Whole, (ensemble, n, m, order), observations, settings, tuner) }
}

/// The same in single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_analyze_f32(
    ensemble: *mut f32,
    n: usize,
    m: usize,
    order: c_int,
    observations: Option<&mut kalmanac_observations>,
    settings: Option<&kalmanac_settings>,
    tuner: Option<&mut kalmanac_tuner>,
) -> c_int {
    unsafe { analyze(Role::Whole, (ensemble, n, m, order), observations, settings, tuner) }
}

/// The same for one rank's part of a state, with the bits that one process would get. It may be empty.
///
/// The observations need `set_observed`, from the whole state, and for localization coordinates of their
/// own; the settings have those of this part. Give every rank all of them, in one order. With no tuner
/// and no covariance, a rank may leave out those beyond its reach.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_analyze_part_f64(
    ensemble: *mut f64,
    n: usize,
    m: usize,
    order: c_int,
    observations: Option<&mut kalmanac_observations>,
    settings: Option<&kalmanac_settings>,
    tuner: Option<&mut kalmanac_tuner>,
) -> c_int {
    unsafe { analyze(Role::Part, (ensemble, n, m, order), observations, settings, tuner) }
}

/// The same in single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_analyze_part_f32(
    ensemble: *mut f32,
    n: usize,
    m: usize,
    order: c_int,
    observations: Option<&mut kalmanac_observations>,
    settings: Option<&kalmanac_settings>,
    tuner: Option<&mut kalmanac_tuner>,
) -> c_int {
    unsafe { analyze(Role::Part, (ensemble, n, m, order), observations, settings, tuner) }
}

/// A fingerprint of an ensemble's bits, in either layout. The command line prints it in hexadecimal.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_digest_f64(
    ensemble: *const f64,
    n: usize,
    m: usize,
    order: c_int,
    digest: Option<&mut u64>,
) -> c_int {
    unsafe { self::digest((ensemble, n, m, order), digest) }
}

/// The same in single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_digest_f32(
    ensemble: *const f32,
    n: usize,
    m: usize,
    order: c_int,
    digest: Option<&mut u64>,
) -> c_int {
    unsafe { self::digest((ensemble, n, m, order), digest) }
}
