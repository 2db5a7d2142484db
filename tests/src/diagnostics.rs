//! Estimates of a full R against their definitions, the paper's closed forms and eigensolvers.

use kalmanac_core::*;
use nalgebra::DMatrix;

use crate::support::*;

fn with_scratch<R>(len: usize, work: impl FnOnce(&mut Scratch<'_, f64>) -> R) -> R {
    work(&mut Scratch::new(&mut vec![f64::NAN; len]))
}

/// Shows `work` an analysis with these oa and ob.
fn with_innovations(oa: &[f64], ob: &[f64], work: impl FnOnce(&Innovations<'_, f64>)) {
    let analysis: Vec<f64> =
        ob.iter().zip(oa).map(|(ob, oa)| if ob.is_nan() { 0.0 } else { ob - oa }).collect();
    work(&Innovations::new(ob, &vec![0.0; ob.len()], &analysis).unwrap());
}

fn floored(matrix: &DMatrix<f64>) -> DMatrix<f64> {
    let mut eigen = matrix.clone().symmetric_eigen();
    let floor = eigen.eigenvalues.max() / 1000.0;
    eigen.eigenvalues.apply(|value| *value = value.max(floor));
    eigen.recompose()
}

#[test]
fn the_window_gives_its_definition_and_reports_its_repair() {
    let (mut noise, mut repairs) = (noise(1), 0);
    for (p, len) in [(1, 4), (6, 3), (7, 5), (8, 200)] {
        let ob = gaussian(&mut noise, p, len + 9);
        let oa = 0.7 * &ob + 0.5 * gaussian(&mut noise, p, len + 9);
        let mut window = CovarianceWindow::new(p, len, vec![f64::NAN; 2 * p * len]).unwrap();
        let estimate = |window: &CovarianceWindow<f64, Vec<f64>>, averaging| {
            let mut matrix = DMatrix::zeros(p, p);
            with_scratch(window.scratch_len(), |scratch| {
                window.estimate(averaging, matrix.as_mut_slice(), scratch)
            })
            .unwrap()
            .map(|repair| (matrix, repair))
        };
        for cycle in 0..len + 9 {
            assert!(cycle >= len || estimate(&window, Averaging::Circulant).is_none(), "not yet");
            with_innovations(
                oa.column(cycle).as_slice(),
                ob.column(cycle).as_slice(),
                |innovations| window.record(innovations).unwrap(),
            );
        }
        let raw = oa.columns(9, len) * ob.columns(9, len).transpose() / (len - 1) as f64;
        let symmetric = (&raw + raw.transpose()) / 2.0;
        let circulant = DMatrix::from_fn(p, p, |i, j| {
            (0..p).map(|k| symmetric[((i + k) % p, (j + k) % p)]).sum::<f64>() / p as f64
        });
        for (averaging, expected) in
            [(Averaging::Symmetric, symmetric), (Averaging::Circulant, circulant)]
        {
            let (matrix, repair) = estimate(&window, averaging).unwrap();
            assert!((&matrix - floored(&expected)).amax() < 1e-12);
            assert!((repair.change - (&matrix - &expected).norm() / expected.norm()).abs() < 1e-12);
            assert_eq!(repair.raised > 0, repair.lowest < 1e-3);
            Covariance::new(matrix.as_slice(), p, &mut vec![0.0; p * p]).unwrap();
            repairs += usize::from(repair.raised > 0 && averaging == Averaging::Circulant);
        }
    }
    assert!(repairs > 0, "no case needed the repair of a circulant");
}

#[test]
fn the_window_counts_only_pairs_that_were_present() {
    let mut window = CovarianceWindow::new(2, 3, [0.0; 12]).unwrap();
    let mut after = |ob: [f64; 2]| {
        with_innovations(&ob, &ob, |innovations| window.record(innovations).unwrap());
        let mut matrix = [-1.0; 4];
        let repair = with_scratch(window.scratch_len(), |scratch| {
            window.estimate(Averaging::Symmetric, &mut matrix, scratch)
        });
        (repair.unwrap().is_some(), matrix)
    };
    after([2.0, f64::NAN]);
    after([2.0, f64::NAN]);
    assert_eq!(after([1.0, 1.0]), (false, [-1.0; 4]));
    assert_eq!(after([1.0, -3.0]), (true, [3.0, -2.0, -2.0, 10.0]));
}

#[test]
fn highams_example_has_its_known_nearest_correlation_matrix() {
    let deviations = [1.0, 2.0, 0.5];
    let scaled = |correlations: [f64; 9]| {
        DMatrix::from_fn(3, 3, |i, j| correlations[3 * i + j] * deviations[i] * deviations[j])
    };
    let original = scaled([1.0, 1.0, 0.0, 1.0, 1.0, 1.0, 0.0, 1.0, 1.0]);
    let mut matrix = original.clone();
    let repair = with_scratch(Repair::<f64>::scratch_len(3), |scratch| {
        Repair::keeping_variances(matrix.as_mut_slice(), 3, scratch)
    })
    .unwrap();
    // By symmetry the answer has a beside the diagonal and b in the corner, and lies on the edge
    // b = 2a² − 1, where 4(1 − a)² + 2b² is least at 4a³ − a − 1 = 0. The floor moves it a little.
    let (a, b) = (0.760_69, 0.157_30);
    assert!((&matrix - scaled([1.0, a, b, a, 1.0, a, b, a, 1.0])).amax() < 0.004);
    assert_eq!((matrix.diagonal(), repair.raised), (original.diagonal(), 1));
    assert!((repair.change - (&matrix - &original).norm() / original.norm()).abs() < 1e-14);
    Covariance::new(matrix.as_slice(), 3, &mut [0.0; 9]).unwrap();

    let mut sound = [2.0, 0.3, 0.3, 1.0];
    let repair = with_scratch(Repair::<f64>::scratch_len(2), |scratch| {
        Repair::keeping_variances(&mut sound, 2, scratch)
    })
    .unwrap();
    assert_eq!((sound, repair.raised, repair.change), ([2.0, 0.3, 0.3, 1.0], 0, 0.0));
}

#[test]
fn gaps_are_filled_by_symmetry_and_counted() {
    use Element::{Estimated, NotYet, Unrecoverable};
    let mut elements = [
        Estimated(1.0),
        Estimated(0.2),
        NotYet,
        Estimated(0.4),
        Estimated(2.0),
        Unrecoverable,
        Unrecoverable,
        Estimated(0.5),
        Estimated(3.0),
    ];
    let mut matrix = [0.0; 9];
    assert_eq!(fill_by_symmetry(&elements, 3, &mut matrix), Ok(Some(2)));
    assert_eq!(matrix, [1.0, 0.5 * (0.2 + 0.4), 0.0, 0.5 * (0.2 + 0.4), 2.0, 0.5, 0.0, 0.5, 3.0]);
    elements[4] = Unrecoverable;
    assert_eq!(fill_by_symmetry(&elements, 3, &mut matrix), Ok(None));
}

#[test]
fn a_bin_removes_bias_and_waits_for_enough_pairs() {
    let (samples, mut bin) = (gaussian(&mut noise(2), 4, 50), Bin::new());
    for (count, sample) in samples.column_iter().enumerate() {
        assert_eq!(bin.observation_covariance() == Element::NotYet, count < 10);
        with_innovations(
            &[sample[0] + 1e6, sample[1]],
            &[sample[2], sample[3] - 1e6],
            |innovations| bin.record(innovations, 0, 1),
        );
        with_innovations(&[0.0; 2], &[1.0, f64::NAN], |innovations| bin.record(innovations, 0, 1));
    }
    let expected = covariance(&samples) * 49.0 / 50.0;
    assert_eq!(bin.count(), 50);
    assert!((bin.observation_covariance().value().unwrap() - expected[(0, 3)]).abs() < 1e-9);
    assert!(
        (bin.forecast_covariance().value().unwrap() - (expected[(2, 3)] - expected[(0, 3)])).abs()
            < 1e-9
    );
}

#[test]
fn the_mask_follows_a_network_that_moves() {
    let (grid, mut bins) = (Grid::new([4], [1.0]).unwrap(), [Bin::new(); 4]);
    // Observation 0 reads point 0. Observation 1 reads point 3, and is in range of 0 every third time.
    for cycle in 0..30 {
        let (positions, mut nodes) =
            ([[0.0], [if cycle % 3 == 0 { 1.5 } else { 3.0 }]], [NetworkNode::EMPTY; 2]);
        let localization = Localization::new(
            Taper::boxcar(1.5).unwrap(),
            Network::new(grid, &positions, &mut nodes).unwrap(),
        );
        let mask = Mask::new(&localization, |i| [3 * i]);
        with_innovations(&[1.0; 2], &[1.0; 2], |innovations| {
            mask.record(innovations, &mut bins, |i, j| Some(2 * i + j), &mut [0; 2]).unwrap();
            let too_few = mask.record(innovations, &mut bins, |i, j| Some(3 * i + j), &mut [0; 2]);
            assert_eq!(too_few, Err(Error::NoRoom { of: Size::Bins, needed: 5, available: 4 }));
        });
    }
    assert_eq!(
        bins.map(|bin| (bin.count(), bin.masked_count())),
        [(30, 0), (10, 20), (0, 30), (30, 0)]
    );
    assert_eq!(
        [bins[2].observation_covariance(), bins[2].forecast_covariance()],
        [Element::Unrecoverable; 2]
    );

    let smooth = Localization::new(Taper::gaussian(3.0).unwrap(), Ring::new(8));
    let mut row = [9; 8];
    Mask::new(&smooth, |i| [i]).row(0, &mut row).unwrap();
    assert_eq!(row, [0, 0, 1, 1, 1, 1, 1, 0], "only weights of 0.9 and more count");
}

#[test]
fn the_expected_diagnostic_has_the_closed_form_of_appendix_b() {
    let [a, b, c, d, e, f] = [1.3, 0.4, 0.8, 2.0, -0.7, 1.1];
    let (r, mut factor, mut storage) = ([a, b, b, c], [0.0; 4], [0.0; 8]);
    let errors = Covariance::new(&r, 2, &mut factor).unwrap();
    for (radius, residual) in
        [(0.0, [a, a * (b + e) / (a + d), c * (b + e) / (c + f), c]), (1.0, r)]
    {
        let localization = Localization::new(Taper::boxcar(radius).unwrap(), Ring::new(2));
        let expected = with_scratch(ExpectedDiagnostic::<f64>::scratch_len(2, 2), |scratch| {
            ExpectedDiagnostic::new(
                &[d, e, e, f],
                &[1.0, 0.0, 0.0, 1.0],
                errors,
                &localization,
                &mut storage,
                scratch,
            )
            .unwrap()
        });
        for (at, total) in [a + d, b + e, b + e, c + f].into_iter().enumerate() {
            assert!((expected.observation_covariance[at] - residual[at]).abs() < 1e-14);
            assert!((expected.forecast_covariance[at] - (total - residual[at])).abs() < 1e-14);
        }
    }
}

#[test]
fn the_study_has_the_printed_mask_and_converges_to_eq_17() {
    let claims = study_claims("local-diagnostic");
    for name in [
        "mask_is_as_printed",
        "recoverable_elements_are_exact",
        "samples_converge_to_eq_17",
        "mask_drops_the_worst_errors",
    ] {
        assert!(claims[name].1, "{name}");
    }
    // From an independent NumPy implementation.
    for (name, percent) in [
        ("errors_can_be_small", 8.0),
        ("errors_reach_their_own_size", 83.0),
        ("caption_errors_reach_their_own_size", 41.0),
    ] {
        assert_eq!(claims[name].0.round(), percent);
    }
}

#[test]
fn the_online_r_meets_the_reference_table() {
    // From an independent NumPy implementation: medians of 12 seeds with a diagonal, an online and the true R.
    for (every, inflation, length, expected) in [
        (10, 1.1, 2, [0.42, 0.39, 0.39]),
        (10, 1.1, 5, [0.39, 0.31, 0.30]),
        (10, 1.1, 15, [0.38, 0.19, 0.18]),
        (20, 1.2, 5, [0.59, 0.49, 0.47]),
    ] {
        let filters = [
            String::new(),
            "filter.online_covariance=true".into(),
            format!("filter.correlation_length={length}"),
        ];
        for (filter, expected) in filters.iter().zip(expected) {
            let rmse = |seed| {
                let settings = format!(
                    "seed={seed} burn_in=85 cycles={} model.start=rest model.spin_up_steps=0 observations.stride=2 observations.every={every} \
                     observations.correlation_length={length} filter.initial_variance=2 filter.covariance_inflation={inflation} {filter}",
                    3000 / every - 85
                );
                outcome(&settings).analysis_rmse.unwrap()
            };
            let mut scores: Vec<f64> = (1..=12).map(rmse).collect();
            scores.sort_by(f64::total_cmp);
            assert!(
                ((scores[5] + scores[6]) / 2.0 / expected - 1.0).abs() <= 0.1,
                "{every} {length} {filter}: {scores:?}"
            );
        }
    }
}

#[test]
fn a_run_marks_what_it_cannot_know() {
    let folder = tempfile::tempdir().unwrap();
    let settings = "--set filter.localization.radius=2 --set diagnostic=true --set filter.online_covariance=true";
    let result =
        kalmanac(folder.path(), &format!("run --json --out out {SHORT} {settings}")).json();
    let distances = result["diagnostic"]["distances"].as_array().unwrap();
    assert!(distances.len() > 3, "some must be out of reach");
    for at in distances {
        let is_near = at["distance"].as_u64().unwrap() <= 2;
        assert_eq!(
            (at["covariance"].is_f64(), at["status"] == "unrecoverable"),
            (is_near, !is_near)
        );
    }
    assert_eq!(result["diagnostic"]["repair"]["assumed_zero"], 40 * 35);
    assert!(
        result["online_covariance"]["estimates"] == 0
            && result["online_covariance"]["mean_first_row"].is_null()
    );
    assert!(kalmanac(folder.path(), &format!("run {SHORT} {settings}")).stdout.contains("not yet"));
    assert_eq!(kalmanac(folder.path(), "verify --json out").json()["verified"], true);
}

#[test]
fn self_tuning_recovers_from_a_first_guess_that_is_far_too_high() {
    for seed in 1..=3 {
        let outcome = crate::support::outcome(&format!(
            "seed={seed} cycles=300 burn_in=1200 filter.self_tuning=true filter.variance=30"
        ));
        assert!(
            outcome.analysis_rmse.is_some_and(|rmse| rmse < 0.3),
            "{seed}: {:?}",
            outcome.analysis_rmse
        );
    }
}

#[test]
fn what_would_give_silently_wrong_estimates_is_refused() {
    for (sound, addition, word) in [
        ("sensitivity=true", "filter.rtpp=0.5", "relaxation"),
        ("sensitivity=true", "filter.analysis_inflation=1.1", "relaxation"),
        (
            "model.name=lorenz63 filter.online_covariance=true",
            "filter.variance=[1,1,9]",
            "circulant",
        ),
    ] {
        experiment(sound).check().unwrap();
        let refusal = experiment(&format!("{sound} {addition}")).check().unwrap_err();
        assert!(refusal.to_string().contains(word), "{refusal}");
    }
}
