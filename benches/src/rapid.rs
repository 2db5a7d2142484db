//! A new forecast from new observations: by a rapid update, and by a rerun of the model.

use std::hint::black_box;

use kalmanac_core::{
    Baseline, EnsembleViewMut, Error, Filter, Identity, ObservationErrors, Observations,
    RapidUpdate, Scratch, SimdPath, Urda,
};

use crate::{Reference, SIZE, gaussian_localization, kawasaki_filter, model};

const MEMBERS: usize = 10;

/// The updates in a round, one for every 6 hours of 16 days; also the lead of each forecast.
pub const STEPS: usize = 64;

/// A 32-day baseline, and the observations of its first 16 days.
pub struct Case {
    /// Of the localization, on both sides: it sets how many observations each analysis takes.
    sigma: f64,
    baseline: Vec<f64>,
    observed: Vec<Vec<f64>>,
    memory: Vec<f64>,
}

impl Case {
    /// Starts from a settled LETKF.
    pub fn new(sigma: f64) -> Result<Self, Error> {
        let mut reference = Reference::kawasaki(SimdPath::best())?;
        let mut memory = vec![0.0; Scratch::<f64>::len_for_rapid_update(SIZE, SIZE, MEMBERS)];
        let mut members = reference.members().to_vec();
        let (mut baseline, mut observed) = (Vec::new(), Vec::new());
        for _ in 0..=2 * STEPS {
            baseline.extend(&members);
            observed.push(reference.observations().to_vec());
            EnsembleViewMut::new(&mut members, MEMBERS)?.forecast(
                &model()?,
                5,
                &mut Scratch::new(&mut memory),
            )?;
            reference.cycle()?;
        }
        Ok(Self { sigma, baseline, observed, memory })
    }

    /// A round of updates, each followed by the forecasts for `leads`.
    pub fn update(&mut self, leads: std::ops::RangeInclusive<usize>) -> Result<(), Error> {
        let urda = Urda::new(crate::etkf(1.0)?).with_rtbp(0.3)?.with_rtbf(0.1)?;
        let localization = gaussian_localization(self.sigma)?;
        let mut products = vec![0.0; RapidUpdate::<f64>::storage_len(SIZE, MEMBERS)];
        let mut rapid =
            RapidUpdate::local(urda, Baseline::new(&self.baseline, SIZE, MEMBERS)?, &mut products)?;
        let (mut scratch, mut storage) = (Scratch::new(&mut self.memory), [0.0; SIZE * MEMBERS]);
        for time in 1..=STEPS {
            let observations =
                Observations::new(&self.observed[time], ObservationErrors::independent(1.0))?;
            rapid.update_locally(time, &Identity, &observations, &localization, &mut scratch)?;
            for lead in leads.clone() {
                black_box(rapid.forecast(time + lead, &mut storage, &mut scratch)?);
            }
        }
        Ok(())
    }

    /// A round of LETKF cycles, each followed by a run of the model for [`STEPS`] steps.
    pub fn rerun(&mut self) -> Result<(), Error> {
        let (model, mut filter) = (model()?, kawasaki_filter(self.sigma)?);
        let (mut scratch, mut storage) = (Scratch::new(&mut self.memory), [0.0; SIZE * MEMBERS]);
        let mut members = self.baseline[..SIZE * MEMBERS].to_vec();
        let mut ensemble = EnsembleViewMut::new(&mut members, MEMBERS)?;
        for time in 1..=STEPS {
            ensemble.forecast(&model, 5, &mut scratch)?;
            let observations =
                Observations::new(&self.observed[time], ObservationErrors::independent(1.0))?;
            let image = ensemble.view().observe(&Identity, &mut storage)?;
            filter.assimilate(&mut ensemble, image, &observations, &mut scratch)?;
            storage.copy_from_slice(ensemble.view().values());
            EnsembleViewMut::new(&mut storage, MEMBERS)?.forecast(
                &model,
                5 * STEPS,
                &mut scratch,
            )?;
            black_box(&storage);
        }
        Ok(())
    }
}
