//! Turns a panic on another thread into a message, since the window would not show it.

use std::panic::{AssertUnwindSafe, catch_unwind};

/// What `work` returns, or what to tell the user if it panics. The caller must then discard
/// whatever `work` was changing.
pub(crate) fn catch<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| {
        let literal = payload.downcast_ref::<&str>().copied();
        let formatted = payload.downcast_ref::<String>().map(String::as_str);
        let cause = literal.or(formatted).unwrap_or("no cause was given");
        format!("The work broke off: {cause}. This is a bug in Kalmanac; please report it.")
    })
}
