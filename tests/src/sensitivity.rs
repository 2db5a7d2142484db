//! EFSO and EFSR on a linear model, where they are exact, and the tuners.

use kalmanac_core::*;
use nalgebra::{DMatrix, DVector};

use crate::support::*;

/// An analysis, a linear forecast from it, and the state that verifies it.
struct Case {
    problem: Problem,
    model: DMatrix<f64>,
    verifying: DVector<f64>,
    norm: DVector<f64>,
}

/// The impacts, the real change, and the derivatives to the values, scales, elements and inflation.
type Found = (Vec<f64>, f64, Vec<f64>, Vec<f64>, DMatrix<f64>, f64);

impl Case {
    fn new(seed: u64) -> Self {
        let mut noise = noise(seed);
        let problem = Problem::random(&mut noise, 6, 6, 9);
        let problem = if seed.is_multiple_of(2) { problem.correlated(&mut noise) } else { problem };
        let norm = DVector::from_fn(6, |_, _| noise.uniform());
        Self {
            problem,
            model: gaussian(&mut noise, 6, 6),
            verifying: gaussian(&mut noise, 6, 1).column(0).into(),
            norm,
        }
    }

    fn error_from(&self, mean: &DVector<f64>) -> f64 {
        (&self.model * mean - &self.verifying).map(|error| error * error).dot(&self.norm)
    }

    /// By central differences of the dense filter.
    fn derivative(&self, nudge: impl Fn(&mut Problem, f64)) -> f64 {
        let [low, high] = [-1e-6, 1e-6].map(|step| {
            let mut problem = self.problem.clone();
            nudge(&mut problem, step);
            self.error_from(&problem.kalman().mean)
        });
        (high - low) / 2e-6
    }

    fn sense(&self, taper: Option<Taper<f64>>) -> Found {
        let problem = &self.problem;
        let analysis = problem.assimilate(|| Etkf::new(problem.inflation).unwrap()).unwrap();
        let [before, after] = [&problem.ensemble, &analysis]
            .map(|ensemble| &problem.operator * ensemble.column_mean());
        let [image, forecast] =
            [&problem.operator, &self.model].map(|matrix| row_major::<f64>(&(matrix * &analysis)));
        let localization = taper.map(|taper| Localization::new(taper, Ring::new(6)));
        let mut memory = vec![
            f64::NAN;
            Sensitivity::<f64>::scratch_len(6, 9)
                + Scratch::<f64>::len_for_covariance(6, 9)
        ];
        let (mut scratch, mut impacts, mut storage) =
            (Scratch::new(&mut memory), vec![f64::NAN; 6], [f64::NAN; 18]);
        let found = problem.with_errors(|errors| {
            let innovations =
                Innovations::new(problem.observed.as_slice(), before.as_slice(), after.as_slice())?;
            let sensitivity = Sensitivity::new(
                innovations,
                errors,
                EnsembleView::new(&image, 9)?,
                EnsembleView::new(&forecast, 9)?,
            )?;
            let sensitivity =
                sensitivity.with_norm(self.norm.as_slice())?.localized(localization.as_ref())?;
            let previous = &self.model * problem.ensemble.column_mean();
            let change = sensitivity.impacts(
                self.verifying.as_slice(),
                previous.as_slice(),
                &mut impacts,
                &mut scratch,
            )?;
            let gradient =
                sensitivity.gradient(self.verifying.as_slice(), &mut storage, &mut scratch)?;
            let mut groups = [0.0; 2];
            gradient.to_group_scales(&[0, 1, 0, 1, 0, 0], &mut groups)?;
            assert_eq!(groups[1], gradient.to_scale(1) + gradient.to_scale(3));
            let [values, scales] = [Gradient::to_value, Gradient::to_scale]
                .map(|to| (0..6).map(|i| to(&gradient, i)).collect());
            Ok((
                change,
                values,
                scales,
                DMatrix::from_fn(6, 6, |i, j| gradient.to_element(i, j)),
                gradient.to_inflation(),
            ))
        });
        let (change, values, scales, elements, inflation) = found.unwrap();
        (impacts, change, values, scales, elements, inflation)
    }
}

#[track_caller]
fn assert_close(a: f64, b: f64) {
    assert!((a - b).abs() < 1e-6 * (1.0 + b.abs()), "{a} against {b}");
}

#[test]
fn impacts_add_up_to_the_real_change() {
    for seed in 0..20 {
        let mut case = Case::new(seed);
        case.problem.observed[2] = f64::NAN;
        let (impacts, change, ..) = case.sense(None);
        let analysis = case.problem.only(&[0, 1, 3, 4, 5]).kalman().mean;
        assert_close(
            change,
            case.error_from(&analysis) - case.error_from(&case.problem.ensemble.column_mean()),
        );
        assert!(
            (impacts.iter().sum::<f64>() - change).abs() < 1e-10 * (1.0 + change.abs())
                && impacts[2] == 0.0
        );
    }
}

#[test]
fn sensitivities_are_finite_differences_of_the_dense_filter() {
    for case in (0..10).map(Case::new) {
        let (_, _, values, scales, elements, inflation) = case.sense(None);
        assert_close(inflation, case.derivative(|problem, step| problem.inflation *= 1.0 + step));
        for i in 0..6 {
            assert_close(values[i], case.derivative(|problem, step| problem.observed[i] += step));
            if case.problem.correlation.is_none() {
                assert_close(
                    scales[i],
                    case.derivative(|problem, step| problem.variances[i] *= 1.0 + step),
                );
            }
            let j = (i + 2) % 6;
            let both = case.derivative(|problem, step| {
                let change = step / (problem.variances[i] * problem.variances[j]).sqrt();
                let correlation =
                    problem.correlation.get_or_insert_with(|| DMatrix::identity(6, 6));
                correlation[(i, j)] += change;
                correlation[(j, i)] += change;
            });
            assert_close(elements[(i, j)] + elements[(j, i)], both);
        }
    }
}

#[test]
fn localization_tapers_each_covariance() {
    let (case, taper) = (Case::new(1), Taper::gaussian(1.0).unwrap());
    let problem = &case.problem;
    let analysis = problem.solve::<f64>().unwrap().ensemble;
    let cross = problem.effective_operator() * covariance(&analysis) * case.model.transpose();
    let tapered = cross.map_with_location(|i, j, value| {
        value * taper.weight(((i + 6 - j) % 6).min((j + 6 - i) % 6) as f64)
    });
    let error = (&case.model * analysis.column_mean() - &case.verifying).component_mul(&case.norm);
    let expected = (2.0 * tapered * error).component_div(&problem.variances);
    case.sense(Some(taper))
        .2
        .into_iter()
        .zip(&expected)
        .for_each(|(ours, &expected)| assert_close(ours, expected));
    case.sense(Some(Taper::unlimited()))
        .0
        .into_iter()
        .zip(case.sense(None).0)
        .for_each(|(a, b)| assert_close(a, b));
}

#[test]
fn the_study_finds_the_spike_and_agrees_with_the_adjoint() {
    let claims = study_claims("sensitivity");
    let failing: Vec<_> = claims.keys().filter(|&name| !claims[name].1).collect();
    assert_eq!(failing, ["tuner_reaches_the_papers_rmse"]);
    // The paper's algorithm, in an independent NumPy implementation.
    assert!((claims["tuner_reaches_the_papers_rmse"].0 / 0.046 - 1.0).abs() < 0.1);
}

#[test]
fn self_tuning_matches_the_informed_filter_without_being_told() {
    for (a, r, informed) in [(-0.5, 1.0, 1.02), (0.3, 0.5, 1.02), (0.7, 1.0, 1.06)] {
        let truth = format!(
            "cycles=2500 burn_in=1000 observations.cross_correlation={a} observations.variance={r}"
        );
        let informed = outcome(&format!(
            "{truth} filter.cross_correlation={a} filter.variance={r} filter.covariance_inflation={informed}"
        ));
        let tuned = outcome(&format!("{truth} filter.self_tuning=true"));
        assert!(
            tuned.analysis_rmse.unwrap() <= 1.05 * informed.analysis_rmse.unwrap()
                && tuned.lost_track_cycles == 0,
            "{a}"
        );
        let json: serde_json::Value = serde_json::from_str(&tuned.json()).unwrap();
        let [learned_a, learned_r] =
            ["a", "r_uc"].map(|key| json["self_tuning"][key].as_f64().unwrap());
        assert!(
            ((1.0 - learned_a) / (1.0 - a) - 1.0).abs() < 0.2 && (learned_r / r - 1.0).abs() < 0.05,
            "{json}"
        );
    }
}

#[test]
fn no_innovations_take_the_self_tuner_out_of_range() {
    let (mut noise, mut tuner) = (noise(1), SelfTuner::new(0.0_f32, 1.0, 1.02, [0.0; 3]).unwrap());
    for cycle in 0..60_000 {
        let mut values = [[0.0_f32; 3]; 3];
        noise.fill_gaussian(values.as_flattened_mut());
        let scale = [0.0, 1e-20, 1.0, 1e15, 1e25, 1.0][cycle / 10_000];
        let [mut observed, forecast, analysis] =
            values.map(|row| row.map(|value| (value + 5.0) * scale));
        observed.iter_mut().filter(|_| noise.index(3) == 0).for_each(|value| *value = f32::NAN);
        let result = tuner.record(&Innovations::new(&observed, &forecast, &analysis).unwrap());
        assert!(result.is_ok() || scale > 1e20);
        assert!(
            Observations::new(&[0.0], tuner.errors()).is_ok()
                && (1.02..3.0).contains(&tuner.covariance_inflation())
        );
        assert!((-1.5..=0.951).contains(&tuner.cross_correlation()));
    }
}

#[test]
fn a_change_takes_effect_at_its_cycle_and_one_of_nothing_changes_no_bit() {
    let digest = |settings: &str| {
        outcome(&format!("cycles=40 burn_in=10 model.spin_up_steps=300 {settings}")).digest
    };
    let tuning = "filter.self_tuning=true observations.missing=0.2";
    assert_eq!(digest(&format!("{tuning} changes=[{{cycle=30,model.forcing=8}}]")), digest(tuning));
    assert_eq!(digest("changes=[{cycle=1,filter.variance=2}]"), digest("filter.variance=2"));
    assert_eq!(digest("changes=[{cycle=51,filter.variance=2}]"), digest(""));
    assert_ne!(digest("changes=[{cycle=50,filter.variance=2}]"), digest(""));

    let changed = experiment(
        "changes=[{cycle=5,filter={members=7,localization.radius=inf}},{cycle=9,observations.stride=3}]",
    );
    assert_eq!(
        kalmanac::Experiment::from_toml(&changed.to_toml(), "").unwrap().to_toml(),
        changed.to_toml()
    );
}
