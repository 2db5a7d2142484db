//! The reference twin experiment in `f64`.

#![no_std]
#![no_main]

use kalmanac_firmware::twin::{State, storage_len};
use static_cell::ConstStaticCell;

static STATE: ConstStaticCell<State<f64, { storage_len::<f64>() }>> =
    ConstStaticCell::new(State::EMPTY);

kalmanac_firmware::program!(|meter| STATE.take().run(meter));
