//! The LETKF against dense Kalman formulas, and geometries against a search of everything.

use std::cell::Cell;
use std::num::NonZeroUsize;

use kalmanac_core::*;
use nalgebra::DMatrix;

use crate::support::*;

fn ring(size: usize, stride: usize) -> Ring {
    Ring::new(size).with_stride(NonZeroUsize::new(stride).unwrap())
}

fn around(size: usize, a: usize, b: usize) -> f64 {
    ((a + size - b) % size).min((b + size - a) % size) as f64
}

fn letkf<T: Real, G: Geometry<T>>(problem: &Problem, taper: Taper<T>, geometry: G) -> Letkf<T, G> {
    Letkf::new(
        Etkf::new(T::from_f64(problem.inflation)).unwrap(),
        Localization::new(taper, geometry),
    )
}

fn random_taper<T: Real>(noise: &mut Noise, largest: f64) -> Taper<T> {
    let width = T::from_f64(0.1 + largest * noise.uniform::<f64>());
    [Taper::gaussian, Taper::gaspari_cohn, Taper::boxcar][noise.index(3) as usize](width).unwrap()
}

#[test]
fn tapers_have_their_closed_forms() {
    let gaussian = Taper::gaussian(3.0).unwrap();
    assert!((gaussian.weight(3.0) - libm::exp(-0.5)).abs() < 1e-16);
    assert!((gaussian.radius() - 6.0 * (10.0_f64 / 3.0).sqrt()).abs() < 1e-14);
    assert!(gaussian.weight(10.95) > 0.0 && gaussian.weight(10.96) == 0.0);

    let cohn = Taper::gaspari_cohn(2.0).unwrap();
    for step in 0..=500 {
        let z = f64::from(step) / 200.0;
        let power = |exponent| libm::pow(z, exponent);
        let even = 0.625 * power(3.0);
        let expected = match z {
            ..=1.0 => 1.0 - 5.0 / 3.0 * power(2.0) + even + power(4.0) / 2.0 - power(5.0) / 4.0,
            ..2.0 => {
                4.0 - 5.0 * z + 5.0 / 3.0 * power(2.0) + even - power(4.0) / 2.0 + power(5.0) / 12.0
                    - 2.0 / (3.0 * z)
            }
            _ => 0.0,
        };
        assert!((cohn.weight(2.0 * z) - expected).abs() < 1e-14 && cohn.weight(2.0 * z) >= 0.0);
    }

    assert_eq!([0.0, 2.0, 2.001].map(|d| Taper::boxcar(2.0).unwrap().weight(d)), [1.0, 1.0, 0.0]);
    for width in [-1.0, f64::NAN] {
        for taper in [Taper::gaussian, Taper::gaspari_cohn, Taper::boxcar] {
            assert_eq!(taper(width), Err(Error::InvalidLength));
        }
    }
    assert_eq!(Taper::gaussian(0.0), Err(Error::InvalidLength));
}

#[test]
fn a_ring_wraps_at_any_radius() {
    for size in 1..=13_usize {
        for stride in 1..=5 {
            for radius in (0..30).map(|half| f64::from(half) / 2.0).chain([1e300, f64::INFINITY]) {
                for variable in 0..size {
                    let all =
                        (0..size.div_ceil(stride)).map(|i| (i, around(size, variable, i * stride)));
                    let ring = ring(size, stride);
                    let found = ring.nearby(variable, radius).filter(|near| near.1 <= radius);
                    assert!(
                        found.eq(all.filter(|near| near.1 <= radius)),
                        "{size} {stride} {radius} {variable}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_network_on_a_grid_finds_what_a_full_search_does() {
    let mut noise = noise(1);
    for trial in 0..40 {
        let periodic = [trial % 2 == 0, trial % 4 < 2];
        let grid = Grid::new([5, 7], [2.0, 0.5]).unwrap().with_periodic(periodic).with_fields(2);
        // Some lie outside the grid, and many on top of each other.
        let mut coordinate = || f64::from(noise.index(60)) / 2.0 - 10.0;
        let positions: Vec<[f64; 2]> =
            (0..3 * trial).map(|_| [coordinate(), coordinate()]).collect();
        let mut nodes = vec![NetworkNode::EMPTY; positions.len()];
        let network = Network::new(grid, &positions, &mut nodes).unwrap();
        assert_eq!(network.size(), 70);
        for variable in 0..70 {
            let here = [2.0 * (variable % 35 / 7) as f64, 0.5 * (variable % 7) as f64];
            let distance = |there: &[f64; 2]| {
                let apart = |axis: usize, period: f64| {
                    let images = if periodic[axis] { -9..=9 } else { 0..=0 };
                    images
                        .map(|k| (there[axis] + f64::from(k) * period - here[axis]).abs())
                        .fold(f64::MAX, f64::min)
                };
                (apart(0, 10.0) * apart(0, 10.0) + apart(1, 3.5) * apart(1, 3.5)).sqrt()
            };
            let radius = f64::from(noise.index(16)) / 2.0;
            let mut found: Vec<_> = network.nearby(variable, radius).collect();
            found.sort_by_key(|near| near.0);
            let all = positions.iter().map(distance).enumerate();
            assert_eq!(found, all.filter(|near| near.1 <= radius).collect::<Vec<_>>());
        }
    }
}

/// Points on a sphere, by the angle between them. It counts its distances.
struct Sphere<'a>(&'a [[f64; 3]], &'a Cell<usize>);

impl Space<f64> for Sphere<'_> {
    type Position = [f64; 3];

    fn size(&self) -> usize {
        self.0.len()
    }

    fn position(&self, variable: usize) -> [f64; 3] {
        self.0[variable]
    }

    fn distance(&self, a: &[f64; 3], b: &[f64; 3]) -> f64 {
        self.1.set(self.1.get() + 1);
        nalgebra::Vector3::from(*a).angle(&nalgebra::Vector3::from(*b))
    }
}

#[test]
fn a_users_distance_is_searched_without_looking_at_everything() {
    let mut positions = vec![[0.0; 3]; 20_000];
    noise(2).fill_gaussian(positions.as_flattened_mut());
    let (calls, mut nodes) = (Cell::new(0), vec![NetworkNode::EMPTY; positions.len()]);
    let space = || Sphere(&positions[..20], &calls);
    let network = Network::new(space(), &positions, &mut nodes).unwrap();
    for variable in 0..20 {
        calls.set(0);
        let found = network.nearby(variable, 0.06).count();
        assert!(calls.get() < 400, "{} distances for {found} observations", calls.get());
        assert_eq!(
            found,
            positions
                .iter()
                .filter(|at| space().distance(at, &positions[variable]) <= 0.06)
                .count()
        );
    }
}

#[test]
fn bad_networks_and_grids_are_refused() {
    let grid = Grid::new([4], [1.0]).unwrap().with_periodic([true]);
    Network::new(grid, &[[0.0], [1.0]], &mut [NetworkNode::EMPTY; 2]).unwrap();
    for bad in [f64::NAN, f64::INFINITY] {
        let error = Network::new(grid, &[[0.0], [bad]], &mut [NetworkNode::EMPTY; 2]).err();
        assert_eq!(error, Some(Error::InvalidPosition { observation: 1 }));
    }
    let error = Network::new(grid, &[[0.0], [1.0]], &mut [NetworkNode::EMPTY; 1]).err();
    assert!(matches!(error, Some(Error::NoRoom { needed: 2, .. })));
    assert_eq!(Grid::new([4], [0.0]), Err(Error::InvalidLength));
    assert_eq!(Grid::new([4, 0], [1.0; 2]), Err(Error::UnsupportedStateSize { size: 0 }));
}

#[test]
fn without_a_taper_the_letkf_is_the_etkf() {
    let mut noise = noise(3);
    for (n, m) in [(40, 10), (9, 7), (5, 20), (12, 30), (17, 2)] {
        let problem = Problem::random(&mut noise, n, n, m);
        let local = problem
            .assimilate::<f64, _>(|| letkf(&problem, Taper::unlimited(), ring(n, 1)))
            .unwrap();
        let global = problem.solve::<f64>().unwrap().ensemble;
        assert!((&local - &global).amax() < 1e-12);
        // Where both solve in the same space, they are the same operations.
        assert!(4 * n <= 3 * m && m <= 24 || local == global);
    }
}

#[test]
fn each_variable_gets_the_kalman_update_of_its_tapered_observations() {
    let (mut noise, mut worst) = (noise(4), 0.0_f64);
    for _ in 0..60 {
        let [n, m, stride] = [30, 30, 3].map(|count| 1 + noise.index(count) as usize);
        let mut problem = Problem::random(&mut noise, n, n.div_ceil(stride), m + 1);
        problem.observed[0] = f64::NAN;
        let taper = random_taper(&mut noise, 5.0);
        let analysis =
            problem.assimilate::<f64, _>(|| letkf(&problem, taper, ring(n, stride))).unwrap();
        for variable in 0..n {
            let weight = |i: usize| taper.weight(around(n, variable, i * stride));
            let used: Vec<usize> =
                (1..problem.observed.len()).filter(|&i| weight(i) > 0.0).collect();
            if used.is_empty() {
                assert_eq!(analysis.row(variable), problem.ensemble.row(variable));
                continue;
            }
            let mut near = problem.only(&used);
            near.variances.iter_mut().zip(&used).for_each(|(variance, &i)| *variance /= weight(i));
            let kalman = near.kalman();
            worst = worse(worst, (analysis.row(variable).mean() - kalman.mean[variable]).abs());
            worst = worse(
                worst,
                (covariance(&analysis) - kalman.covariance)[(variable, variable)].abs(),
            );
        }
    }
    println!("LETKF against the dense filter: {worst:.1e}");
    assert!(worst < 1e-10);
}

/// Neighboring grid points differ by orders of magnitude, so one vector holds every method.
fn lanes_agree_on_mixed_problems<T: Real>(decades: f64) {
    let mut noise = noise(5);
    for m in 2..=26 {
        let n = 3 + noise.index(35) as usize;
        let mut problem = Problem::random(&mut noise, n, n, m);
        problem
            .variances
            .apply(|variance| *variance *= libm::pow(10.0, 2.0 - decades * noise.uniform::<f64>()));
        problem
            .observed
            .apply(|value| *value = if noise.index(3) == 0 { f64::NAN } else { *value });
        let taper = random_taper::<T>(&mut noise, if m % 2 == 0 { 1.0 } else { 6.0 });
        problem.assimilate::<T, _>(|| letkf(&problem, taper, ring(n, 1))).unwrap();
    }
}

#[test]
fn lanes_give_the_bits_of_one_grid_point_at_a_time() {
    for decades in [2.0, 4.0, 8.0] {
        lanes_agree_on_mixed_problems::<f64>(decades);
    }
    lanes_agree_on_mixed_problems::<f32>(5.0);
}

#[test]
fn parts_and_single_analyses_give_the_bits_of_the_whole() {
    let problem = Problem::random(&mut noise(6), 23, 23, 6);
    let filter = letkf(&problem, Taper::gaspari_cohn(3.0).unwrap(), ring(23, 1));
    let whole = problem.assimilate::<f64, _>(|| filter).unwrap();
    problem
        .try_with_inputs::<f64, _>(|image, observations| {
            let mut memory = vec![f64::NAN; filter.scratch_len(23, 23, 6)];
            let (mut scratch, mut storage) =
                (Scratch::new(&mut memory), [0.0; Analysis::<f64>::storage_len(6)]);
            let [mut parts, mut rows] = [(); 2].map(|()| row_major::<f64>(&problem.ensemble));
            for (index, part) in parts.chunks_mut(5 * 6).enumerate() {
                let mut part = EnsembleViewMut::new(part, 6).unwrap();
                filter
                    .assimilate_part(5 * index, &mut part, image, observations, &mut scratch)
                    .unwrap();
            }
            for (variable, row) in rows.chunks_mut(6).enumerate() {
                let analysis = filter
                    .solve(variable, image, observations, &mut storage, &mut scratch)
                    .unwrap();
                EnsembleViewMut::new(row, 6).unwrap().apply(&analysis, &mut scratch).unwrap();
            }
            assert_eq!(
                [from_row_major(&parts, 6), from_row_major(&rows, 6)],
                [whole.clone(), whole.clone()]
            );
            let beyond = filter.solve(23, image, observations, &mut storage, &mut scratch).err();
            assert_eq!(
                beyond,
                Some(Error::NoRoom { of: Size::Variables, needed: 24, available: 23 })
            );
            Ok(())
        })
        .unwrap();
}

#[test]
fn a_failure_at_one_grid_point_changes_none() {
    let sound = Problem::random(&mut noise(7), 20, 20, 6);
    let attempt = |problem: &Problem, geometry| {
        problem.assimilate::<f64, _>(|| letkf(problem, Taper::boxcar(4.0).unwrap(), geometry))
    };
    attempt(&sound, ring(20, 1)).unwrap();
    let mut problem = sound.clone();
    problem.operator.row_mut(14).fill(f64::NAN);
    assert_eq!(attempt(&problem, ring(20, 1)), Err(Error::NonFiniteImage { observation: 14 }));
    let mut problem = sound.clone();
    problem.variances[14] = 1e-40;
    assert_eq!(attempt(&problem, ring(20, 1)), Err(Error::IllConditioned));
    assert!(matches!(
        attempt(&sound, ring(21, 1)),
        Err(Error::SizeMismatch { of: Size::Variables, .. })
    ));
    assert!(matches!(
        attempt(&sound, ring(20, 2)),
        Err(Error::SizeMismatch { of: Size::Observations, .. })
    ));
}

#[test]
fn a_periodic_grid_is_a_ring() {
    let problem = Problem::random(&mut noise(8), 16, 8, 5);
    let positions: Vec<[f64; 1]> = (0..8).map(|i| [2.0 * f64::from(i)]).collect();
    let mut nodes = [NetworkNode::EMPTY; 8];
    let network =
        Network::new(Grid::new([16], [1.0]).unwrap().with_periodic([true]), &positions, &mut nodes)
            .unwrap();
    let taper = Taper::gaussian(3.0).unwrap();
    let on_grid: DMatrix<f64> = problem.assimilate(|| letkf(&problem, taper, &network)).unwrap();
    assert!(
        (on_grid - problem.assimilate(|| letkf(&problem, taper, ring(16, 2))).unwrap()).amax()
            < 1e-13
    );
}

#[test]
fn ten_members_follow_lorenz96_only_with_localization() {
    let settings = "cycles=3000 burn_in=500 filter.members=10 filter.covariance_inflation=1.0609";
    for precision in ["f64", "f32"] {
        let rmse =
            outcome(&format!("{settings} precision={precision} filter.localization.sigma=5.5"))
                .analysis_rmse
                .unwrap();
        assert!((0.19..=0.21).contains(&rmse), "{rmse}");
    }
    assert!(outcome(settings).diverged);
}

#[test]
fn threads_change_no_bit_of_a_large_state() {
    let digests = [1, 2, 3].map(|threads| {
        let settings =
            "--set model.size=700 --set filter.members=5 --set filter.localization.radius=2";
        let run = format!("run --json --threads {threads} {SHORT} {settings}");
        let result = kalmanac(project(), &run).json();
        assert!(result["analysis_rmse"].is_f64(), "{result}");
        digest_of(&result)
    });
    assert!(digests.iter().all(|digest| *digest == digests[0]));
}
