//! Keeps a forecast that lies in flash up to date. The chip has no model.

#![no_std]
#![no_main]

use kalmanac_core::{
    Baseline, Digest, Error, Etkf, Identity, Localization, Noise, ObservationErrors, Observations,
    RapidUpdate, Ring, Scratch, Stream, Taper, Urda,
};
use kalmanac_firmware::{Meter, report};
use static_cell::ConstStaticCell;

// `BASELINE`, of `N` variables and `M` members, and the `TRUTH` that stands in for your sensors.
include!(concat!(env!("OUT_DIR"), "/baseline.rs"));

/// The baseline is gone through this often, each time with other noise.
const ROUNDS: usize = 7;

const PRODUCTS_LEN: usize = RapidUpdate::<f32>::storage_len(N, M);
const SCRATCH_LEN: usize = Scratch::<f32>::len_for_rapid_update(N, N, M);

static PRODUCTS: ConstStaticCell<[f32; PRODUCTS_LEN]> = ConstStaticCell::new([0.0; PRODUCTS_LEN]);
static SCRATCH: ConstStaticCell<[f32; SCRATCH_LEN]> = ConstStaticCell::new([0.0; SCRATCH_LEN]);
static FORECAST: ConstStaticCell<[f32; N * M]> = ConstStaticCell::new([0.0; N * M]);

fn update(meter: &mut Meter) -> Result<u64, Error> {
    let (products, storage) = (PRODUCTS.take(), FORECAST.take());
    let mut scratch = Scratch::new(SCRATCH.take());
    let baseline = Baseline::new(&BASELINE, N, M)?;
    let urda = Urda::new(Etkf::new(1.0)?).with_rtbp(0.3)?.with_rtbf(0.1)?;
    let localization = Localization::new(Taper::gaussian(1.0)?, Ring::new(N));
    let truth = TRUTH.as_chunks::<N>().0;
    let (mut noise, mut digest) = (Noise::new(1, Stream::Observations), Digest::new());
    let (mut updated_errors, mut baseline_errors): (f32, f32) = (0.0, 0.0);

    for _ in 0..ROUNDS {
        let mut rapid = RapidUpdate::local(urda, baseline, products)?;
        for time in 1..baseline.last_time() {
            let mut readings: [f32; N] = [0.0; N];
            noise.fill_gaussian(&mut readings);
            readings.iter_mut().zip(truth[time]).for_each(|(reading, truth)| *reading += truth);
            let forecast = meter.cycle(|| {
                let observations =
                    Observations::new(&readings, ObservationErrors::independent(1.0))?;
                rapid.update_locally(
                    time,
                    &Identity,
                    &observations,
                    &localization,
                    &mut scratch,
                )?;
                rapid.forecast(time + 1, storage, &mut scratch)
            })?;
            digest.update(forecast.values());
            updated_errors += forecast.rmse(&truth[time + 1])?;
            baseline_errors += baseline.at(time + 1)?.rmse(&truth[time + 1])?;
        }
    }
    report("error_percent", &((100.0 * updated_errors / baseline_errors) as i32));
    Ok(digest.value())
}

kalmanac_firmware::program!(update);
