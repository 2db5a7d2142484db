//! Rapid updates against reruns of a linear model, and against their equations written densely.

use kalmanac_core::*;
use nalgebra::{DMatrix, DVector, RowDVector};

use crate::support::*;

const N: usize = 9;
const M: usize = 6;
const END: usize = 7;

/// A baseline, and observations of every variable at every time.
struct Case {
    states: Vec<DMatrix<f64>>,
    observed: Vec<Vec<f64>>,
}

/// The products and the forecasts for each later time, after each update.
#[derive(Debug, PartialEq)]
struct Updated {
    products: Vec<DMatrix<f64>>,
    forecasts: Vec<DMatrix<f64>>,
}

impl Case {
    fn new(seed: u64, mut step: impl FnMut(&DMatrix<f64>) -> DMatrix<f64>) -> Self {
        let mut noise = noise(seed);
        let states =
            std::iter::successors(Some(gaussian(&mut noise, N, M)), |state| Some(step(state)));
        let observed = (0..=END).map(|_| row_major(&gaussian(&mut noise, N, 1)));
        Self { states: states.take(END + 1).collect(), observed: observed.collect() }
    }

    fn nonlinear(seed: u64) -> Self {
        let mixing = gaussian(&mut noise(seed + 100), N, N) / 2.0;
        Self::new(seed, |state| (&mixing * state).map(|value| 0.5 + libm::sin(value)))
    }

    fn values(&self) -> Vec<f64> {
        self.states.iter().flat_map(row_major::<f64>).collect()
    }

    /// Updates at the times 1, 2, …, on every path.
    fn update(&self, urda: Urda<f64>, taper: Option<Taper<f64>>) -> Vec<Updated> {
        let values = self.values();
        let on_path = |simd| {
            let products = if taper.is_some() { N } else { 1 };
            let mut storage = vec![f64::NAN; RapidUpdate::<f64>::storage_len(products, M)];
            let mut memory = vec![f64::NAN; Scratch::<f64>::len_for_rapid_update(products, N, M)];
            let (mut scratch, mut out) =
                (Scratch::new(&mut memory).with_simd(simd).unwrap(), [0.0; N * M]);
            let start = if taper.is_some() { RapidUpdate::local } else { RapidUpdate::global };
            let mut rapid =
                start(urda, Baseline::new(&values, N, M).unwrap(), &mut storage).unwrap();
            let step = |j: usize| {
                let observations =
                    Observations::new(&self.observed[j], ObservationErrors::independent(0.5))
                        .unwrap();
                match taper.map(|taper| Localization::new(taper, Ring::new(N))) {
                    Some(near) => {
                        rapid.update_locally(j, &Identity, &observations, &near, &mut scratch)
                    }
                    None => rapid.update(j, &Identity, &observations, &mut scratch),
                }
                .unwrap();
                let products = (0..N)
                    .map(|g| from_row_major(rapid.transform(g, j, &mut out).unwrap(), M))
                    .collect();
                let forecast = |k| {
                    from_row_major(rapid.forecast(k, &mut out, &mut scratch).unwrap().values(), M)
                };
                Updated { products, forecasts: (j..=END).map(forecast).collect() }
            };
            (1..=END).map(step).collect::<Vec<Updated>>()
        };
        SimdPath::available()
            .map(on_path)
            .reduce(|first, other| (assert_eq!(first, other), first).1)
            .unwrap()
    }
}

fn plain(inflation: f64) -> Urda<f64> {
    Urda::new(Etkf::new(inflation).unwrap())
}

#[test]
fn with_a_linear_model_an_update_is_a_rerun() {
    let mut worst = 0.0_f64;
    for seed in 0..20 {
        let model = gaussian(&mut noise(seed + 50), N, N) / 3.0;
        let step = |state: &DMatrix<f64>| (&model * state).add_scalar(2.0);
        let (case, inflation) = (Case::new(seed, step), 1.0 + 0.1 * (seed % 3) as f64);
        let mut ensemble = case.states[0].clone();
        let (global, local) = (
            case.update(plain(inflation), None),
            case.update(plain(inflation), Some(Taper::unlimited())),
        );
        for (index, both) in global.iter().zip(&local).enumerate() {
            let problem = Problem {
                ensemble: step(&ensemble),
                operator: DMatrix::identity(N, N),
                observed: case.observed[index + 1].clone().into(),
                variances: DVector::repeat(N, 0.5),
                correlation: None,
                a: DVector::zeros(N),
                inflation,
            };
            ensemble = problem.solve::<f64>().unwrap().ensemble;
            for updated in [both.0, both.1] {
                let reruns =
                    std::iter::successors(Some(ensemble.clone()), |state| Some(step(state)));
                worst = updated
                    .forecasts
                    .iter()
                    .zip(reruns)
                    .fold(worst, |worst, (a, b)| worse(worst, (a - b).amax()));
            }
        }
    }
    println!("rapid update against a rerun: {worst:.1e}");
    assert!(worst <= 1e-10);
}

#[derive(Clone, Copy, Debug)]
struct Settings {
    delta: f64,
    widens: bool,
    rtpp: f64,
    rtps: f64,
    rtbp: f64,
    rtbf: f64,
    carries: bool,
}

impl Settings {
    fn random(noise: &mut Noise) -> Self {
        let [delta, relaxation, rtbp, rtbf] =
            [(); 4].map(|()| noise.uniform::<f64>() * f64::from(noise.index(4).min(1)));
        let [widens, carries, is_rtps] = [(); 3].map(|()| noise.index(2) == 0);
        let (rtpp, rtps) = if is_rtps { (0.0, 0.3 * relaxation) } else { (relaxation, 0.0) };
        Self { delta: 1.0 + 0.2 * delta, widens, rtpp, rtps, rtbp, rtbf, carries }
    }

    fn urda(self) -> Urda<f64> {
        let relaxation = if self.rtps > 0.0 {
            Relaxation::to_prior_spread(self.rtps)
        } else {
            Relaxation::to_prior_perturbations(self.rtpp)
        };
        let urda = plain(self.delta * self.delta)
            .with_widening(self.widens)
            .with_rtbf_carried(self.carries);
        urda.with_relaxation(relaxation.unwrap())
            .with_rtbp(self.rtbp)
            .unwrap()
            .with_rtbf(self.rtbf)
            .unwrap()
    }

    /// One grid point's next product, by the paper's equations and an eigendecomposition.
    fn next(
        self,
        product: &DMatrix<f64>,
        state: &DMatrix<f64>,
        observed: &[f64],
        weights: &[f64],
        g: usize,
    ) -> DMatrix<f64> {
        let (identity, ones, m) = (DMatrix::identity(M, M), DMatrix::repeat(M, M, 1.0), M as f64);
        let product = if self.carries {
            (1.0 - self.rtbf) * product + self.rtbf * &identity
        } else {
            product.clone()
        };
        let shift = (&product - &identity) * &ones / m;
        let product = &shift + (1.0 - self.rtbp) * (&product - &shift) + self.rtbp * &identity;

        let forecast = state * &product;
        let y = self.delta * perturbations(&forecast) / (m - 1.0).sqrt();
        let precision = DMatrix::from_diagonal(&(DVector::from_row_slice(weights) / 0.5));
        let mut eigen = (&identity + y.transpose() * &precision * &y).symmetric_eigen();
        eigen.eigenvalues.apply(|value| *value = 1.0 / value.sqrt());
        let mut root = eigen.recompose();
        let innovation = DVector::from_row_slice(observed) - forecast.column_mean();
        let mut w = &root * &root * y.transpose() * precision * innovation / (m - 1.0).sqrt();
        if self.widens {
            (w, root) = (self.delta * w, &ones / m + self.delta * (&identity - &ones / m) * root);
        }
        let prior = perturbations(&forecast).row(g).into_owned();
        let growth = prior.norm() / (&prior * &root).norm() - 1.0;
        let root = (1.0 + self.rtps * growth) * ((1.0 - self.rtpp) * root + self.rtpp * identity);
        product * (w * RowDVector::repeat(M, 1.0) + root)
    }
}

#[test]
fn local_updates_follow_algorithm_1() {
    let (mut noise, taper) = (noise(1), Taper::gaussian(1.0).unwrap());
    for seed in 0..60 {
        let (case, settings) = (Case::nonlinear(seed), Settings::random(&mut noise));
        let updates = case.update(settings.urda(), Some(taper));
        for g in 0..N {
            let weights: Vec<f64> = (0..N)
                .map(|i| taper.weight(((g + N - i) % N).min((i + N - g) % N) as f64))
                .collect();
            let mut product = DMatrix::identity(M, M);
            for (updated, j) in updates.iter().zip(1..) {
                product = settings.next(&product, &case.states[j], &case.observed[j], &weights, g);
                assert!((&updated.products[g] - &product).amax() < 1e-10, "{settings:?}");
                let sums_to_1 =
                    updated.products[g].row_sum().iter().all(|sum| (sum - 1.0).abs() < 1e-12);
                assert_eq!(sums_to_1, settings.rtps == 0.0, "{settings:?}");
                for (forecast, lead) in updated.forecasts.iter().zip(0..) {
                    let (kept, identity) =
                        (libm::pow(1.0 - settings.rtbf, lead as f64), DMatrix::identity(M, M));
                    let expected =
                        case.states[j + lead].row(g) * (&identity + kept * (&product - &identity));
                    assert!((forecast.row(g) - expected).amax() < 1e-10, "{settings:?}");
                }
            }
        }
    }
}

#[test]
fn factors_of_0_are_exactly_off_and_an_rtbf_of_1_is_the_baseline() {
    let case = Case::nonlinear(1);
    for taper in [None, Taper::gaussian(1.5).ok()] {
        let off =
            plain(1.1).with_rtbp(0.0).unwrap().with_rtbf(0.0).unwrap().with_rtbf_carried(true);
        let off = off.with_relaxation(Relaxation::to_prior_spread(0.0).unwrap());
        assert_eq!(case.update(off, taper), case.update(plain(1.1), taper));
        for (updated, j) in case.update(plain(1.1).with_rtbf(1.0).unwrap(), taper).iter().zip(1..) {
            assert_ne!(updated.forecasts[0], case.states[j]);
            assert_eq!(updated.forecasts[1..], case.states[j + 1..]);
        }
    }
    for factor in [-0.1, 1.1, f64::NAN] {
        assert_eq!(
            [plain(1.0).with_rtbp(factor), plain(1.0).with_rtbf(factor)],
            [Err(Error::InvalidRelaxation); 2]
        );
    }
}

#[test]
fn a_grid_point_without_observations_keeps_its_forecast() {
    let mut case = Case::nonlinear(2);
    case.observed.iter_mut().for_each(|values| values[5..].fill(f64::NAN));
    case.observed[3][..4].fill(f64::NAN);
    let urda = plain(1.2).with_rtbp(0.3).unwrap().with_rtbf(0.2).unwrap();
    let updates = case.update(urda, Taper::boxcar(1.0).ok());
    for (k, (before, after)) in
        (3..).zip(updates[1].forecasts[1..].iter().zip(&updates[2].forecasts))
    {
        assert!(before.row(1) == after.row(1) && before.row(3) != after.row(3));
        assert_eq!(after.row(7), case.states[k].row(7), "never observed");
    }
}

#[test]
fn bad_times_and_sizes_are_typed_errors_that_change_nothing() {
    let (case, mut storage) = (Case::nonlinear(3), [0.0; RapidUpdate::<f64>::storage_len(1, M)]);
    let (values, mut memory) =
        (case.values(), vec![0.0; Scratch::<f64>::len_for_rapid_update(N, N, M)]);
    let (baseline, mut scratch) =
        (Baseline::new(&values, N, M).unwrap(), Scratch::new(&mut memory));
    assert!(matches!(
        RapidUpdate::local(plain(1.0), baseline, &mut storage),
        Err(Error::NoRoom { .. })
    ));
    let mut rapid =
        RapidUpdate::global(plain(1.0).with_rtbp(0.5).unwrap(), baseline, &mut storage).unwrap();
    let with = |variance| {
        Observations::new(&case.observed[3], ObservationErrors::independent(variance)).unwrap()
    };
    rapid.update(3, &Identity, &with(1.0), &mut scratch).unwrap();
    let product = rapid.transform(0, 3, &mut [0.0; M * M]).unwrap().to_vec();

    for (time, variance, error) in [
        (2, 1.0, Error::TimePassed { time: 2, reference: 3 }),
        (3, 1.0, Error::TimePassed { time: 3, reference: 3 }),
        (END + 1, 1.0, Error::PastBaseline { time: END + 1, last: END }),
        (4, 1e-40, Error::IllConditioned),
    ] {
        assert_eq!(rapid.update(time, &Identity, &with(variance), &mut scratch), Err(error));
    }
    let near = Localization::new(Taper::unlimited(), Ring::new(N));
    let mismatch = rapid.update_locally(4, &Identity, &with(1.0), &near, &mut scratch);
    assert!(matches!(mismatch, Err(Error::SizeMismatch { of: Size::Products, .. })));
    assert!(matches!(
        rapid.forecast(2, &mut [0.0; N * M], &mut scratch),
        Err(Error::TimePassed { .. })
    ));
    assert!(matches!(
        rapid.forecast(usize::MAX, &mut [0.0; N * M], &mut scratch),
        Err(Error::PastBaseline { .. })
    ));
    assert_eq!(
        (rapid.reference_time(), rapid.transform(0, 3, &mut [0.0; M * M]).unwrap()),
        (Some(3), &product[..])
    );

    for incomplete in [&values[M..], &[]] {
        let refusal = Baseline::new(incomplete, N, M).err();
        assert!(matches!(refusal, Some(Error::SizeMismatch { of: Size::Values, .. })));
    }
    assert_eq!(
        Baseline::new(&[0.0, 1.0, 2.0, f64::NAN], 1, 2).err(),
        Some(Error::NonFiniteEnsemble { row: 1 })
    );
}

#[test]
fn the_quick_study_meets_the_reference_table_and_survives_unstable_settings() {
    let folder = tempfile::tempdir().unwrap();
    let printed = kalmanac(folder.path(), "study rapid-update");
    // From an independent NumPy implementation: the first forecast on the days 2, 4, 8, 16 and
    // 30, its spread on day 30, and the last forecast from day 30.
    for (label, expected) in [
        ("baseline ", [0.48, 0.98, 2.18, 3.44, 3.77, f64::NAN, 3.8]),
        ("no inflation ", [0.29, 0.41, 0.94, 2.56, 3.50, 0.24, 4.25]),
        ("δ 1.05, as in the paper ", [0.29, 0.41, 0.92, 2.62, 3.53, 0.23, 4.22]),
        ("δ 1.05, widening ", [0.30, 0.43, 0.87, 1.94, 2.35, 0.56, 4.53]),
        ("RTPP 1.0 ", [0.32, 0.48, 0.89, 1.50, 1.70, 3.6, 5.7]),
        ("RTBP 0.3, RTBF 0.1 ", [0.30, 0.43, 0.84, 1.44, 1.61, 1.21, 3.80]),
    ] {
        let row = printed.stdout.lines().find_map(|line| line.strip_prefix(label)).unwrap();
        let measured: Vec<f64> = row.split_whitespace().map(|cell| cell.parse().unwrap()).collect();
        let agrees = |(index, expected): (usize, f64)| {
            expected.is_nan() || (measured[index] / expected - 1.0).abs() <= 0.1
        };
        assert!(expected.into_iter().enumerate().all(agrees), "{label}: {measured:?}");
    }
    let read = |name: &str| {
        std::fs::read_to_string(folder.path().join("results/rapid-update").join(name)).unwrap()
    };
    assert!(
        (2..=10)
            .all(|number| read(&format!("fig{number}.svg")).contains(&format!("Fig. {number}")))
    );
    let rtps = read("fig6.csv");
    let mut blank = rtps.lines().filter(|row| row.contains(",,,,false")).peekable();
    assert!(blank.peek().is_some() && blank.all(|row| row.contains("at update")));
}

#[test]
fn a_stored_run_with_updates_verifies_and_its_lists_are_checked() {
    let folder = tempfile::tempdir().unwrap();
    let settings =
        "--set rapid_update={steps=12,every=4,localization.sigma=1} --set filter.members=20";
    let result =
        kalmanac(folder.path(), &format!("run --json --out out {SHORT} {settings}")).json();
    let updates = &result["rapid_update"];
    assert_eq!(
        (&updates["cases"], updates["first_rmse"].as_array().unwrap().len()),
        (&10.into(), 12)
    );
    assert!(updates["first_rmse"][0].is_f64());
    assert_eq!(updates["first_rmse"][0], updates["baseline_rmse"][0]);
    assert_eq!(kalmanac(folder.path(), "run --json out/experiment.toml").json(), result);
    assert_eq!(kalmanac(folder.path(), "verify --json out").json()["verified"], true);
    edit_manifest(&folder.path().join("out"), |manifest| {
        manifest["results"]["rapid_update"]["last_rmse"][5] = 0.into()
    });
    assert!(kalmanac(folder.path(), "verify out").stderr.contains("last_rmse[5]"));
}

#[test]
fn unstable_updates_are_a_result() {
    let scores = outcome(
        "cycles=130 burn_in=100 filter.members=10 filter.localization.sigma=4 rapid_update={rtps=1,localization.sigma=1}",
    );
    let updates = scores.rapid_update.unwrap();
    assert!(
        updates.instability.is_some()
            && updates.first_rmse[1].is_some()
            && updates.first_rmse[127].is_none()
    );
    assert!(!scores.diverged && updates.baseline_rmse[127].is_some());
}

#[test]
fn a_baseline_that_blows_up_leaves_the_cycling_filter_its_scores() {
    let settings = "cycles=60 burn_in=20 model.spin_up_steps=0 model.dt=0.18 observations.every=1 filter.members=20 \
                    filter.initial_variance=1 filter.covariance_inflation=1.0609 filter.localization.sigma=5.5";
    let (with, without) =
        (outcome(&format!("{settings} rapid_update.steps=50")), outcome(settings));
    assert!(with.analysis_rmse.is_some() && with.analysis_rmse == without.analysis_rmse);
    assert!(with.rapid_update.unwrap().instability.unwrap().contains("baseline"));
}

#[test]
fn an_update_resumes_from_its_state() {
    let (case, urda) =
        (Case::nonlinear(4), plain(1.1).with_rtbp(0.3).unwrap().with_rtbf(0.2).unwrap());
    let (values, mut memory) =
        (case.values(), vec![0.0; Scratch::<f64>::len_for_rapid_update(1, N, M)]);
    let (baseline, mut scratch) =
        (Baseline::new(&values, N, M).unwrap(), Scratch::new(&mut memory));
    let mut state =
        RapidUpdate::global(urda, baseline, &mut [0.0; M * M + 1]).unwrap().state().to_vec();
    for (time, expected) in (1..).zip(case.update(urda, None)) {
        let mut rapid =
            RapidUpdate::resume(urda, baseline, &mut state, (time > 1).then(|| time - 1)).unwrap();
        let observations =
            Observations::new(&case.observed[time], ObservationErrors::independent(0.5)).unwrap();
        rapid.update(time, &Identity, &observations, &mut scratch).unwrap();
        assert_eq!(from_row_major(&rapid.state()[..M * M], M), expected.products[0]);
    }
    let refusal =
        |state: &mut [f64], time| RapidUpdate::resume(urda, baseline, state, Some(time)).err();
    assert_eq!(refusal(&mut state, END), None);
    assert_eq!(refusal(&mut state, 3), Some(Error::NonFiniteAnalysis), "its state is from later");
    assert!(matches!(refusal(&mut state[1..], END), Some(Error::SizeMismatch { .. })));
}
