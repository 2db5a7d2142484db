//! The observations of one time, and what an analysis made of them.

use std::ffi::c_int;

use kalmanac_bindings::engine::Usage;
use kalmanac_bindings::{Batch, Error, Observed, State, Verdict, check_shape};

use crate::boundary::{array, array_mut, check_axes, free, given, layout, make, status};

/// What became of an observation: it went into the analysis.
pub const KALMANAC_USED: c_int = 0;
/// Its value is NaN.
pub const KALMANAC_MISSING: c_int = 1;
/// It is beyond "reject".
pub const KALMANAC_OUTLIER: c_int = 2;
/// It is too far from every variable.
pub const KALMANAC_OUT_OF_REACH: c_int = 3;
/// What it observes is NaN or infinite in a member.
pub const KALMANAC_MASKED: c_int = 4;

/// The p observations of one time. Every array that it is given has an entry for each.
pub struct kalmanac_observations {
    pub(crate) batch: Batch,
    /// Of the latest analysis.
    pub(crate) verdicts: Option<Vec<Verdict>>,
}

/// `work` also gets the number of observations.
fn change(
    observations: Option<&mut kalmanac_observations>,
    work: impl FnOnce(&mut Batch, usize) -> Result<(), Error>,
) -> c_int {
    status(|| {
        let batch = &mut given(observations, "observations")?.batch;
        work(batch, batch.values.len())
    })
}

/// A value of NaN is missing. `variances` is NULL if a covariance will be set. `first` is what the
/// caller counts from, in indices and in messages: 0 in C, and 1 in Fortran.
///
/// What they observe is set next, by `set_index` or `set_observed`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_observations_new(
    observations: Option<&mut *mut kalmanac_observations>,
    values: *const f64,
    variances: *const f64,
    p: usize,
    first: c_int,
) -> c_int {
    make(observations, || {
        let mut batch = Batch { first: counting_from(first)?, ..Batch::default() };
        batch.values = unsafe { array(values, &[p], "values") }?.to_vec();
        if !variances.is_null() {
            batch.variances = unsafe { array(variances, &[p], "variances") }?.to_vec();
        }
        Ok(kalmanac_observations { batch, verdicts: None })
    })
}

pub(crate) fn counting_from(first: c_int) -> Result<i64, Error> {
    match first {
        0 | 1 => Ok(first.into()),
        _ => Err(Error::bad_input("first", format!("it is {first}"), "give 0 or 1")),
    }
}

/// It may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_observations_free(observations: *mut kalmanac_observations) {
    unsafe { free(observations) }
}

/// The variable that each observes directly.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_observations_set_index(
    observations: Option<&mut kalmanac_observations>,
    index: *const i64,
) -> c_int {
    change(observations, |batch, p| {
        batch.index = Some(unsafe { array(index, &[p], "index") }?.to_vec());
        batch.observed = None;
        Ok(())
    })
}

/// What each of `m` members would make each instrument read, laid out as an ensemble of p variables.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_observations_set_observed(
    observations: Option<&mut kalmanac_observations>,
    observed: *const f64,
    m: usize,
    order: c_int,
) -> c_int {
    change(observations, |batch, p| {
        check_shape(p, m)?;
        let values = unsafe { array(observed, &[p, m], "observed") }?;
        let values = State { values, size: p, members: m, layout: layout(order)? }.by_variable();
        (batch.observed, batch.index) = (Some(Observed { values, members: m }), None);
        Ok(())
    })
}

/// Where they are, as `coordinates[p][axes]`. Without this, one with an index is where its variable is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_observations_set_coordinates(
    observations: Option<&mut kalmanac_observations>,
    coordinates: *const f64,
    axes: usize,
) -> c_int {
    change(observations, |batch, p| {
        check_axes(axes)?;
        batch.coordinates = unsafe { array(coordinates, &[p, axes], "coordinates") }?.to_vec();
        batch.axes = axes;
        Ok(())
    })
}

/// Their levels, which a vertical taper needs if they have coordinates of their own.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_observations_set_levels(
    observations: Option<&mut kalmanac_observations>,
    levels: *const f64,
) -> c_int {
    change(observations, |batch, p| {
        batch.levels = unsafe { array(levels, &[p], "levels") }?.to_vec();
        Ok(())
    })
}

/// A Gaspari–Cohn taper for each, in place of the common one. NaN keeps that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_observations_set_half_widths(
    observations: Option<&mut kalmanac_observations>,
    half_widths: *const f64,
) -> c_int {
    change(observations, |batch, p| {
        batch.half_widths = unsafe { array(half_widths, &[p], "half_widths") }?.to_vec();
        Ok(())
    })
}

/// The p × p covariance of their errors, in place of the variances.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_observations_set_covariance(
    observations: Option<&mut kalmanac_observations>,
    covariance: *const f64,
) -> c_int {
    change(observations, |batch, p| {
        batch.covariance = unsafe { array(covariance, &[p, p], "covariance") }?.to_vec();
        batch.variances.clear();
        Ok(())
    })
}

/// For a tuner: the group of each, such as its kind of instrument. Without this, all are in group 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_observations_set_groups(
    observations: Option<&mut kalmanac_observations>,
    groups: *const i64,
) -> c_int {
    change(observations, |batch, p| {
        batch.groups =
            unsafe { array(groups, &[p], "groups") }?.iter().copied().map(group_name).collect();
        Ok(())
    })
}

/// For a tuner: the station of each, which links its readings from one analysis to the next. Without
/// this it is the index, or else the place in the list.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_observations_set_ids(
    observations: Option<&mut kalmanac_observations>,
    ids: *const i64,
) -> c_int {
    change(observations, |batch, p| {
        batch.ids = unsafe { array(ids, &[p], "ids") }?.iter().map(i64::to_string).collect();
        Ok(())
    })
}

pub(crate) fn group_name(group: i64) -> String {
    if group == 0 { "all".to_owned() } else { group.to_string() }
}

/// What the latest `kalmanac_analyze` made of each: `KALMANAC_USED` or why not, and the ensemble's mean of
/// it before and after. Any of the three may be NULL. For a part with no tuner, `analysis` is NaN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kalmanac_observations_get_results(
    observations: Option<&kalmanac_observations>,
    usage: *mut c_int,
    forecast: *mut f64,
    analysis: *mut f64,
) -> c_int {
    status(|| {
        let Some(verdicts) = &given(observations, "observations")?.verdicts else {
            return Err(Error::bad_input(
                "observations",
                "they have been in no analysis",
                "analyze first",
            ));
        };
        unsafe { fill(usage, verdicts, usage_code) }?;
        unsafe { fill(forecast, verdicts, |one| one.forecast.mean) }?;
        unsafe { fill(analysis, verdicts, |one| one.analysis.mean) }
    })
}

fn usage_code(verdict: &Verdict) -> c_int {
    match verdict.usage {
        Some(Usage::Used) => KALMANAC_USED,
        Some(Usage::Outlier(_)) => KALMANAC_OUTLIER,
        Some(Usage::OutOfReach) => KALMANAC_OUT_OF_REACH,
        Some(_) => KALMANAC_MISSING,
        None => KALMANAC_MASKED,
    }
}

unsafe fn fill<V>(out: *mut V, verdicts: &[Verdict], pick: fn(&Verdict) -> V) -> Result<(), Error> {
    if !out.is_null() {
        for (out, verdict) in
            unsafe { array_mut(out, &[verdicts.len()], "a result") }?.iter_mut().zip(verdicts)
        {
            *out = pick(verdict);
        }
    }
    Ok(())
}
