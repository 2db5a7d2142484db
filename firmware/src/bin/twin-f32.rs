//! The reference twin experiment in `f32`.

#![no_std]
#![no_main]

use kalmanac_firmware::twin::{State, storage_len};
use static_cell::ConstStaticCell;

static STATE: ConstStaticCell<State<f32, { storage_len::<f32>() }>> =
    ConstStaticCell::new(State::EMPTY);

kalmanac_firmware::program!(|meter| STATE.take().run(meter));
