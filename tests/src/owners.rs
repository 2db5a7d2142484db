//! The const-generic owners are the borrowed algorithms, bit for bit.

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::sync::Mutex;

use kalmanac_core::*;
use nalgebra::{DMatrix, SMatrix, SVector};

use crate::support::*;

static ENSEMBLE: Mutex<Ensemble<f64, 6, 12>> = Mutex::new(Ensemble::new());
static WORKSPACE: Mutex<Workspace<f64, 6, 12>> = Mutex::new(Workspace::new());

#[test]
fn statics_with_spare_room_give_the_bits_of_exact_heap_storage() {
    let mut problem = Problem::random(&mut noise(1), 6, 6, 9);
    problem.operator = DMatrix::identity(6, 6);
    let expected = problem.solve::<f64>().unwrap();

    let (mut ensemble, mut workspace) = (ENSEMBLE.lock().unwrap(), WORKSPACE.lock().unwrap());
    ensemble.set_members(&SMatrix::<f64, 6, 9>::from_column_slice(problem.ensemble.as_slice()));
    let mut readings = Readings::new([0.0; 6]);
    readings.values.copy_from(&problem.observed);
    readings.variances.copy_from(&problem.variances);
    readings.cross_correlations.copy_from(&problem.a);
    let filter = Etkf::new(problem.inflation).unwrap();
    let analysis = workspace.solve(&filter, &ensemble, &Identity, &readings).unwrap();
    ensemble.apply(&analysis).unwrap();

    assert_eq!(analysis.weights_vector::<9>().unwrap(), expected.weights);
    assert_eq!(analysis.transform_matrix::<9>().unwrap(), expected.transform);
    assert!(matches!(analysis.transform_matrix::<12>(), Err(Error::SizeMismatch { .. })));
    assert_eq!(from_row_major(ensemble.view().values(), 9), expected.ensemble);
    assert_eq!(ensemble.member(8).unwrap(), expected.ensemble.column(8));
    assert_eq!(ensemble.member(9), None);
    assert!((ensemble.mean() - expected.ensemble.column_mean()).norm() < 1e-14);
    assert!((ensemble.variance() - covariance(&expected.ensemble).diagonal()).norm() < 1e-14);
}

struct Square;

impl ObservationOperator<f32> for Square {
    const SIZES: RangeInclusive<usize> = 2..=2;
    const COUNT: Count = Count::Fixed(2);

    fn observe(&self, observation: usize, state: State<'_, f32>) -> f32 {
        state[observation] * state[observation]
    }
}

#[test]
fn a_nonlinear_sensor_is_followed_and_its_innovations_are_reported() {
    let mut ensemble = Ensemble::<f32, 2, 30>::new();
    ensemble.draw(25, &SVector::repeat(2.5), &SVector::repeat(0.3), &mut noise(2)).unwrap();
    let mut workspace = Workspace::<f32, 2, 30>::new();
    let mut readings = Readings::new([0.1; 2]);
    readings.values[1] = 9.0;
    let mut reported = Vec::new();
    let before = ensemble.view().row(1).iter().map(|x| x * x).sum::<f32>() / 25.0;
    for _ in 0..20 {
        let record = |index, products| reported.push((index, products));
        workspace
            .assimilate(&Etkf::new(1.0).unwrap(), &mut ensemble, &Square, &readings, record)
            .unwrap();
    }
    assert!((ensemble.mean()[1] - 3.0).abs() < 0.01);
    assert_eq!(reported.iter().map(|report| report.0).collect::<Vec<_>>(), [1; 20]);
    let first = reported[0].1;
    assert!((first.ob_ob.sqrt() - (9.0 - before)).abs() < 1e-4);
    assert!(first.analysis_variance < first.forecast_variance / 5.0);
}

#[test]
fn what_does_not_fit_is_refused() {
    let mut ensemble = Ensemble::<f32, 2, 4>::new();
    let ones = SVector::repeat(1.0);
    ensemble.draw(4, &ones, &ones, &mut noise(1)).unwrap();
    let mut draw = |members, mean| ensemble.draw(members, mean, &ones, &mut noise(1)).unwrap_err();
    assert_eq!(draw(1, &ones), Error::TooFewMembers { members: 1 });
    assert_eq!(draw(5, &ones), Error::NoRoom { of: Size::Members, needed: 5, available: 4 });
    let half_known = SVector::from([0.0, f32::NAN]);
    assert_eq!(draw(4, &half_known), Error::NonFiniteEnsemble { row: 1 });

    let (filter, readings) = (Etkf::new(1.0).unwrap(), Readings::new([1.0]));
    let mut workspace = Workspace::<f32, 1, 4>::new();
    let every_second = EveryNth::new(NonZeroUsize::new(2).unwrap());
    ensemble.draw(4, &ones, &ones, &mut noise(1)).unwrap();
    workspace.solve(&filter, &ensemble, &every_second, &readings).unwrap();
    EnsembleView::new(&[0.0; 4], 2).unwrap().observe(&Square, &mut [0.0; 4]).unwrap();
    let crowded = workspace.solve(&filter, &ensemble, &EveryNth::new(NonZeroUsize::MIN), &readings);
    let too_wide = EnsembleView::new(&[0.0; 6], 2).unwrap().observe(&Square, &mut [0.0; 6]).err();
    assert_eq!(too_wide, Some(Error::UnsupportedStateSize { size: 3 }));
    assert_eq!(
        crowded.unwrap_err(),
        Error::SizeMismatch { of: Size::Observations, expected: 1, found: 2 }
    );
}

#[test]
fn a_stored_analysis_can_be_applied_later() {
    let problem = Problem::random(&mut noise(3), 6, 4, 9);
    let solved = problem.solve::<f64>().unwrap();
    let apply = |weights: &[f64], transform: &DMatrix<f64>| {
        let mut ensemble = Ensemble::<f64, 6, 9>::new();
        ensemble.view_mut().values_mut().copy_from_slice(&row_major(&problem.ensemble));
        ensemble.apply(&Analysis::new(weights, &row_major(transform))?)?;
        Ok(from_row_major(ensemble.view().values(), 9))
    };
    assert_eq!(apply(solved.weights.as_slice(), &solved.transform), Ok(solved.ensemble));
    assert_eq!(apply(&[0.0; 9], &DMatrix::identity(9, 9)).as_ref(), Ok(&problem.ensemble));
    assert_eq!(apply(&[f64::NAN; 9], &solved.transform), Err(Error::NonFiniteAnalysis));
    assert!(matches!(apply(&[0.0; 8], &solved.transform), Err(Error::SizeMismatch { .. })));

    // Column j makes member j, also when the transform is not symmetric.
    let mut copy_first = DMatrix::zeros(9, 9);
    copy_first.row_mut(0).fill(1.0);
    let copies = apply(&[0.0; 9], &copy_first).unwrap();
    assert!((copies.column(5) - problem.ensemble.column(0)).norm() < 1e-14);
}
