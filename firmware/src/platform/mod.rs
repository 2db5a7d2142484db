//! Each platform gives a `Console`, an instruction `Counter` and the `program!` macro.

#[cfg(all(target_os = "none", target_arch = "aarch64"))]
mod aarch64;
#[cfg(all(target_os = "none", target_arch = "arm"))]
mod cortex_m;
#[cfg(not(any(target_os = "none", target_arch = "wasm32")))]
mod hosted;
#[cfg(all(target_os = "none", any(target_arch = "arm", target_arch = "riscv32")))]
pub mod memory;
#[cfg(all(target_os = "none", target_arch = "riscv32"))]
mod riscv;
#[cfg(target_os = "none")]
mod semihosted;
#[cfg(target_arch = "wasm32")]
mod wasm;

#[cfg(all(target_os = "none", target_arch = "arm"))]
pub use self::cortex_m::*;
#[cfg(not(any(target_os = "none", target_arch = "wasm32")))]
pub(crate) use self::hosted::Console;
#[cfg(all(target_os = "none", target_arch = "riscv32"))]
pub use self::riscv::*;
#[cfg(target_os = "none")]
pub use self::semihosted::*;
#[cfg(target_arch = "wasm32")]
pub use self::wasm::*;

/// For the platforms that count nothing.
#[cfg(not(all(target_os = "none", any(target_arch = "arm", target_arch = "riscv32"))))]
pub(crate) struct Counter;

#[cfg(not(all(target_os = "none", any(target_arch = "arm", target_arch = "riscv32"))))]
impl Counter {
    pub(crate) fn new() -> Self {
        Self
    }

    pub(crate) fn restart(&mut self) {}

    pub(crate) fn elapsed(&mut self) -> Option<u32> {
        None
    }
}

#[cfg(any(target_os = "none", target_arch = "wasm32"))]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    // Places and messages would keep every panic's text in flash.
    crate::report("error", &format_args!("panic; the host build shows where"));
    exit(false)
}
