//! The local analysis without a root.

use kalmanac_core::*;
use kalmanac_engine::{self as engine, Layout::MembersAsColumns};
use nalgebra::DMatrix;

use super::{Distances, by_svd, etkf};
use crate::support::*;

fn random_distances(noise: &mut Noise, n: usize, p: usize) -> Distances {
    Distances(DMatrix::from_fn(n, p, |row, _| (1.0 + row as f64) * noise.uniform::<f64>()))
}

/// The largest error of any member, against the dense formulas for each variable.
fn worst_error<T: Real>(
    problem: &Problem,
    distances: &Distances,
    taper: fn(T) -> Result<Taper<T>, Error>,
) -> f64 {
    let taper = taper(T::ONE).unwrap();
    let filter = || Letkf::new(etkf::<T>(problem), Localization::new(taper, distances));
    let found = problem.assimilate(filter).unwrap();
    let mut worst = 0.0;
    for (variable, row) in distances.0.row_iter().enumerate() {
        let weights: Vec<_> =
            row.iter().map(|&distance| taper.weight(T::from_f64(distance)).to_f64()).collect();
        let is_reached = weights.iter().any(|&weight| weight > 0.0);
        let expected =
            if is_reached { by_svd(problem, &weights) } else { problem.ensemble.clone() };
        worst = worse(worst, (found.row(variable) - expected.row(variable)).amax());
    }
    worst
}

#[test]
fn the_oracle_has_the_kalman_mean_and_covariance() {
    for (p, m) in [(3, 9), (12, 5)] {
        let problem = Problem::random(&mut noise(1), 6, p, m);
        let (members, kalman) = (by_svd(&problem, &vec![1.0; p]), problem.kalman());
        assert!((members.column_mean() - kalman.mean).amax() < 1e-13);
        assert!((covariance(&members) - kalman.covariance).amax() < 1e-13);
    }
}

#[test]
fn each_variable_gets_the_dense_analysis_of_its_own_observations() {
    let mut noise = noise(2);
    let (mut double, mut single) = (0.0, 0.0);
    let sizes =
        [(1, 2), (5, 2), (2, 3), (30, 4), (3, 10), (70, 7), (150, 17), (9, 21), (6, 53), (60, 45)];
    for (trial, (p, m)) in sizes.into_iter().enumerate() {
        let n = if m > 40 { 5 } else { 19 };
        let mut problem = Problem::random(&mut noise, n, p, m);
        // A repeated observation, and a variable with no spread that is observed.
        problem.ensemble.row_mut(1).fill(0.1);
        let first = problem.operator.row(0).into_owned();
        problem.operator.set_row(p - 1, &first);
        problem.operator.row_mut(p / 2).fill_with(|| 0.0);
        problem.operator[(p / 2, 1)] = 1.0;

        let distances = random_distances(&mut noise, n, p);
        let shape = trial % 3;
        double = worse(
            double,
            worst_error::<f64>(
                &problem,
                &distances,
                [Taper::gaspari_cohn, Taper::gaussian, Taper::boxcar][shape],
            ),
        );
        single = worse(
            single,
            worst_error::<f32>(
                &problem,
                &distances,
                [Taper::gaspari_cohn, Taper::gaussian, Taper::boxcar][shape],
            ),
        );
    }
    println!("largest errors: {double:.1e} and {single:.1e}");
    assert!(double < 1e-12 && single < 1e-4);
}

#[test]
fn the_error_grows_no_faster_than_the_condition_and_then_stays() {
    let mut noise = noise(3);
    for decades in 1..=10 {
        for (p, m) in [(4, 12), (40, 12), (3, 56)] {
            let mut problem = Problem::random(&mut noise, 9, p, m);
            let condition = libm::pow(10.0, f64::from(decades));
            problem.variances /= condition;
            problem.observed =
                &problem.operator * gaussian(&mut noise, 9, 1).column(0).add_scalar(3.0);
            let distances = random_distances(&mut noise, 9, p);
            let error = worst_error::<f64>(&problem, &distances, Taper::gaspari_cohn);
            println!("1e{decades}, p = {p}, m = {m}: {error:.1e}");
            assert!(error < 1e-12_f64.max(1e-14 * condition).min(1e-8));
        }
    }
}

#[test]
fn no_spread_and_no_observations_keep_every_bit() {
    let mut problem = Problem::random(&mut noise(4), 3, 4, 7);
    problem.ensemble.row_mut(0).fill(0.1);
    let distances = Distances(DMatrix::from_fn(3, 4, |row, _| if row == 2 { 9.0 } else { 0.3 }));
    let localization = Localization::new(Taper::gaspari_cohn(1.0).unwrap(), &distances);
    let found = problem.assimilate::<f64, _>(|| Letkf::new(etkf(&problem), localization)).unwrap();
    let is_kept = |row: usize| found.row(row) == problem.ensemble.row(row);
    assert_eq!([0, 1, 2].map(is_kept), [true, false, true]);
}

#[test]
fn a_full_covariance_gives_the_analysis_of_numerics_1() {
    let mut noise = noise(5);
    for (p, m) in [(9, 5), (3, 60)] {
        let problem = Problem::random(&mut noise, 11, p, m).correlated(&mut noise);
        let distances = random_distances(&mut noise, 11, p);
        let localization = Localization::new(Taper::gaspari_cohn(1.0).unwrap(), &distances);
        let [old, new] = [Numerics::V1, Numerics::V2].map(|numerics| {
            let filter = || Letkf::new(etkf::<f64>(&problem).with_numerics(numerics), localization);
            problem.assimilate(filter).unwrap()
        });
        assert!(old != new && (old - new).amax() < 1e-12);
    }
}

/// Some points are ordinary, some have precise observations and some only a few, side by side.
fn mixed_problem(m: usize) -> (Problem, Vec<[f64; 2]>) {
    let mut noise = noise(6);
    let mut problem = Problem::random(&mut noise, 2 * 35, 30, m);
    problem.variances[3] = 1e-9;
    let sites = (0..30).map(|_| [5.0, 7.0].map(|side| side * noise.uniform::<f64>())).collect();
    (problem, sites)
}

fn bits_ignore_the_company<T: Real>(m: usize) {
    let (problem, sites) = mixed_problem(m);
    let sites: Vec<_> = sites.iter().map(|site| site.map(T::from_f64)).collect();
    let mut nodes = vec![NetworkNode::EMPTY; 30];
    let grid = Grid::new([5, 7], [T::ONE; 2]).unwrap().with_fields(2);
    let network = Network::new(grid, &sites, &mut nodes).unwrap();
    let localization = Localization::new(Taper::gaspari_cohn(T::ONE).unwrap(), network);
    let filter = Letkf::new(etkf::<T>(&problem), localization);
    let whole = problem.assimilate(|| filter).unwrap();

    // In parts, with the least memory.
    for size in [1, 3, 70] {
        let mut values = row_major::<T>(&problem.ensemble);
        let mut memory = vec![T::NAN; Scratch::<T>::len_for_local_analysis(size, m)];
        for (part, first) in values.chunks_mut(size * m).zip((0..).step_by(size)) {
            let (mut part, mut scratch) =
                (EnsembleViewMut::new(part, m).unwrap(), Scratch::new(&mut memory));
            problem
                .try_with_inputs(|image, seen| {
                    filter.assimilate_part(first, &mut part, image, seen, &mut scratch)
                })
                .unwrap();
        }
        assert_eq!(from_row_major(&values, m), whole, "m = {m}, in parts of {size}");
    }

    // In another order.
    let mut values = row_major::<T>(&problem.ensemble);
    let mut rows: Vec<_> = values.chunks_mut(m).enumerate().collect();
    rows.sort_by_key(|(variable, _)| variable * 29 % 70);
    let (mut memory, mut storage) =
        (vec![T::NAN; filter.scratch_len(0, 0, m)], vec![T::NAN; 30 * m]);
    problem
        .try_with_inputs(|image, seen| {
            filter
                .prepare(image, seen, &mut storage, SimdPath::Scalar)?
                .update(&mut rows, &mut Scratch::new(&mut memory))
        })
        .unwrap();
    assert_eq!(from_row_major(&values, m), whole, "m = {m}, shuffled");
}

#[test]
fn a_row_has_the_same_bits_in_any_company_and_any_memory() {
    for m in [2, 3, 10, 30, 70] {
        bits_ignore_the_company::<f64>(m);
        bits_ignore_the_company::<f32>(m);
    }
}

/// The engine's analysis of some `rows` of a scattered state, from some of its observations.
fn scattered(
    rows: &[usize],
    is_given: impl Fn(f64) -> bool,
    metric: engine::Metric,
    threads: usize,
) -> Vec<f64> {
    let (m, mut noise) = (8, noise(7));
    let mut place = |_| [100.0 * noise.uniform::<f64>() - 50.0, 20.0 * noise.uniform::<f64>(), 0.0];
    let places: Vec<_> = (0..300).map(&mut place).collect();
    let sites: Vec<_> = (0..400).map(&mut place).collect();
    let (state, readings) = (gaussian(&mut noise, 900, m), gaussian(&mut noise, 400, m + 1));

    let given: Vec<_> = (0..400).filter(|&i| is_given(sites[i][0])).collect();
    let sites: Vec<_> = given.iter().map(|&i| sites[i]).collect();
    let values: Vec<_> = given.iter().map(|&i| readings[(i, m)]).collect();
    let readings = row_major(&readings.select_rows(&given).remove_column(m));
    let readings = engine::Ensemble::new(&readings, m, MembersAsColumns).unwrap();
    let observations =
        engine::Observations::of_readings(readings, &values, engine::Errors::independent([0.5]));

    let places: Vec<_> = rows.iter().map(|row| places[row % 300]).collect();
    let taper =
        engine::Taper::GaspariCohn(if metric == engine::Metric::Sphere { 500.0 } else { 4.5 });
    let mut settings = engine::Settings::default();
    settings.localization = Some(engine::Localization::new(taper, metric, &places).unwrap());
    let mut members = row_major(&state.select_rows(rows));
    let ensemble = engine::EnsembleMut::new(&mut members, m, MembersAsColumns).unwrap();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| engine::analyze(ensemble, &observations.at(&sites), &settings)).unwrap();

    let is_north = |row: usize| places[row][0] > 20.0;
    members
        .chunks(m)
        .enumerate()
        .filter(|&(row, _)| is_north(row))
        .flat_map(|(_, row)| row.to_vec())
        .collect()
}

#[test]
fn a_region_needs_only_its_own_rows_and_the_observations_in_reach() {
    let (all, first_field): (Vec<_>, Vec<_>) = ((0..900).collect(), (0..200).collect());
    for metric in
        [engine::Metric::OPEN, engine::Metric::Planar([0.0, 20.0, 0.0]), engine::Metric::Sphere]
    {
        let whole = scattered(&all, |_| true, metric, 1);
        assert_eq!(scattered(&all, |x| x > 10.0, metric, 3), whole);
        assert_ne!(scattered(&all, |x| x > 19.0, metric, 1), whole);
        let part = scattered(&first_field, |x| x > 10.0, metric, 1);
        assert!(part.len() > 200 && whole.starts_with(&part));
    }
}

#[test]
fn a_failure_names_its_cause_and_changes_nothing() {
    let clean = Problem::random(&mut noise(8), 20, 6, 5);
    let distances = Distances(DMatrix::zeros(20, 6));
    let localization = Localization::new(Taper::unlimited(), &distances);
    let analyze = |problem: &Problem| {
        problem.assimilate::<f64, _>(|| Letkf::new(etkf(problem), localization))
    };
    assert!(analyze(&clean).is_ok());

    let mut problem = clean.clone();
    problem.operator[(4, 0)] = f64::NAN;
    assert_eq!(analyze(&problem), Err(Error::NonFiniteImage { observation: 4 }));
    problem.operator[(4, 0)] = 1e200;
    assert_eq!(analyze(&problem), Err(Error::Overflow));

    let mut problem = clean;
    problem.operator.column_mut(19).fill(0.0);
    problem.ensemble.row_mut(19).copy_from_slice(&[1.7e308, -1.7e308, 1.7e308, 0.0, 0.0]);
    assert_eq!(analyze(&problem), Err(Error::Overflow));
}

#[test]
fn it_allocates_nothing() {
    let problem = Problem::random(&mut noise(9), 12, 12, 6);
    let localization = Localization::new(Taper::gaussian(2.0).unwrap(), Ring::new(12));
    let mut filter = Letkf::new(etkf::<f64>(&problem), localization);
    let (mut values, mut memory) =
        (row_major(&problem.ensemble), vec![0.0; filter.scratch_len(12, 12, 6)]);
    let counted = problem.try_with_inputs(|image, seen| {
        let (mut ensemble, mut scratch) =
            (EnsembleViewMut::new(&mut values, 6)?, Scratch::new(&mut memory));
        Ok(allocation_counter::measure(|| {
            filter.assimilate(&mut ensemble, image, seen, &mut scratch).unwrap()
        }))
    });
    assert_eq!(counted.unwrap().count_total, 0);
}
