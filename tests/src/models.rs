//! The integrator and Lorenz-96 against closed forms.

use std::ops::RangeInclusive;

use kalmanac_core::*;

use crate::support::*;

fn forecast<T: Real>(
    model: &impl Model<T>,
    start: &[T],
    members: usize,
    steps: usize,
    simd: SimdPath,
) -> Vec<T> {
    let mut values = start.to_vec();
    let mut memory = vec![T::NAN; Scratch::<T>::len_for_forecast(start.len() / members, members)];
    let mut scratch = Scratch::new(&mut memory).with_simd(simd).unwrap();
    EnsembleViewMut::new(&mut values, members)
        .unwrap()
        .forecast(model, steps, &mut scratch)
        .unwrap();
    values
}

/// x' = x(1 − x) and y' = sin y, which between them use every operation of `Lanes`.
struct Solvable;

impl Dynamics<f64> for Solvable {
    const SIZES: RangeInclusive<usize> = 2..=2;

    fn tendency<V: Lanes<f64>>(&self, x: &[V], rate: &mut [V]) {
        rate[0] = x[0] * -(x[0] - 1.0);
        rate[1] = x[1].map(libm::sin) / V::splat(2.0) / 0.5;
    }
}

#[test]
fn rk4_is_of_fourth_order() {
    let start = [0.1, 0.2, 0.3, 0.5, 1.0, 1.5];
    let growth = libm::exp(2.0);
    let logistic = start[..3].iter().map(|x| x * growth / (1.0 - x + x * growth));
    let exact: Vec<f64> = logistic
        .chain(start[3..].iter().map(|y| 2.0 * libm::atan(libm::tan(y / 2.0) * growth)))
        .collect();
    let errors = [20, 40, 80, 160].map(|steps| {
        let end = forecast(
            &Rk4::new(Solvable, 2.0 / steps as f64).unwrap(),
            &start,
            3,
            steps,
            SimdPath::best(),
        );
        end.iter().zip(&exact).map(|(a, b)| (a - b).abs()).sum::<f64>()
    });
    for pair in errors.windows(2) {
        let order = libm::log2(pair[0] / pair[1]);
        println!("order {order:.3}");
        assert!((order - 4.0).abs() < 0.1);
    }
}

#[test]
fn lorenz96_is_eq_37_all_around_the_ring() {
    for n in [4, 5, 40] {
        let x = gaussian(&mut noise(1), n, 1);
        let mut rate = vec![0.0; n];
        Lorenz96::new(6.5).tendency(x.as_slice(), &mut rate);
        for i in 0..n {
            assert_eq!(
                rate[i],
                (x[(i + 1) % n] - x[(i + n - 2) % n]) * x[(i + n - 1) % n] - x[i] + 6.5
            );
        }
    }
}

fn members_do_not_mix<T: Real>() {
    let model = Rk4::new(Lorenz96::new(T::from_f64(8.0)), T::from_f64(0.05)).unwrap();
    for members in 2..=35 {
        let start = row_major::<T>(&gaussian(&mut noise(2), 7, members));
        let column = |values: &[T], member| -> Vec<T> {
            values.iter().copied().skip(member).step_by(members).collect()
        };
        for simd in SimdPath::available() {
            let together = forecast(&model, &start, members, 3, simd);
            for member in 0..members {
                let mut alone = column(&start, member);
                for _ in 0..3 {
                    model.step(&mut alone, [&mut [T::NAN; 7], &mut [T::NAN; 7], &mut [T::NAN; 7]]);
                }
                assert_eq!(column(&together, member), alone, "{simd:?}, {members} members");
            }
        }
    }
}

#[test]
fn a_member_in_a_vector_lane_gets_the_bits_it_would_get_alone() {
    members_do_not_mix::<f64>();
    members_do_not_mix::<f32>();
}

const FLAME: &str = "model.name=kuramoto-sivashinsky observations.every=2 cycles=3000 burn_in=300 \
    filter.initial_variance=0.001 filter.covariance_inflation=1 filter.rotation=true";

/// DAPPER 1.7.1 publishes these scores in `mods/KS/bocquet2019.py`. Its filters are tuned to the edge
/// of losing track, so ours is the median of five seeds, as in the study `benchmarks`.
#[test]
fn kuramoto_sivashinsky_has_its_published_scores() {
    for (filter, published) in [
        ("filter.members=20 filter.analysis_inflation=1.03", 0.115),
        ("filter.members=6 filter.analysis_inflation=1.06 filter.localization.half_width=25", 0.14),
    ] {
        let rmse = |seed| outcome(&format!("{FLAME} {filter} seed={seed}")).analysis_rmse.unwrap();
        let mut scores = [1, 2, 3, 4, 5].map(rmse);
        scores.sort_by(f64::total_cmp);
        assert!((scores[2] / published - 1.0).abs() < 0.1, "{scores:?} for {published}");
    }
}

#[test]
fn a_faint_wave_of_kuramoto_sivashinsky_grows_at_its_linear_rate() {
    use kalmanac_core::cycle::Process;
    let flame = kalmanac_engine::models::BuiltIn::KuramotoSivashinsky;
    let model = flame.build::<f64>(&flame.usual_settings()).unwrap();
    for waves in [1.0, 11.0, 20.0] {
        let wave =
            |point: usize| 1e-9 * libm::cos(std::f64::consts::TAU * waves * point as f64 / 128.0);
        let mut values: Vec<_> = (0..256).map(|at| wave(at / 2)).collect();
        let mut memory = vec![0.0; Scratch::<f64>::len_for_forecast(128, 2)];
        let mut ensemble = EnsembleViewMut::new(&mut values, 2).unwrap();
        model.steps(4).advance(&mut ensemble, &mut Scratch::new(&mut memory)).unwrap();
        let k: f64 = waves / 16.0;
        let growth = libm::exp(2.0 * (k * k - k * k * k * k));
        assert!((0..128).all(|point| (values[2 * point] - growth * wave(point)).abs() < 1e-16));
    }
}
