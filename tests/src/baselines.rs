//! The standard filters, and what follows an analysis, against dense formulas.

use kalmanac_core::*;
use nalgebra::DMatrix;

use crate::support::*;

fn problems(seed: u64) -> impl Iterator<Item = Problem> {
    let mut noise = noise(seed);
    [(6, 3, 12), (6, 9, 4), (3, 5, 2), (20, 20, 21)]
        .into_iter()
        .map(move |(n, p, m)| Problem::random(&mut noise, n, p, m))
}

fn etkf(problem: &Problem) -> Etkf<f64> {
    Etkf::new(problem.inflation).unwrap()
}

#[test]
fn the_denkf_updates_perturbations_with_half_the_gain() {
    for problem in problems(1) {
        let analysis = problem.assimilate(|| Denkf::new(problem.inflation).unwrap()).unwrap();
        let (kalman, forecast) =
            (problem.kalman(), perturbations(&problem.ensemble) * problem.inflation.sqrt());
        assert!((analysis.column_mean() - kalman.mean).amax() < 1e-11);
        let expected = &forecast - 0.5 * kalman.gain * problem.effective_operator() * &forecast;
        assert!((perturbations(&analysis) - expected).amax() < 1e-11);
    }
}

#[test]
fn the_enkf_updates_each_member_toward_its_own_observations() {
    for problem in problems(2) {
        let analysis =
            problem.assimilate(|| Enkf::new(problem.inflation, noise(9)).unwrap()).unwrap();
        let (kalman, forecast) =
            (problem.kalman(), perturbations(&problem.ensemble) * problem.inflation.sqrt());
        let mut stream = noise(9);
        let rows: Vec<_> = problem
            .variances
            .iter()
            .map(|r| (gaussian(&mut stream, 1, forecast.ncols()) * r.sqrt()).row(0).into_owned())
            .collect();
        let innovations =
            perturbations(&DMatrix::from_rows(&rows)) - problem.effective_operator() * &forecast;
        assert!((analysis.column_mean() - kalman.mean).amax() < 1e-11);
        assert!((perturbations(&analysis) - (forecast + kalman.gain * innovations)).amax() < 1e-11);
    }
}

#[test]
fn the_enkf_n_minimizes_its_cost() {
    for mut problem in problems(3) {
        (problem.inflation, problem.a) = (1.0, 0.0 * problem.a);
        // Far enough off to need inflation.
        problem.observed = &problem.operator
            * (problem.ensemble.column_mean() + 3.0 * perturbations(&problem.ensemble).column(0));
        let analysis = problem.assimilate(|| EnkfN::new(1.0).unwrap()).unwrap();
        // The dual cost, in ζ = (m − 1)/ρ, searched on a grid.
        let (m, image) = (
            problem.ensemble.ncols() as f64,
            perturbations(&(&problem.operator * &problem.ensemble)),
        );
        let innovation = &problem.observed - &problem.operator * problem.ensemble.column_mean();
        let cost = |rho: f64| {
            let zeta = (m - 1.0) / rho;
            let total =
                DMatrix::from_diagonal(&problem.variances) + &image * image.transpose() / zeta;
            innovation.dot(&total.lu().solve(&innovation).unwrap()) + (1.0 + 1.0 / m) * zeta
                - m * libm::log(zeta)
        };
        let rho = (0..)
            .map(|step| libm::pow(1.001, f64::from(step)))
            .find(|&rho| cost(1.001 * rho) > cost(rho))
            .unwrap();
        assert!(rho > 1.01, "the problem should need inflation");
        let expected =
            Problem { inflation: rho, ..problem.clone() }.solve::<f64>().unwrap().ensemble;
        assert!((analysis - &expected).amax() < 0.002 * expected.amax());
    }
}

#[test]
fn relaxation_and_inflation_follow_their_definitions() {
    for problem in problems(4) {
        let plain = problem.solve::<f64>().unwrap().ensemble;
        let adjusted = |relaxation: Result<Relaxation<f64>, Error>, inflation| {
            let filter = || {
                Adjusted::new(etkf(&problem))
                    .with_relaxation(relaxation.unwrap())
                    .with_inflation(inflation)
                    .unwrap()
            };
            let analysis = problem.assimilate(filter).unwrap();
            assert!((analysis.column_mean() - plain.column_mean()).amax() < 1e-13);
            analysis
        };
        let [after, before] = [&plain, &problem.ensemble].map(perturbations);
        let rtpp = adjusted(Relaxation::to_prior_perturbations(0.3), 1.1);
        assert!((perturbations(&rtpp) - 1.1 * (0.7 * &after + 0.3 * &before)).amax() < 1e-13);
        let rtps = perturbations(&adjusted(Relaxation::to_prior_spread(0.3), 1.0));
        for (row, (after, before)) in rtps.row_iter().zip(after.row_iter().zip(before.row_iter())) {
            assert!(
                (row - after.normalize() * (0.7 * after.norm() + 0.3 * before.norm())).amax()
                    < 1e-13
            );
        }
        for relax in [Relaxation::to_prior_perturbations, Relaxation::to_prior_spread] {
            assert_eq!(adjusted(relax(0.0), 1.0), plain);
            for factor in [-1e-300, 1.0_f64.next_up(), f64::NAN] {
                assert_eq!(relax(factor), Err(Error::InvalidRelaxation));
            }
        }
    }
}

#[test]
fn a_rotation_keeps_the_moments_and_favors_no_member() {
    for problem in problems(5) {
        let plain = problem.solve::<f64>().unwrap().ensemble;
        let mut sum = DMatrix::zeros(plain.nrows(), plain.ncols());
        for seed in 0..400 {
            let rotated = problem
                .assimilate(|| Adjusted::new(etkf(&problem)).with_rotation(noise(seed)))
                .unwrap();
            assert!((rotated.column_mean() - plain.column_mean()).amax() < 1e-12);
            assert!((covariance(&rotated) - covariance(&plain)).amax() < 1e-12);
            sum += perturbations(&rotated);
        }
        // A uniform rotation averages to nothing, as 1/√400.
        assert!(sum.norm() / 400.0 < 0.15 * perturbations(&plain).norm());
    }
}

#[test]
fn without_observations_no_filter_changes_a_bit() {
    let mut problem = problems(6).next().unwrap();
    problem.observed.fill(f64::NAN);
    let adjusted =
        || Adjusted::new(etkf(&problem)).with_inflation(1.5).unwrap().with_rotation(noise(1));
    for analysis in [
        problem.assimilate(|| Denkf::new(1.5).unwrap()),
        problem.assimilate(|| Enkf::new(1.5, noise(1)).unwrap()),
        problem.assimilate(|| EnkfN::new(1.5).unwrap()),
        problem.assimilate(adjusted),
    ] {
        assert_eq!(analysis.unwrap(), problem.ensemble);
    }
}

#[test]
fn a_variable_out_of_range_is_neither_relaxed_nor_inflated() {
    let mut problem = Problem::random(&mut noise(7), 12, 12, 5);
    problem.observed.rows_mut(1, 11).fill(f64::NAN);
    let local =
        Letkf::new(etkf(&problem), Localization::new(Taper::boxcar(1.0).unwrap(), Ring::new(12)));
    let relaxation = Relaxation::to_prior_perturbations(0.3).unwrap();
    let analysis = problem
        .assimilate(|| {
            Adjusted::new(local).with_relaxation(relaxation).with_inflation(1.2).unwrap()
        })
        .unwrap();
    let changed: Vec<usize> =
        (0..12).filter(|&row| analysis.row(row) != problem.ensemble.row(row)).collect();
    assert_eq!(changed, [0, 1, 11]);
}

#[test]
fn observations_too_weak_to_move_a_bit_still_bring_the_inflation() {
    let mut problem = Problem::random(&mut noise(9), 12, 12, 5);
    (problem.inflation, problem.variances) = (1.0, problem.variances * 1e40);
    let local =
        Letkf::new(etkf(&problem), Localization::new(Taper::boxcar(1.0).unwrap(), Ring::new(12)));
    let global = problem.assimilate(|| Adjusted::new(etkf(&problem)).with_inflation(2.0).unwrap());
    for analysis in
        [global, problem.assimilate(|| Adjusted::new(local).with_inflation(2.0).unwrap())]
    {
        assert!(
            (perturbations(&analysis.unwrap()) - 2.0 * perturbations(&problem.ensemble)).amax()
                < 1e-13
        );
    }
}

#[test]
fn an_adjustment_that_overflows_undoes_the_analysis() {
    let mut problem = problems(8).next().unwrap();
    problem.ensemble *= 100.0;
    problem.assimilate(|| Adjusted::new(etkf(&problem)).with_inflation(2.0).unwrap()).unwrap();
    let result =
        problem.assimilate(|| Adjusted::new(etkf(&problem)).with_inflation(f64::MAX).unwrap());
    assert_eq!(result, Err(Error::Overflow));
}

#[test]
fn lorenz63_has_its_fixed_points_and_its_contraction() {
    let rate = |state: [f64; 3]| {
        let mut rate = [0.0; 3];
        Lorenz63::<f64>::default().tendency(&state, &mut rate);
        rate
    };
    let side = 72_f64.sqrt();
    assert!(rate([side, side, 27.0]).iter().all(|value| value.abs() < 1e-13));
    assert_eq!(rate([1.0, 2.0, 3.0]), [10.0, 23.0, -6.0]);
}

#[test]
fn all_seven_benchmarks_agree_with_dapper() {
    let claims = study_claims("benchmarks");
    assert!(claims.len() == 7 && claims.values().all(|claim| claim.1), "{claims:#?}");
}

/// A Kalman update of each observed mean by itself, written on the public interface.
struct MeanOnly;

impl Filter<f64> for MeanOnly {
    fn scratch_len(&self, _: usize, _: usize, _: usize) -> usize {
        0
    }

    fn assimilate(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, f64>,
        image: EnsembleView<'_, f64>,
        observations: &Observations<'_, f64>,
        _: &mut Scratch<'_, f64>,
    ) -> Result<(), Error> {
        let (errors, moments) = (observations.errors(), image.moments().collect::<Vec<_>>());
        for i in observations.present() {
            let (b, kept) = (moments[i].variance, 1.0 - errors.cross_correlation(i));
            let gain = b * kept / (b * kept * kept + errors.variance(i));
            for value in &mut ensemble.values_mut()[i * image.members()..][..image.members()] {
                *value += gain * (observations.values()[i] - moments[i].mean);
            }
        }
        Ok(())
    }

    fn covariance_inflation(&self) -> f64 {
        1.0
    }

    fn set_covariance_inflation(&mut self, _: f64) -> Result<(), Error> {
        Ok(())
    }
}

#[test]
fn a_filter_outside_the_core_can_read_all_that_the_etkf_does() {
    // The perturbations of the two variables are orthogonal, so each has its own update.
    let forecast = [1.0, 2.0, 3.0, 5.0, 2.0, 5.0];
    let mut factor = [0.0; 4];
    let diagonal = Covariance::new(&[0.5, 0.0, 0.0, 2.0], 2, &mut factor).unwrap();
    for errors in
        [ObservationErrors::independent(&[0.5, 2.0]), ObservationErrors::correlated(diagonal)]
    {
        let errors = errors.with_cross_correlation(&[0.3, -0.2]);
        let observations = Observations::new(&[4.0, 1.0], errors).unwrap();
        let means = |filter: &mut dyn Filter<f64>| {
            let (mut values, mut memory) = (forecast, [0.0; 1000]);
            let mut ensemble = EnsembleViewMut::new(&mut values, 3).unwrap();
            let image = EnsembleView::new(&forecast, 3).unwrap();
            filter
                .assimilate(&mut ensemble, image, &observations, &mut Scratch::new(&mut memory))
                .unwrap();
            ensemble.view().moments().map(|moments| moments.mean).collect::<Vec<_>>()
        };
        for (own, etkf) in means(&mut MeanOnly).iter().zip(means(&mut Etkf::new(1.0).unwrap())) {
            assert!((own - etkf).abs() < 1e-12);
        }
    }
}
