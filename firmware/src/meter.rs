//! Counts the instructions of a program's cycles.

use crate::platform::Counter;
use crate::{Decimal, report};

/// Counts instructions, on the platforms where the emulator can.
pub struct Meter {
    counter: Counter,
    cycles: u32,
    /// Their sum and maximum. `None` once a cycle could not be counted.
    instructions: Option<(u64, u32)>,
}

impl Meter {
    pub(crate) fn new() -> Self {
        Self { counter: Counter::new(), cycles: 0, instructions: Some((0, 0)) }
    }

    /// Does `work`, and counts it as one cycle.
    pub fn cycle<R>(&mut self, work: impl FnOnce() -> R) -> R {
        self.counter.restart();
        let result = work();
        self.instructions = (self.instructions.zip(self.counter.elapsed()))
            .map(|((sum, most), count)| (sum + u64::from(count), most.max(count)));
        self.cycles += 1;
        result
    }

    pub(crate) fn report(&self) {
        report("cycles", &Decimal(self.cycles));
        if let Some((sum, most)) = self.instructions {
            report("instructions", &Decimal((sum / u64::from(self.cycles.max(1))) as u32));
            report("most_instructions", &Decimal(most));
        }
    }
}
