//! One shallow-water analysis with a full R: n = 1452, p = m = 200.

use kalmanac_core::twin::{Twin, TwinSettings};
use kalmanac_core::{
    Count, Covariance, EnsembleView, EnsembleViewMut, Error, Etkf, Filter, ObservationErrors,
    ObservationOperator, Observations, Scratch, ShallowWater, State,
};

const N: usize = 3 * 22 * 22;
const P: usize = 200;
const M: usize = 200;

/// The heights, evenly spread.
struct Heights;

impl ObservationOperator<f64> for Heights {
    const SIZES: std::ops::RangeInclusive<usize> = N..=N;
    const COUNT: Count = Count::Fixed(P);

    fn observe(&self, observation: usize, state: State<'_, f64>) -> f64 {
        state[observation * (N / 3) / P]
    }
}

/// A forecast at the end of the study's first window, and its observations.
pub struct Case {
    /// n × m, p × m, p, and p × p: what the peer is given too.
    pub inputs: [Vec<f64>; 4],
    errors: ObservationErrors<'static, f64>,
    members: Vec<f64>,
    memory: Vec<f64>,
}

impl Case {
    /// Cycles up to there.
    pub fn new() -> Result<Self, Error> {
        let decay = |at: usize| {
            1.0 + (at / P).abs_diff(at % P).min(P - (at / P).abs_diff(at % P)) as f64 / 5.0
        };
        let r = (0..P * P).map(|at| 1.0 / (decay(at) * decay(at))).collect::<Vec<f64>>().leak();
        let errors = ObservationErrors::correlated(Covariance::new(r, P, vec![0.0; P * P].leak())?);
        let mut settings = TwinSettings::new(N, M, Etkf::new(1.0)?);
        (settings.true_errors, settings.assumed_errors) = (errors, errors);
        let len = Scratch::<f64>::len_for_filter(M) + Scratch::<f64>::len_for_covariance(P, M);
        let mut storage = vec![0.0; TwinSettings::<f64>::storage_len_with(N, P, M, len)];
        let mut twin = Twin::new(
            settings,
            ShallowWater::<f64, 22>::new(100.0, 100e3, 600.0)?,
            Heights,
            &mut storage,
        )?;
        (0..55).try_for_each(|_| twin.cycle(None).map(drop))?;
        twin.spin_up(5)?;
        let (forecast, mut image) = (twin.ensemble().values().to_vec(), vec![0.0; P * M]);
        twin.ensemble().observe(&Heights, &mut image)?;
        let inputs = [forecast.clone(), image, twin.observations().to_vec(), r.to_vec()];
        Ok(Self { inputs, errors, members: forecast, memory: vec![0.0; len] })
    }

    /// Returns the RMS increment of the first ten variables, for comparing with the peer.
    pub fn analyze(&mut self) -> Result<f64, Error> {
        let [forecast, image, observed, _] = &self.inputs;
        self.members.copy_from_slice(forecast);
        let (image, observations) =
            (EnsembleView::new(image, M)?, Observations::new(observed, self.errors)?);
        let mut ensemble = EnsembleViewMut::new(&mut self.members, M)?;
        Etkf::new(1.0)?.assimilate(
            &mut ensemble,
            image,
            &observations,
            &mut Scratch::new(&mut self.memory),
        )?;
        let squares =
            self.members.iter().zip(forecast).take(10 * M).map(|(a, b)| (a - b) * (a - b));
        Ok((squares.sum::<f64>() / (10 * M) as f64).sqrt())
    }
}
