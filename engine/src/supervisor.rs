//! Progress and cancellation of long work.

/// Hears how far long work has come, and may stop it. `()` does neither.
pub trait Supervisor: Sync {
    /// The work will take `total` units.
    fn start(&self, _total: u64) {}

    /// `units` more are done.
    fn advance(&self, _units: u64) {}

    /// Once this is true, the work ends with [`Cancelled`](crate::Error::Cancelled).
    fn is_cancelled(&self) -> bool {
        false
    }
}

impl Supervisor for () {}
