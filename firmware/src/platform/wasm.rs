//! WebAssembly, with the two imports that `runner/wasm.mjs` supplies.

#[allow(unsafe_code, reason = "both take plain numbers, and so are safe to call")]
#[link(wasm_import_module = "host")]
unsafe extern "C" {
    safe fn put(byte: u8);
    pub safe fn exit(success: bool) -> !;
}

pub(crate) struct Console;

impl core::fmt::Write for Console {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        text.bytes().for_each(|byte| put(byte));
        Ok(())
    }
}

/// Makes a [`Program`](crate::Program) the entry point.
#[macro_export]
macro_rules! program {
    ($program:expr) => {
        #[unsafe(no_mangle)]
        extern "C" fn start() -> ! {
            $crate::platform::exit($crate::execute($program))
        }
    };
}
