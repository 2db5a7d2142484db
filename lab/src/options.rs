//! How work is carried out.

use std::sync::atomic::{AtomicBool, Ordering};

use kalmanac_core::{Numerics, SimdPath};
use kalmanac_engine::Supervisor;

use crate::error::Error;

/// Hears how far a job has come, from any thread.
pub trait Progress: Sync {
    /// The job will take `total` units of work.
    fn start(&self, total: u64);
    /// `units` more are done.
    fn advance(&self, units: u64);
}

/// Listens to nothing.
impl Progress for () {
    fn start(&self, _total: u64) {}
    fn advance(&self, _units: u64) {}
}

/// How work is carried out. Only `numerics` has a bearing on the bits of a result.
///
/// Studies use the current rayon thread pool.
///
/// ```
/// use std::sync::atomic::AtomicBool;
/// use kalmanac::{ErrorKind, Experiment, Options};
///
/// let stop = AtomicBool::new(true);
/// let mut options = Options::default();
/// options.cancel = Some(&stop);
/// let error = kalmanac::run(&Experiment::default(), &options).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Cancelled);
/// ```
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Options<'a> {
    /// The vector instructions. Default: the fastest.
    pub simd: SimdPath,
    /// Who hears of progress. Default: nobody.
    pub progress: &'a dyn Progress,
    /// Once this is set, the work ends with [`Cancelled`](crate::ErrorKind::Cancelled) and stores
    /// no result. A full study keeps its finished runs.
    pub cancel: Option<&'a AtomicBool>,
    /// The version of the arithmetic, unless an experiment names its own. Default: that of the
    /// saved work that is to go on, or else the newest.
    pub numerics: Option<Numerics>,
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self { simd: SimdPath::best(), progress: &(), cancel: None, numerics: None }
    }
}

impl Options<'_> {
    /// For a job that counts its progress in whole runs.
    pub(crate) fn silent(&self) -> Self {
        Self { progress: &(), ..*self }
    }

    pub(crate) fn under(&self, numerics: Numerics) -> Self {
        Self { numerics: Some(numerics), ..*self }
    }

    /// Refuses any version but the one that stored work has `recorded`. `subject` names that work.
    pub(crate) fn expect_numerics(&self, recorded: Numerics, subject: &str) -> Result<(), Error> {
        match self.numerics {
            Some(asked) if asked != recorded => Err(Error::bad_input(
                format!("--numerics {}", asked.number()),
                format!("{subject} numerics {}", recorded.number()),
                "leave the flag out",
            )),
            _ => Ok(()),
        }
    }

    /// The version for work that starts afresh.
    pub(crate) fn chosen_numerics(&self) -> Numerics {
        self.numerics.unwrap_or(Numerics::LATEST)
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancel.is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    pub(crate) fn check_cancelled(&self) -> Result<(), Error> {
        if self.is_cancelled() { Err(Error::cancelled()) } else { Ok(()) }
    }

    /// The defaults, on the path that `KALMANAC_SIMD` names if it is set.
    pub fn from_environment() -> Result<Self, Error> {
        let name = std::env::var_os("KALMANAC_SIMD")
            .map(|name| name.to_string_lossy().trim().to_lowercase())
            .unwrap_or_default();
        if name.is_empty() {
            return Ok(Self::default());
        }
        let cause = match SimdPath::ALL.iter().find(|path| path.name() == name) {
            Some(&simd) if simd.is_available() => return Ok(Self { simd, ..Self::default() }),
            Some(_) => "this CPU lacks those instructions",
            None => "there is no such path",
        };
        let available: Vec<&str> = SimdPath::available().map(SimdPath::name).collect();
        let remedy = format!("unset it, or use one of: {}", available.join(", "));
        Err(Error::bad_input(format!("KALMANAC_SIMD={name}"), cause, remedy))
    }
}

impl Supervisor for Options<'_> {
    fn start(&self, total: u64) {
        self.progress.start(total);
    }

    fn advance(&self, units: u64) {
        self.progress.advance(units);
    }

    fn is_cancelled(&self) -> bool {
        Options::is_cancelled(self)
    }
}
