//! Crossing from C: statuses and messages in place of errors and panics, and checked pointers.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use kalmanac_bindings::{Error, ErrorKind, Layout, with_default_arithmetic};

/// Success. The message then holds any warnings.
pub const KALMANAC_OK: c_int = 0;
/// The computation failed.
pub const KALMANAC_FAILED: c_int = 1;
/// An argument was refused.
pub const KALMANAC_BAD_INPUT: c_int = 2;

/// A layout: each member's variables lie together, as in Fortran's `ens(n, m)` or C's `ens[m][n]`.
pub const KALMANAC_BY_MEMBER: c_int = 0;
/// A layout: each variable's members lie together, as in C's `ens[n][m]`.
pub const KALMANAC_BY_VARIABLE: c_int = 1;

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// Why this thread's last call that returned a status failed; after a success, its warnings, one on
/// each line, or else "". It lasts until this thread's next such call.
#[unsafe(no_mangle)]
pub extern "C" fn kalmanac_message() -> *const c_char {
    MESSAGE.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// `work` returns its warnings.
pub(crate) fn warning(work: impl FnOnce() -> Result<Vec<String>, Error>) -> c_int {
    let (status, text) = match catch_unwind(AssertUnwindSafe(|| with_default_arithmetic(work))) {
        Ok(Ok(warnings)) => (KALMANAC_OK, warnings.join("\n")),
        Ok(Err(error)) if error.kind == ErrorKind::BadInput => {
            (KALMANAC_BAD_INPUT, error.to_string())
        }
        Ok(Err(error)) => (KALMANAC_FAILED, error.to_string()),
        Err(_) => (KALMANAC_FAILED, "this is a bug in Kalmanac; please report it".to_owned()),
    };
    // A thread that is ending has nowhere to keep it.
    MESSAGE.try_with(|message| message.replace(CString::new(text).unwrap_or_default())).ok();
    status
}

pub(crate) fn status(work: impl FnOnce() -> Result<(), Error>) -> c_int {
    warning(|| work().map(|()| Vec::new()))
}

pub(crate) fn given<P>(pointer: Option<P>, name: &str) -> Result<P, Error> {
    pointer.ok_or_else(|| {
        Error::bad_input(name, "the pointer is null", "make it first, or give its address")
    })
}

/// The number of values in an array of this `shape`, if it can exist at `pointer`.
fn checked_len<T>(pointer: *const T, shape: &[usize], name: &str) -> Result<usize, Error> {
    let fits = |len: usize| len <= isize::MAX as usize / size_of::<T>();
    let len = shape.iter().try_fold(1_usize, |len, &next| {
        len.checked_mul(next).filter(|&len| fits(len) && fits(next))
    });
    let Some(len) = len else {
        return Err(Error::bad_input(
            name,
            "its size is past all memory",
            "check the sizes; is one negative?",
        ));
    };
    if len > 0 && (pointer.is_null() || !pointer.is_aligned()) {
        return Err(Error::bad_input(
            name,
            "the pointer is null, or not aligned",
            "give the array's address",
        ));
    }
    Ok(len)
}

/// Unless it is null, `pointer` must be to an array of this `shape`.
pub(crate) unsafe fn array<'a, T>(
    pointer: *const T,
    shape: &[usize],
    name: &str,
) -> Result<&'a [T], Error> {
    Ok(match checked_len(pointer, shape, name)? {
        0 => &[],
        // SAFETY: it is neither null nor misaligned, and the caller vouches for its length.
        len => unsafe { std::slice::from_raw_parts(pointer, len) },
    })
}

/// As [`array`], which nothing else may point into.
pub(crate) unsafe fn array_mut<'a, T>(
    pointer: *mut T,
    shape: &[usize],
    name: &str,
) -> Result<&'a mut [T], Error> {
    Ok(match checked_len(pointer, shape, name)? {
        0 => &mut [],
        // SAFETY: as in `array`.
        len => unsafe { std::slice::from_raw_parts_mut(pointer, len) },
    })
}

pub(crate) fn layout(code: c_int) -> Result<Layout, Error> {
    match code {
        KALMANAC_BY_MEMBER => Ok(Layout::MembersAsRows),
        KALMANAC_BY_VARIABLE => Ok(Layout::MembersAsColumns),
        _ => Err(Error::bad_input(
            "layout",
            format!("it is {code}"),
            "give KALMANAC_BY_MEMBER or KALMANAC_BY_VARIABLE",
        )),
    }
}

/// Hands a new handle to the caller. After a failure that is null.
pub(crate) fn make<H>(out: Option<&mut *mut H>, build: impl FnOnce() -> Result<H, Error>) -> c_int {
    status(|| {
        let out = given(out, "the place for the handle")?;
        *out = std::ptr::null_mut();
        *out = Box::into_raw(Box::new(build()?));
        Ok(())
    })
}

/// Unless it is null, `handle` must come from [`make`], and not be used again.
pub(crate) unsafe fn free<H>(handle: *mut H) {
    if !handle.is_null() {
        // SAFETY: the caller vouches for it.
        drop(unsafe { Box::from_raw(handle) });
    }
}

pub(crate) fn check_axes(axes: usize) -> Result<(), Error> {
    if (1..=3).contains(&axes) {
        return Ok(());
    }
    Err(Error::bad_input(
        "axes",
        format!("there are {axes}"),
        "give from 1 to 3 for each point; is the array transposed?",
    ))
}
