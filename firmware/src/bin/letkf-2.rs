//! The reference twin experiment with an LETKF of 10 members, in `f32`, under numerics 2.

#![no_std]
#![no_main]

use kalmanac_core::twin::TwinSettings;
use kalmanac_core::{Error, Etkf, Letkf, Localization, OnlyNumerics, Ring, Scratch, Taper};
use kalmanac_firmware::Meter;
use kalmanac_firmware::twin::{INFLATION, SIZE, State, true_errors};
use static_cell::ConstStaticCell;

const MEMBERS: usize = 10;
const SCRATCH_LEN: usize = Scratch::<f32>::len_for_fastest_local_analysis(SIZE, SIZE, MEMBERS);
const LEN: usize = TwinSettings::<f32>::storage_len_with(SIZE, SIZE, MEMBERS, SCRATCH_LEN);

static STATE: ConstStaticCell<State<f32, LEN, 0>> = ConstStaticCell::new(State::EMPTY);

fn run(meter: &mut Meter) -> Result<u64, Error> {
    let localization = Localization::new(Taper::gaussian(5.5)?, Ring::new(SIZE));
    let etkf = Etkf::new(INFLATION as f32)?.with_numerics(OnlyNumerics::<2>);
    let mut filter = Letkf::new(etkf, localization);
    STATE
        .take()
        .run_with(MEMBERS, meter, |twin, sites| twin.cycle_with(&mut filter, true_errors(), sites))
}

kalmanac_firmware::program!(run);
