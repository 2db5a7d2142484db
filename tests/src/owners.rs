//! The const-generic owners are the borrowed algorithms, bit for bit.

use std::sync::Mutex;

use kalmanac_core::*;
use nalgebra::{DMatrix, SMatrix, SVector};

use crate::support::*;

static ENSEMBLE: Mutex<Ensemble<f64, 6, 12>> = Mutex::new(Ensemble::new());
static WORKSPACE: Mutex<Workspace<f64, 8, 12>> = Mutex::new(Workspace::new());

#[test]
fn statics_with_spare_room_give_the_bits_of_exact_heap_storage() {
    let mut problem = Problem::random(&mut noise(1), 6, 6, 9);
    problem.operator = DMatrix::identity(6, 6);
    let expected = problem.solve::<f64>().unwrap();

    let (mut ensemble, mut workspace) = (ENSEMBLE.lock().unwrap(), WORKSPACE.lock().unwrap());
    ensemble.set_members(&SMatrix::<f64, 6, 9>::from_column_slice(problem.ensemble.as_slice()));
    let errors = ObservationErrors::independent(problem.variances.as_slice())
        .with_cross_correlation(problem.a.as_slice());
    let observations = Observations::new(problem.observed.as_slice(), errors).unwrap();
    let filter = Etkf::new(problem.inflation).unwrap();
    let analysis = workspace.solve(&filter, &ensemble, &EveryNth::ALL, &observations).unwrap();
    ensemble.apply(&analysis).unwrap();

    assert_eq!(analysis.weights_vector::<9>().unwrap(), expected.weights);
    assert_eq!(analysis.transform_matrix::<9>().unwrap(), expected.transform);
    assert!(analysis.transform_matrix::<12>().is_err());
    assert_eq!(from_row_major(ensemble.view().values(), 9), expected.ensemble);
    assert_eq!(ensemble.member(8).unwrap(), expected.ensemble.column(8));
    assert_eq!(ensemble.member(9), None);
    assert!((ensemble.mean() - expected.ensemble.column_mean()).norm() < 1e-14);
    assert!((ensemble.variance() - covariance(&expected.ensemble).diagonal()).norm() < 1e-14);
}

struct Square;

impl ObservationOperator<f32> for Square {
    fn count(&self, size: usize) -> usize {
        size
    }

    fn observe(&self, observation: usize, state: State<'_, f32>) -> f32 {
        state[observation] * state[observation]
    }
}

#[test]
fn a_nonlinear_sensor_is_followed_and_its_innovations_are_reported() {
    let mut ensemble = Ensemble::<f32, 2, 30>::new();
    ensemble.draw(25, &SVector::repeat(2.5), &SVector::repeat(0.3), &mut noise(2)).unwrap();
    let mut workspace = Workspace::<f32, 2, 30>::new();
    let observations =
        Observations::new(&[f32::NAN, 9.0], ObservationErrors::independent(0.1)).unwrap();
    let mut reported = Vec::new();
    let before = ensemble.view().row(1).iter().map(|x| x * x).sum::<f32>() / 25.0;
    for _ in 0..20 {
        let record = |index, products| reported.push((index, products));
        workspace
            .assimilate(&Etkf::new(1.0).unwrap(), &mut ensemble, &Square, &observations, record)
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
    let mut draw = |members, mean| ensemble.draw(members, mean, &ones, &mut noise(1)).unwrap_err();
    assert_eq!(draw(1, &ones), Error::TooFewMembers { members: 1 });
    assert_eq!(draw(5, &ones), Error::NoRoom { of: Size::Members, needed: 5, available: 4 });
    let half_known = SVector::from([0.0, f32::NAN]);
    assert_eq!(draw(4, &half_known), Error::NonFiniteEnsemble { row: 1 });

    let observations = Observations::new(&[1.0; 2], ObservationErrors::independent(1.0)).unwrap();
    let mut workspace = Workspace::<f32, 1, 4>::new();
    let crowded = workspace.solve(&Etkf::new(1.0).unwrap(), &ensemble, &Square, &observations);
    assert_eq!(
        crowded.unwrap_err(),
        Error::NoRoom { of: Size::Observations, needed: 2, available: 1 }
    );
}
