//! The progress bar: on standard error, and only on a terminal.

use indicatif::{ProgressBar, ProgressStyle};

use crate::options::Progress;

pub(super) struct Bar(ProgressBar);

impl Bar {
    pub(super) fn new() -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {eta} left {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let hint = if cfg!(debug_assertions) { "(--release is 100 times faster)" } else { "" };
        Self(ProgressBar::no_length().with_style(style).with_message(hint))
    }
}

impl Progress for Bar {
    fn start(&self, total: u64) {
        self.0.set_length(total);
        self.0.tick();
    }

    fn advance(&self, units: u64) {
        self.0.inc(units);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
