//! An ordinary process, which gives the digests that the boards must match.

extern crate std;

pub(crate) struct Console;

impl core::fmt::Write for Console {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        std::print!("{text}");
        Ok(())
    }
}

/// Makes a [`Program`](crate::Program) the entry point.
#[macro_export]
macro_rules! program {
    ($program:expr) => {
        #[unsafe(no_mangle)]
        extern "C" fn main() -> core::ffi::c_int {
            (!$crate::execute($program)).into()
        }
    };
}
