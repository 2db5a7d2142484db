//! AArch64 under QEMU's user mode, whose loader provides the stack.

/// Makes a [`Program`](crate::Program) the entry point.
#[macro_export]
macro_rules! program {
    ($program:expr) => {
        #[unsafe(no_mangle)]
        extern "C" fn _start() -> ! {
            $crate::platform::exit($crate::execute($program))
        }
    };
}
