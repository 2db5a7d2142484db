//! A whole filter with neither `std` nor an allocator; `check` builds it.
//!
//! If the core or any crate under it used `std`, the panic handler below would clash with
//! its own. If one used `alloc`, the compiler would ask for an allocator.

#![no_std]

use kalmanac_core::twin::{Twin, TwinSettings};
use kalmanac_core::{Error, Etkf, Identity, Lorenz96, Rk4};

#[cfg(with_alloc)]
extern crate alloc as _;
#[cfg(with_std)]
extern crate std as _;

fn digest() -> Result<u64, Error> {
    let mut storage: [f32; TwinSettings::<f32>::storage_len(8, 8, 8)] = [0.0; _];
    let settings: TwinSettings<'_, f32> = TwinSettings::new(8, 8, Etkf::new(1.02)?);
    let model: Rk4<f32, Lorenz96<f32>> = Rk4::new(Lorenz96::new(8.0), 0.01)?;
    let mut twin = Twin::new(settings, model, Identity, &mut storage)?;
    twin.cycle(None)?;
    Ok(twin.digest().value())
}

#[used]
static ENTRY: fn() -> Result<u64, Error> = digest;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
