//! Cortex-M. With `-icount`, QEMU's clock advances with each instruction, so SysTick counts them.

use cortex_m::peripheral::SYST;
use cortex_m::peripheral::syst::SystClkSource;
pub use cortex_m_rt::entry;

const RELOAD: u32 = 0x00ff_ffff;
const CALIBRATION_INSTRUCTIONS: u32 = 2_000_000;

pub(crate) struct Counter {
    timer: SYST,
    /// Each board's clock has its own rate.
    calibration_ticks: u32,
}

#[allow(unsafe_code)]
impl Counter {
    pub(crate) fn new() -> Self {
        // SAFETY: nothing else in these programs touches a core peripheral.
        let mut timer = unsafe { cortex_m::Peripherals::steal() }.SYST;
        timer.set_clock_source(SystClkSource::Core);
        timer.set_reload(RELOAD);
        timer.enable_counter();
        let mut counter = Self { timer, calibration_ticks: 0 };
        counter.restart();
        // SAFETY: a loop of two instructions that counts its own register down.
        unsafe {
            core::arch::asm!("2: subs {0}, #1", "bne 2b", inout(reg) CALIBRATION_INSTRUCTIONS / 2 => _);
        }
        counter.calibration_ticks = counter.ticks().unwrap_or(0);
        counter
    }

    pub(crate) fn restart(&mut self) {
        self.timer.clear_current();
    }

    pub(crate) fn elapsed(&mut self) -> Option<u32> {
        let scaled = u64::from(self.ticks()?) * u64::from(CALIBRATION_INSTRUCTIONS);
        scaled.checked_div(self.calibration_ticks.into())?.try_into().ok()
    }

    /// `None` if the timer has run out.
    fn ticks(&mut self) -> Option<u32> {
        let ticks = SYST::get_current().wrapping_neg() & RELOAD;
        (!self.timer.has_wrapped()).then_some(ticks)
    }
}
