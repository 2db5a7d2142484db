//! The f32 functions keep their stated bounds, against `libm` in f64.
//!
//! `KALMANAC_STRIDE=1` tries every f32, which takes most of an hour.

use kalmanac_core::{Noise, Stream, math};

type Unary = (&'static str, fn(f32) -> f32, fn(f64) -> f64, f64);
type Binary = (&'static str, fn(f32, f32) -> f32, fn(f64, f64) -> f64, f64);

const UNARY: [Unary; 17] = [
    ("sin", math::sin, libm::sin, 2.5),
    ("cos", math::cos, libm::cos, 2.5),
    ("tan", math::tan, libm::tan, 4.0),
    ("asin", math::asin, libm::asin, 3.0),
    ("acos", math::acos, libm::acos, 1.0),
    ("atan", math::atan, libm::atan, 1.0),
    ("exp", math::exp, libm::exp, 1.0),
    ("exp_m1", math::exp_m1, libm::expm1, 1.0),
    ("ln", math::ln, libm::log, 1.0),
    ("log2", math::log2, libm::log2, 1.0),
    ("log10", math::log10, libm::log10, 1.0),
    ("sinh", math::sinh, libm::sinh, 3.0),
    ("cosh", math::cosh, libm::cosh, 2.0),
    ("tanh", math::tanh, libm::tanh, 3.0),
    ("sqrt", math::sqrt, libm::sqrt, 0.5),
    ("floor", math::floor, libm::floor, 0.0),
    ("round", math::round, libm::round, 0.0),
];

const BINARY: [Binary; 3] = [
    ("hypot", math::hypot, libm::hypot, 1.5),
    ("pow", math::pow, libm::pow, 1.0),
    ("atan2", math::atan2, libm::atan2, 2.0),
];

const SPECIAL: [f32; 10] = [
    0.0,
    1.0,
    0.5,
    128.0,
    1e-45,
    f32::MIN_POSITIVE,
    f32::MAX,
    f32::INFINITY,
    f32::NAN,
    std::f32::consts::PI,
];

fn special() -> impl Iterator<Item = f32> {
    SPECIAL.into_iter().flat_map(|x| [x, -x])
}

fn stride() -> usize {
    std::env::var("KALMANAC_STRIDE").map_or(10_007, |text| text.parse().unwrap())
}

/// Infinite if only one of them is a number, or if they are zeros of different signs.
fn ulps(found: f32, exact: f64) -> f64 {
    let nearest = exact as f32;
    if !(found.is_finite() && nearest.is_finite()) || exact == 0.0 {
        let agree = found.to_bits() == nearest.to_bits() || (found.is_nan() && exact.is_nan());
        return if agree { 0.0 } else { f64::INFINITY };
    }
    let power_of_two = f64::from_bits(exact.to_bits() & (0x7ff << 52));
    let ulp = power_of_two.max(f32::MIN_POSITIVE.into()) * f64::from(f32::EPSILON);
    (f64::from(found) - exact).abs() / ulp
}

#[test]
fn the_measure_sees_an_error() {
    assert_eq!(ulps(1_f32.next_up(), 1.0), 1.0);
    assert_eq!([ulps(f32::NAN, 1.0), ulps(-0.0, 0.0)], [f64::INFINITY; 2]);
}

#[test]
fn functions_of_one_argument_keep_their_bounds() {
    // Next to a multiple of π/2, nearly all digits cancel.
    let quarters = (1..20_000).map(|count| (f64::from(count) * std::f64::consts::FRAC_PI_2) as f32);
    for (name, single, double, bound) in UNARY {
        let spread = (0..=u32::MAX).step_by(stride()).map(f32::from_bits);
        let mut worst = 0_f64;
        for x in spread.chain(special()).chain(quarters.clone()) {
            let error = ulps(single(x), double(x.into()));
            assert!(error <= bound, "{name}({x:e}) is {error} ulp off");
            worst = worst.max(error);
        }
        println!("{name}: {worst:.3} ulp");
    }
}

#[test]
fn functions_of_two_arguments_keep_their_bounds() {
    for (name, single, double, bound) in BINARY {
        let mut noise = Noise::new(1, Stream::User(0));
        let random = (0..2_000_000_000 / stride().max(10)).map(|count| {
            let [x, y] = [(); 2].map(|()| f32::from_bits(noise.index(u32::MAX)));
            let share = 8.0 * noise.uniform::<f32>() - 4.0;
            [
                [x, y],
                [x, x * share],
                [x.abs(), share],
                [share.abs(), 100.0 * noise.uniform::<f32>()],
            ][count % 4]
        });
        let mut worst = 0_f64;
        for [x, y] in random.chain(special().flat_map(|x| special().map(move |y| [x, y]))) {
            let error = ulps(single(x, y), double(x.into(), y.into()));
            assert!(error <= bound, "{name}({x:e}, {y:e}) is {error} ulp off");
            worst = worst.max(error);
        }
        println!("{name}: {worst:.3} ulp");
    }
}
