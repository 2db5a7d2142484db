//! Every f32 function of `math`, once in each cycle. Any that went through f64 would blow the
//! budget of a chip that has none.

#![no_std]
#![no_main]

use kalmanac_core::{Digest, Error, Noise, Stream, math};
use kalmanac_firmware::Meter;

fn all_of(x: f32, share: f32) -> [f32; 19] {
    let size = x.abs();
    [
        math::sin(x),
        math::cos(x),
        math::tan(x),
        math::asin(share),
        math::acos(share),
        math::atan(x),
        math::atan2(x, share),
        math::hypot(x, share),
        math::exp(x),
        math::exp_m1(share),
        math::pow(size, share),
        math::ln(size),
        math::log2(size),
        math::log10(size),
        math::sinh(x),
        math::cosh(x),
        math::tanh(x),
        math::sqrt(size),
        math::floor(x),
    ]
}

fn evaluate(meter: &mut Meter) -> Result<u64, Error> {
    let mut noise = Noise::new(1, Stream::User(0));
    let mut digest = Digest::new();
    for cycle in 0..2000 {
        let [near, share] = [(); 2].map(|()| 2.0 * noise.uniform::<f32>() - 1.0);
        let anywhere = f32::from_bits(noise.index(u32::MAX));
        let x = if cycle % 4 == 0 { anywhere } else { 10.0 * near };
        digest.update(
            &meter.cycle(|| core::hint::black_box(all_of(core::hint::black_box(x), share))),
        );
    }
    Ok(digest.value())
}

kalmanac_firmware::program!(evaluate);
