//! Measures flash, RAM and the stack on a chip.
//!
//! A stack overflow hangs without a word, so the free RAM is painted before the program
//! runs, and afterwards searched for the lowest word that was overwritten.

#![allow(unsafe_code)]

use core::fmt::Display;

use crate::{Decimal, Program, report};

const PAINT: u32 = 0xa5c3_5a3c;

/// Words below a local of [`run`] that are left unpainted, to be clear of its own frame.
const MARGIN: usize = 32;

// Only their addresses mean anything. The two runtimes' linker scripts name them alike.
unsafe extern "C" {
    safe static __flash_start: [u32; 0];
    safe static __sidata: [u32; 0];
    safe static __sdata: [u32; 0];
    safe static __edata: [u32; 0];
    safe static __sheap: [u32; 0];
    safe static _stack_start: [u32; 0];
}

fn address(symbol: &[u32; 0]) -> usize {
    core::hint::black_box(symbol.as_ptr() as usize)
}

/// Runs `program`, and reports the memory that it took from reset on.
#[inline(never)]
pub fn run<E: Display>(program: Program<E>) -> ! {
    let local: [u32; 0] = [];
    let (bottom, top) = (address(&__sheap), address(&_stack_start));
    let free = (bottom..address(&local) - 4 * MARGIN).step_by(4);
    for word in free.clone() {
        // SAFETY: between the statics and the live stack, nothing is in use.
        unsafe { (word as *mut u32).write_volatile(PAINT) };
    }

    let success = crate::execute(program);

    // SAFETY: these words are RAM, and were written above.
    let is_painted = |&word: &usize| unsafe { (word as *const u32).read_volatile() } == PAINT;
    let stack = top - bottom - 4 * free.take_while(is_painted).count();
    let data = address(&__edata) - address(&__sdata);
    let ram = bottom - address(&__sdata) + stack;
    let flash = address(&__sidata) - address(&__flash_start) + data;
    for (key, bytes) in [("stack", stack), ("ram", ram), ("flash", flash)] {
        report(key, &Decimal(bytes as u32));
    }
    super::exit(success)
}

/// Makes a [`Program`] the entry point.
#[macro_export]
macro_rules! program {
    ($program:expr) => {
        #[$crate::platform::entry]
        fn main() -> ! {
            $crate::platform::memory::run($program)
        }
    };
}
