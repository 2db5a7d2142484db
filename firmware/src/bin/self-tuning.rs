//! The reference twin experiment in `f32`, with a filter that is told neither a nor r.

#![no_std]
#![no_main]

use kalmanac_core::{Error, Etkf, SelfTuner};
use kalmanac_firmware::twin::{SIZE, State, storage_len};
use kalmanac_firmware::{Meter, report};
use static_cell::ConstStaticCell;

static STATE: ConstStaticCell<State<f32, { storage_len::<f32>() }, 0>> =
    ConstStaticCell::new(State::EMPTY);
static INCREMENTS: ConstStaticCell<[f32; SIZE]> = ConstStaticCell::new([0.0; SIZE]);

fn run(meter: &mut Meter) -> Result<u64, Error> {
    let mut tuner = SelfTuner::new(0.0, 1.0, 1.02, INCREMENTS.take())?;
    let digest = STATE.take().run_with(SIZE, meter, |twin, sites| {
        let scores =
            twin.cycle_with(&mut Etkf::new(tuner.covariance_inflation())?, tuner.errors(), sites)?;
        tuner.record(&twin.innovations()?)?;
        Ok(scores)
    })?;
    report("tuned_a_milli", &((1000.0 * tuner.cross_correlation()) as i32));
    Ok(digest)
}

kalmanac_firmware::program!(run);
