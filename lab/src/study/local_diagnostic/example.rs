//! The paper's example of 9 grid points and 4 observations (sections 4.2 and 5).

use kalmanac_core::{
    Bin, Covariance, Digest, EnsembleView, EnsembleViewMut, Error as CoreError, Etkf,
    ExpectedDiagnostic, Filter, Geometry, Grid, Innovations, Letkf, Localization, Mask, Network,
    NetworkNode, Noise, ObservationErrors, Observations, Scratch, Space, Stream, Taper,
};
use serde::{Deserialize, Serialize};

use crate::options::Options;
use crate::output::Checkpoints;

/// The grid points.
pub(super) const N: usize = 9;
/// The observations.
pub(super) const P: usize = 4;

/// The grid points that each observation is the mean of.
const CELLS: [[usize; 4]; P] = [[0, 1, 3, 4], [1, 2, 4, 5], [3, 4, 6, 7], [4, 5, 7, 8]];

/// As (row, column). The paper gives none; these reproduce its matrix D.
const POSITIONS: [[f64; 2]; P] = [[0.45, 0.3], [0.35, 1.25], [1.65, 0.75], [1.65, 1.25]];

const RADIUS: f64 = 1.5;

/// The members of the ensemble that stands in for a large one.
const STAND_INS: usize = 2 * N;

pub(super) type Matrix = [f64; P * P];

/// The background errors.
#[derive(Clone, Copy)]
pub(super) struct Background {
    pub(super) deviation: f64,
    /// The length scale of their correlation.
    pub(super) length: f64,
}

/// The diagnostic from many independent analyses.
#[derive(PartialEq, Serialize, Deserialize)]
pub(super) struct Sampled {
    /// The repeats so far, and the estimate, at each doubling and at the end.
    pub(super) estimates: Vec<(u64, Matrix)>,
    digest: u64,
}

impl Sampled {
    pub(super) fn last(&self) -> Matrix {
        self.estimates.last().map_or([f64::NAN; P * P], |(_, estimate)| *estimate)
    }

    pub(super) fn checkpoints(&self) -> Checkpoints {
        let repeats = self.estimates.last().map_or(0, |&(repeats, _)| repeats);
        vec![(repeats, self.digest)]
    }
}

fn grid() -> Result<Grid<f64, 2>, CoreError> {
    Grid::new([3, 3], [1.0, 1.0])
}

type Local<'a> = Localization<f64, Network<'a, f64, Grid<f64, 2>>>;

fn localization(nodes: &mut [NetworkNode<f64>]) -> Result<Local<'_>, CoreError> {
    Ok(Localization::new(Taper::boxcar(RADIUS)?, Network::new(grid()?, &POSITIONS, nodes)?))
}

/// Eq. 26 and 27.
fn markov(positions: &[[f64; 2]], deviation: f64, length: f64) -> Result<Vec<f64>, CoreError> {
    let grid = grid()?;
    let pairs = positions.iter().flat_map(|a| positions.iter().map(move |b| grid.distance(a, b)));
    Ok(pairs.map(|distance| deviation * deviation * libm::exp(-distance / length)).collect())
}

pub(super) fn true_r() -> Result<Vec<f64>, CoreError> {
    markov(&POSITIONS, 1.0, 1.0)
}

fn observe(state: impl Fn(usize) -> f64) -> [f64; P] {
    CELLS.map(|cell| cell.map(&state).iter().sum::<f64>() / 4.0)
}

/// The matrices of Eq. 22–24, row after row.
pub(super) struct MaskMatrices {
    /// C: whether each observation reads each grid point.
    pub(super) reads: Vec<f64>,
    /// D: whether each grid point is analyzed without each observation.
    pub(super) out_of_range: Vec<f64>,
    /// L: how many grid points of one observation are analyzed without another.
    pub(super) missed_points: Vec<f64>,
}

pub(super) fn mask() -> Result<MaskMatrices, CoreError> {
    let reads = (0..P * N).map(|at| f64::from(CELLS[at / N].contains(&(at % N)))).collect();

    let mut nodes = [NetworkNode::EMPTY; P];
    let network = Network::new(grid()?, &POSITIONS, &mut nodes)?;
    let is_out_of_range = |at: usize| network.nearby(at / P, RADIUS).all(|(j, _)| j != at % P);
    let out_of_range = (0..N * P).map(is_out_of_range).map(f64::from).collect();

    let localization = localization(&mut nodes)?;
    let mask = Mask::new(&localization, |i| CELLS[i]);
    let mut counts = [[0; P]; P];
    for (i, row) in counts.iter_mut().enumerate() {
        mask.row(i, row)?;
    }
    let missed_points = counts.as_flattened().iter().copied().map(f64::from).collect();
    Ok(MaskMatrices { reads, out_of_range, missed_points })
}

impl Background {
    fn covariance(self) -> Result<Vec<f64>, CoreError> {
        let grid = grid()?;
        let positions: Vec<_> = (0..N).map(|k| grid.position(k)).collect();
        markov(&positions, self.deviation, self.length)
    }

    /// Eq. 17.
    pub(super) fn expected(self) -> Result<Vec<f64>, CoreError> {
        let r = true_r()?;
        let mut factor = [0.0; P * P];
        let errors = Covariance::new(&r, P, &mut factor)?;
        let operator: Vec<_> = mask()?.reads.iter().map(|reads| reads / 4.0).collect();
        let mut nodes = [NetworkNode::EMPTY; P];
        let localization = localization(&mut nodes)?;
        let mut storage = [0.0; 2 * P * P];
        let mut memory = [0.0; ExpectedDiagnostic::<f64>::scratch_len(N, P)];
        let scratch = &mut Scratch::new(&mut memory);
        let expected = ExpectedDiagnostic::new(
            &self.covariance()?,
            &operator,
            errors,
            &localization,
            &mut storage,
            scratch,
        )?;
        Ok(expected.observation_covariance.to_vec())
    }

    /// Section 5.1: analyses of a truth of 0, each with its own background, members and
    /// observations.
    pub(super) fn sample(
        self,
        is_local: bool,
        members: usize,
        repeats: u64,
        options: &Options<'_>,
    ) -> Result<Sampled, CoreError> {
        let (r, b) = (true_r()?, self.covariance()?);
        let (mut r_factor, mut b_factor) = ([0.0; P * P], [0.0; N * N]);
        let r = Covariance::new(&r, P, &mut r_factor)?;
        let b = Covariance::new(&b, N, &mut b_factor)?;
        let mut nodes = [NetworkNode::EMPTY; P];
        let etkf = Etkf::new(1.0)?.with_numerics(options.chosen_numerics());
        let filter: &mut dyn Filter<f64> =
            if is_local { &mut Letkf::new(etkf, localization(&mut nodes)?) } else { &mut { etkf } };
        let mut memory = vec![
            0.0;
            filter.scratch_len(N, P, STAND_INS)
                + Scratch::<f64>::len_for_covariance(P, STAND_INS)
        ];
        let mut scratch = Scratch::new(&mut memory).with_simd(options.simd)?;
        let mut background_noise = Noise::new(1, Stream::Truth);
        let mut observation_noise = Noise::new(1, Stream::Observations);
        let mut member_noise = Noise::new(1, Stream::Members(0));
        let mut bins = [Bin::new(); P * P];
        let mut digest = Digest::new();
        let mut estimates = Vec::new();

        for repeat in (1..=repeats).take_while(|_| !options.is_cancelled()) {
            let background = draw::<N>(b, &mut background_noise)?;
            let observed = draw::<P>(r, &mut observation_noise)?;
            let mut ensemble = stand_in(background, b, members, &mut member_noise)?;
            let readings: [[f64; P]; STAND_INS] =
                std::array::from_fn(|member| observe(|k| ensemble[k][member]));
            let image: Vec<f64> = (0..P).flat_map(|i| readings.map(|member| member[i])).collect();
            let mut view = EnsembleViewMut::new(ensemble.as_flattened_mut(), STAND_INS)?;
            let observations = Observations::new(&observed, ObservationErrors::correlated(r))?;
            filter.assimilate(
                &mut view,
                EnsembleView::new(&image, STAND_INS)?,
                &observations,
                &mut scratch,
            )?;

            let analysis: Vec<f64> = view.view().moments().map(|moments| moments.mean).collect();
            digest.update(&analysis);
            let [before, after] = [observe(|k| background[k]), observe(|k| analysis[k])];
            let innovations = Innovations::new(&observed, &before, &after)?;
            for (at, bin) in bins.iter_mut().enumerate() {
                bin.record(&innovations, at / P, at % P);
            }
            if (repeat >= 16 && repeat.is_power_of_two()) || repeat == repeats {
                estimates.push((
                    repeat,
                    bins.map(|bin| bin.observation_covariance().value().unwrap_or(f64::NAN)),
                ));
            }
        }
        Ok(Sampled { estimates, digest: digest.value() })
    }
}

fn draw<const K: usize>(
    covariance: Covariance<'_, f64>,
    noise: &mut Noise,
) -> Result<[f64; K], CoreError> {
    let mut values = [0.0; K];
    noise.fill_gaussian(&mut values);
    covariance.correlate(&mut values).map(|()| values)
}

/// An analysis mean depends on the members only through their mean and covariance. So this draws
/// `members` of them, and returns a few around `center` that have the same sample covariance.
fn stand_in(
    center: [f64; N],
    b: Covariance<'_, f64>,
    members: usize,
    noise: &mut Noise,
) -> Result<[[f64; STAND_INS]; N], CoreError> {
    let (mut sums, mut products) = ([0.0; N], [[0.0; N]; N]);
    for _ in 0..members {
        let member: [f64; N] = draw(b, noise)?;
        for ((sum, row), value) in sums.iter_mut().zip(&mut products).zip(member) {
            *sum += value;
            for (product, other) in row.iter_mut().zip(member) {
                *product += value * other;
            }
        }
    }
    let m = members as f64;
    let mut factor = [0.0; N * N];
    let sample: [f64; N * N] = std::array::from_fn(|at| {
        (products[at / N][at % N] - sums[at / N] * sums[at % N] / m) / (m - 1.0)
    });
    let sample = Covariance::new(&sample, N, &mut factor)?;
    // Plus and minus each column of the factor.
    let mut ensemble = center.map(|mean| [mean; STAND_INS]);
    for column in 0..N {
        let mut step = [0.0; N];
        step[column] = ((STAND_INS - 1) as f64 / 2.0).sqrt();
        sample.correlate(&mut step)?;
        for (row, step) in ensemble.iter_mut().zip(step) {
            row[column] += step;
            row[N + column] -= step;
        }
    }
    Ok(ensemble)
}
