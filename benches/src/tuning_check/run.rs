//! One twin experiment, whose filter is told its errors or learns them.

use std::num::NonZeroUsize;

use kalmanac_core::cycle::Steps;
use kalmanac_core::twin::{Scores, Twin, TwinSettings};
use kalmanac_core::{
    Etkf, EveryNth, Filter, Letkf, Localization, Lorenz63, Lorenz96, Moments, Numerics, Ring, Rk4,
    Taper,
};
use kalmanac_engine::learning::{Learner, NetworkTuning, Sample, SelfTuning};
use kalmanac_engine::{Error, Errors};

use crate::setups::{Model, Setup, Truth};

const SPIN_UP_STEPS: usize = 1500;
const BURN_IN: usize = 1000;
const CYCLES: usize = 4000;

/// What a tuner is told of every observation.
const STATED_VARIANCE: f64 = 1.0;

type Experiment<'a> = Twin<'a, f64, (), EveryNth>;

/// Where the filter gets its errors and its inflation.
#[derive(Clone)]
pub enum Source {
    /// The true errors, and this inflation.
    Informed(f64),
    Uniform(SelfTuning<f64>),
    Network(NetworkTuning),
}

impl Source {
    /// With the defaults of an experiment.
    pub fn uniform(setup: &Setup, numerics: Numerics) -> Result<Self, Error> {
        SelfTuning::under(numerics, setup.observations(), 0.0, STATED_VARIANCE, 1.02)
            .map(Self::Uniform)
    }

    /// With the defaults of an analysis.
    pub fn network() -> Result<Self, Error> {
        NetworkTuning::new(0.0, 1.0).map(Self::Network)
    }

    fn inflation(&self) -> f64 {
        match self {
            Self::Informed(inflation) => *inflation,
            Self::Uniform(tuning) => tuning.inflation(),
            Self::Network(tuning) => tuning.inflation(),
        }
    }

    fn errors(&self, setup: &Setup) -> Errors<f64> {
        let a_and_r = |(group, truth): (&str, Truth)| match self {
            Self::Informed(_) => (truth.a, truth.r),
            Self::Uniform(tuning) => (tuning.cross_correlation(), tuning.variance()),
            Self::Network(tuning) => {
                let assumed = tuning.assumed(group, STATED_VARIANCE);
                (assumed.cross_correlation, assumed.variance)
            }
        };
        let groups = (0..setup.observations()).map(|observation| setup.group_of(observation));
        let (a, r): (Vec<_>, Vec<_>) = groups.map(a_and_r).unzip();
        Errors::independent(r).with_cross_correlation(a)
    }

    fn learn(
        &mut self,
        setup: &Setup,
        forecast: &[Moments<f64>],
        twin: &Experiment<'_>,
    ) -> Result<(), Error> {
        match self {
            Self::Informed(_) => Ok(()),
            Self::Uniform(tuning) => tuning.record(&twin.innovations()?, twin.image()),
            Self::Network(tuning) => {
                let ids: Vec<_> = (0..forecast.len()).map(|index| index.to_string()).collect();
                let sample = |(index, analysis)| {
                    let ((group, _), observed) =
                        (setup.group_of(index), twin.observations()[index]);
                    Sample::new(
                        group,
                        &ids[index],
                        STATED_VARIANCE,
                        observed,
                        forecast[index],
                        analysis,
                    )
                };
                tuning.learn(&twin.image().moments().enumerate().map(sample).collect::<Vec<_>>())
            }
        }
    }
}

/// The scores after the burn-in. An informed filter starts near the truth, and a tuner knows nothing.
pub fn run(setup: &Setup, seed: u64, source: Source) -> Result<Scores<f64>, Error> {
    match setup.model {
        Model::Lorenz63 => {
            cycle(setup, seed, source, Rk4::new(Lorenz63::new(10.0, 28.0, 8.0 / 3.0), 0.01)?)
        }
        Model::Lorenz96 { forcing, .. } => {
            cycle(setup, seed, source, Rk4::new(Lorenz96::new(forcing), 0.01)?)
        }
    }
}

fn cycle(
    setup: &Setup,
    seed: u64,
    mut source: Source,
    model: impl kalmanac_core::Model<f64>,
) -> Result<Scores<f64>, Error> {
    let (n, p, m) = (setup.size(), setup.observations(), setup.members);
    let stride = NonZeroUsize::new(setup.stride).unwrap_or(NonZeroUsize::MIN);
    let mut filter = filter(setup, stride)?;
    let true_errors = Source::Informed(1.0).errors(setup);
    let mut settings = TwinSettings::new(n, m, Etkf::new(1.0)?);
    settings.seed = seed;
    settings.missing = setup.missing;
    settings.true_errors = true_errors.to_core()?;
    let len = TwinSettings::<f64>::storage_len_with(n, p, m, filter.scratch_len(n, p, m));
    let mut storage = vec![0.0; len];
    let mut twin = Twin::without_model(settings, EveryNth::new(stride), &mut storage)?;

    let steps = |count| Steps::new(&model, count);
    twin.predict(&mut steps(SPIN_UP_STEPS), &mut steps(SPIN_UP_STEPS))?;
    if matches!(source, Source::Informed(_)) {
        twin.draw_members_around_truth(0.3)?;
    }
    let mut scores = Scores::new();
    for number in 0..BURN_IN + CYCLES {
        twin.predict(&mut steps(setup.every), &mut steps(setup.every))?;
        let forecast: Vec<_> = twin.ensemble().moments().step_by(setup.stride).collect();
        filter.set_covariance_inflation(source.inflation())?;
        let latest = twin.update(&mut *filter, source.errors(setup).to_core()?, None)?;
        source.learn(setup, &forecast, &twin)?;
        if number >= BURN_IN {
            scores.record(&latest);
        }
    }
    Ok(scores)
}

fn filter(setup: &Setup, stride: NonZeroUsize) -> Result<Box<dyn Filter<f64>>, Error> {
    let etkf = Etkf::new(1.0)?.with_numerics(Numerics::LATEST);
    let Some(half_width) = setup.half_width else { return Ok(Box::new(etkf)) };
    let ring = Ring::new(setup.size()).with_stride(stride);
    Ok(Box::new(Letkf::new(etkf, Localization::new(Taper::gaspari_cohn(half_width)?, ring))))
}
