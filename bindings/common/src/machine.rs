//! What a host program may have done to the machine: forked, or changed how numbers behave.

use std::cell::Cell;
use std::sync::{Arc, Mutex};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::Error;

/// Work on fewer values than this is not worth waking a thread for.
const SMALL: usize = 20_000;

/// A child of `fork` has none of its parent's threads, so a pool serves only the process that made it.
struct Owned {
    process: u32,
    threads: usize,
    pool: Arc<ThreadPool>,
}

static POOL: Mutex<Option<Owned>> = Mutex::new(None);

thread_local! {
    static IS_ENLISTED: Cell<bool> = const { Cell::new(false) };
}

/// Does `work` on so many `values`, with so many `threads`; 0 is one for each core. It never uses
/// rayon's global pool, on which a child of `fork` would wait for ever.
pub(crate) fn spread<R: Send>(
    values: usize,
    threads: usize,
    work: impl FnOnce() -> Result<R, Error> + Send,
) -> Result<R, Error> {
    if values < SMALL || threads == 1 {
        enlist_this_thread();
        return work();
    }
    pool(threads)?.install(work)
}

/// Makes the caller's thread a pool of one, so that parallel code runs on it as it is.
fn enlist_this_thread() {
    if !IS_ENLISTED.replace(true) {
        // It fails only on a thread that is in a pool already.
        std::mem::forget(ThreadPoolBuilder::new().num_threads(1).use_current_thread().build());
    }
}

fn pool(threads: usize) -> Result<Arc<ThreadPool>, Error> {
    let build = || {
        let built = ThreadPoolBuilder::new().num_threads(threads).build();
        built.map(Arc::new).map_err(|error| Error::failed("threads", error, "ask for fewer"))
    };
    // The thread that holds the lock may have been left behind by a fork.
    let Ok(mut kept) = POOL.try_lock() else { return build() };
    let process = std::process::id();
    match kept.take() {
        Some(owned) if owned.process != process => std::mem::forget(owned),
        Some(owned) if owned.threads == threads => return Ok(kept.insert(owned).pool.clone()),
        _ => {}
    }
    Ok(kept.insert(Owned { process, threads, pool: build()? }).pool.clone())
}

/// Does `work` with IEEE's defaults: rounding to nearest, subnormal numbers, and no traps. Models are
/// often built with `-ffast-math` or `-ffpe-trap`, which would change bits or stop at a missing value.
/// Threads that it starts keep the defaults.
pub fn with_default_arithmetic<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(control::Word);
    impl Drop for Restore {
        fn drop(&mut self) {
            control::exchange(self.0);
        }
    }
    /// A call that is not inlined keeps the arithmetic between the two changes.
    #[inline(never)]
    fn apart<R>(work: impl FnOnce() -> R) -> R {
        std::hint::black_box(work)()
    }
    let _restore = Restore(control::exchange(control::DEFAULT));
    apart(work)
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod control {
    pub(super) type Word = u32;
    pub(super) const DEFAULT: Word = 0x1f80;

    pub(super) fn exchange(new: Word) -> Word {
        let mut old: Word = 0;
        // SAFETY: both words are valid, and no Rust arithmetic runs under any but the default.
        unsafe {
            std::arch::asm!("stmxcsr [{}]", "ldmxcsr [{}]", in(reg) &raw mut old, in(reg) &raw const new);
        }
        old
    }
}

#[cfg(target_arch = "aarch64")]
#[allow(unsafe_code)]
mod control {
    pub(super) type Word = u64;
    pub(super) const DEFAULT: Word = 0;

    pub(super) fn exchange(new: Word) -> Word {
        let old: Word;
        // SAFETY: both words are valid, and no Rust arithmetic runs under any but the default.
        unsafe { std::arch::asm!("mrs {}, fpcr", "msr fpcr, {}", out(reg) old, in(reg) new) };
        old
    }
}

/// Elsewhere the caller must see to the defaults.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod control {
    pub(super) type Word = u8;
    pub(super) const DEFAULT: Word = 0;

    pub(super) fn exchange(new: Word) -> Word {
        new
    }
}
