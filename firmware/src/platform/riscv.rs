//! 32-bit RISC-V. With `-icount`, QEMU's `minstret` counts instructions.

use riscv::register::minstret;
pub use riscv_rt::entry;

pub(crate) struct Counter(u64);

impl Counter {
    pub(crate) fn new() -> Self {
        Self(0)
    }

    pub(crate) fn restart(&mut self) {
        self.0 = minstret::read64();
    }

    pub(crate) fn elapsed(&mut self) -> Option<u32> {
        (minstret::read64() - self.0).try_into().ok()
    }
}
