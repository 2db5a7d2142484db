//! The self-tuner of numerics 2: in experiments, and for networks with groups.

use kalmanac_core::cycle::Steps;
use kalmanac_core::learning::tuning::{Station, UniformTuner};
use kalmanac_core::twin::{Twin, TwinSettings};
use kalmanac_core::{
    EnsembleView, Etkf, Filter, Identity, Innovations, Letkf, Localization, Lorenz96, Moments,
    Noise, Numerics, ObservationErrors, Observations, Ring, Rk4, Taper,
};
use kalmanac_engine::Error;
use kalmanac_engine::learning::{NetworkTuning, Sample, SelfTuning};

use crate::support::{noise, outcome};

#[test]
fn long_gaps_and_small_ensembles_get_inflation_and_not_a_higher_a() {
    for (setup, a, informed_inflation) in [
        ("observations.every=20 filter.members=30", 0.0, 1.2),
        ("observations.every=15 filter.members=8 filter.localization.half_width=5", 0.4, 1.2),
        ("observations.every=25 filter.members=10 model.name=lorenz63 precision=f32", 0.0, 1.2),
    ] {
        let common = format!("cycles=1500 burn_in=700 observations.cross_correlation={a} {setup}");
        let informed = outcome(&format!(
            "{common} filter.cross_correlation={a} filter.covariance_inflation={informed_inflation} \
             filter.initial_variance=0.1"
        ));
        let tuned = outcome(&format!("{common} filter.self_tuning=true"));
        let ratio = tuned.analysis_rmse.unwrap() / informed.analysis_rmse.unwrap();
        assert!(ratio < 1.1, "{setup}: {ratio}");

        let json: serde_json::Value = serde_json::from_str(&tuned.json()).unwrap();
        let learned = json["self_tuning"]["a"].as_f64().unwrap();
        assert!((learned - a).abs() < 0.2, "{setup}: {learned}");
    }
}

#[test]
fn three_observations_with_a_large_a_do_not_settle_on_a_weak_gain() {
    let setup = "model.name=lorenz63 cycles=2000 burn_in=1000 filter.members=20 observations.every=35 \
                 observations.variance=4 observations.cross_correlation=0.5 filter.self_tuning=true";
    let mut learned = [1, 2, 3, 4, 5].map(|seed| {
        let json = outcome(&format!("{setup} seed={seed}")).json();
        serde_json::from_str::<serde_json::Value>(&json).unwrap()["self_tuning"]["a"]
            .as_f64()
            .unwrap()
    });
    learned.sort_by(f64::total_cmp);
    assert!((learned[2] - 0.5).abs() < 0.2, "{learned:?}");
}

#[test]
fn the_numerics_choose_the_method() {
    let digest = |numerics: &str| {
        let short = "cycles=30 burn_in=0 model.spin_up_steps=100";
        outcome(&format!("{short} filter.self_tuning=true {numerics}")).digest
    };
    assert_eq!(digest(""), digest("numerics=2"));
    assert_ne!(digest(""), digest("numerics=1"));

    for &numerics in Numerics::ALL {
        let saved = SelfTuning::under(numerics, 2, 0.0_f32, 1.0, 1.02).unwrap().save();
        assert_eq!(SelfTuning::<f32>::restore(&saved).unwrap().save(), saved);
    }
}

#[test]
fn no_innovations_take_the_uniform_tuner_out_of_range() {
    let mut noise = noise(1);
    let mut tuner = UniformTuner::new(0.0_f32, 1.0, 1.02, [Station::NEW; 3]).unwrap();
    let scales = [0.0, 1e-30, 1e-10, 1.0, 1e15, 1e30];
    let mut scale = [1.0; 4];
    for cycle in 0..30_000 {
        if cycle % 100 == 0 {
            scale = scale.map(|_| scales[noise.index(scales.len() as u32) as usize]);
        }
        let [mut observed, forecast, analysis, spread] = scale.map(|scale| {
            let mut values = [0.0_f32; 3];
            noise.fill_gaussian(&mut values);
            values.map(|value| value * scale)
        });
        observed[cycle % 3] = f32::NAN;
        let members = spread.map(|spread| [-spread, spread]);
        let image = EnsembleView::new(members.as_flattened(), 2).unwrap();

        let before = tuner.state().0;
        if tuner.record(&Innovations::new(&observed, &forecast, &analysis).unwrap(), image).is_err()
        {
            assert_eq!(tuner.state().0, before);
        }
        assert!(Observations::new(&[0.0], tuner.errors()).is_ok());
        assert!((1.02..61.0).contains(&tuner.covariance_inflation()));
        assert!((-1.8..0.96).contains(&tuner.cross_correlation()));
        assert!(UniformTuner::<f32, _>::resume(tuner.state().0, [Station::NEW; 3]).is_some());
    }
}

/// A group of instruments, which take turns along the ring.
#[derive(Clone, Copy)]
struct Instrument {
    name: &'static str,
    a: f64,
    r: f64,
    /// The stated variance over the true one.
    misstatement: f64,
    /// What it reads for a value of 1.
    unit: f64,
}

const GAUGE: Instrument =
    Instrument { name: "gauge", a: 0.0, r: 2.0, misstatement: 0.04, unit: 1.0 };
const RETRIEVAL: Instrument =
    Instrument { name: "retrieval", a: 0.6, r: 0.5, misstatement: 25.0, unit: 1.0 };

/// An LETKF of 10 members on Lorenz-96, with a tenth of the observations missing.
#[derive(Clone, Copy)]
struct Network {
    size: usize,
    calls: usize,
    steps: usize,
    instruments: [Instrument; 2],
    id: fn(call: usize, site: usize) -> String,
}

const SMALL: Network = Network {
    size: 24,
    calls: 30,
    steps: 15,
    instruments: [GAUGE, RETRIEVAL],
    id: |_, site| site.to_string(),
};

impl Network {
    fn run(self) -> NetworkTuning {
        self.run_with(|tuning, samples| tuning.learn(samples).unwrap())
    }

    fn run_with(self, learn: impl Fn(&mut NetworkTuning, &mut [Sample<'_>])) -> NetworkTuning {
        let n = self.size;
        let instruments: Vec<_> = (0..n).map(|site| self.instruments[site % 2]).collect();
        // The variances differ within each group, too.
        let true_r: Vec<_> =
            (0..n).map(|site| instruments[site].r * [0.5, 1.0, 1.5][site % 3]).collect();
        let true_a: Vec<_> = instruments.iter().map(|instrument| instrument.a).collect();
        let stated = |site: usize| {
            let Instrument { misstatement, unit, .. } = instruments[site];
            true_r[site] * misstatement * unit * unit
        };

        let etkf = Etkf::new(1.0).unwrap();
        let localization = Localization::new(Taper::gaspari_cohn(6.0).unwrap(), Ring::new(n));
        let mut filter = Letkf::new(etkf.with_numerics(Numerics::V2), localization);
        let mut settings = TwinSettings::new(n, 10, etkf);
        settings.true_errors =
            ObservationErrors::independent(&true_r[..]).with_cross_correlation(&true_a[..]);
        settings.missing = 0.1;
        let len = TwinSettings::<f64>::storage_len_with(n, n, 10, filter.scratch_len(n, n, 10));
        let mut storage = vec![0.0; len];
        let mut twin = Twin::without_model(settings, Identity, &mut storage).unwrap();
        let model = Rk4::new(Lorenz96::new(8.0), 0.01).unwrap();
        let steps = |count| Steps::new(&model, count);
        twin.predict(&mut steps(500), &mut steps(500)).unwrap();
        twin.draw_members_around_truth(0.5).unwrap();

        let mut tuning = NetworkTuning::new(0.0, 1.0).unwrap();
        for call in 0..self.calls {
            twin.predict(&mut steps(self.steps), &mut steps(self.steps)).unwrap();
            let forecast: Vec<_> = twin.ensemble().moments().collect();
            let assumed = |site: usize| {
                let Instrument { name, unit, .. } = instruments[site];
                let assumed = tuning.assumed(name, stated(site));
                (assumed.cross_correlation, assumed.variance / (unit * unit))
            };
            let (a, r): (Vec<_>, Vec<_>) = (0..n).map(assumed).unzip();
            filter.set_covariance_inflation(tuning.inflation()).unwrap();
            let errors = ObservationErrors::independent(&r[..]).with_cross_correlation(&a[..]);
            twin.update(&mut filter, errors, None).unwrap();

            let ids: Vec<_> = (0..n).map(|site| (self.id)(call, site)).collect();
            let sample = |(site, analysis): (usize, Moments<f64>)| {
                let Instrument { name, unit, .. } = instruments[site];
                let [forecast, analysis] = [forecast[site], analysis].map(|moments| Moments {
                    mean: unit * moments.mean,
                    variance: unit * unit * moments.variance,
                });
                Sample::new(
                    name,
                    &ids[site],
                    stated(site),
                    unit * twin.observations()[site],
                    forecast,
                    analysis,
                )
            };
            let mut samples: Vec<_> = twin.image().moments().enumerate().map(sample).collect();
            learn(&mut tuning, &mut samples);
        }
        tuning
    }
}

/// The inflation, and each group's a and factor.
fn learned(tuning: &NetworkTuning) -> Vec<f64> {
    let groups =
        tuning.groups().into_iter().flat_map(|group| [group.cross_correlation, group.factor]);
    [tuning.inflation()].into_iter().chain(groups).collect()
}

#[track_caller]
fn assert_alike(one: &NetworkTuning, other: &NetworkTuning) {
    let (one, other) = (learned(one), learned(other));
    let is_close = |(x, y): (&f64, &f64)| (x - y).abs() < 1e-7;
    assert!(one.len() == other.len() && one.iter().zip(&other).all(is_close), "{one:?} {other:?}");
}

#[test]
fn two_misstated_variances_are_learned_in_tens_of_calls() {
    let tuning = Network { size: 600, calls: 30, steps: 5, ..SMALL }.run();
    for (group, truth) in tuning.groups().iter().zip([GAUGE, RETRIEVAL]) {
        assert_eq!(group.name, truth.name);
        assert!((group.variance / truth.r - 1.0).abs() < 0.15, "{group:?}");
        assert!((group.factor * truth.misstatement - 1.0).abs() < 0.15, "{group:?}");
        assert_eq!(tuning.assumed(truth.name, 1.0).variance, group.factor);
    }
}

/// This takes longer, since a low a and a high inflation nearly make up for each other.
#[test]
fn each_group_gets_its_own_a() {
    let tuning = Network { size: 600, calls: 200, steps: 5, ..SMALL }.run();
    for (group, truth) in tuning.groups().iter().zip([GAUGE, RETRIEVAL]) {
        let gain_ratio = (1.0 - truth.a) / (1.0 - group.cross_correlation);
        assert!((0.75..1.25).contains(&gain_ratio), "{group:?}");
    }
    assert!((1.0..1.2).contains(&tuning.inflation()), "{}", tuning.inflation());
}

#[test]
fn r_and_the_inflation_are_learned_though_no_id_recurs_and_the_state_stays_bounded() {
    let tuning = Network {
        size: 300,
        calls: 60,
        steps: 20,
        instruments: [GAUGE, Instrument { a: 0.0, ..RETRIEVAL }],
        id: |call, site| format!("{call}/{site}"),
    }
    .run();
    for (group, truth) in tuning.groups().iter().zip([GAUGE, RETRIEVAL]) {
        assert!((group.variance / truth.r - 1.0).abs() < 0.25, "{group:?}");
    }
    assert!((1.2..1.6).contains(&tuning.inflation()), "{}", tuning.inflation());
    assert!(tuning.save().0.len() <= 2 + 4 * 300);
}

#[test]
fn neither_units_nor_the_order_of_the_samples_matter() {
    // Each id comes twice in a call.
    let network = Network { id: |_, site| (site / 4).to_string(), ..SMALL };
    let plain = network.run();
    let instruments = [Instrument { unit: 1e-70, ..GAUGE }, Instrument { unit: 3e80, ..RETRIEVAL }];
    assert_alike(&Network { instruments, ..network }.run(), &plain);

    let reversed = network.run_with(|tuning, samples| {
        samples.reverse();
        tuning.learn(samples).unwrap();
    });
    assert_alike(&reversed, &plain);
}

#[test]
fn saving_between_calls_changes_no_bit() {
    let paused = SMALL.run_with(|tuning, samples| {
        tuning.learn(samples).unwrap();
        let (names, numbers) = tuning.save();
        assert!(numbers.iter().all(|number| number.is_finite()));
        *tuning = NetworkTuning::restore(&names, &numbers).unwrap();
    });
    assert_eq!(paused.save(), SMALL.run().save());
}

#[test]
fn any_damage_to_a_saved_network_is_refused() {
    let (names, numbers) = SMALL.run().save();
    let is_refused = |names: &[String], numbers: &[f64]| {
        NetworkTuning::restore(names, numbers).err() == Some(Error::InvalidSavedState)
    };
    for at in 0..numbers.len() {
        assert!(is_refused(&names, &numbers[..at]), "cut at {at}");
        for damage in [numbers[at] + 0.5, -1e300, 1e300, f64::NAN, f64::INFINITY] {
            let mut damaged = numbers.clone();
            damaged[at] = damage;
            assert!(is_refused(&names, &damaged), "{damage} at {at}");
        }
    }
    for at in 0..names.len() {
        assert!(is_refused(&names[..at], &numbers));
        let mut renamed = names.clone();
        renamed[at].push('!');
        assert!(is_refused(&renamed, &numbers));
    }
}

fn sample<'a>(
    group: &'a str,
    id: &'a str,
    stated_variance: f64,
    observed: f64,
    mean: f64,
) -> Sample<'a> {
    let analysis = Moments { mean: mean + 0.25 * (observed - mean), variance: 0.25 };
    Sample::new(group, id, stated_variance, observed, Moments { mean, variance: 0.33 }, analysis)
}

#[test]
fn a_call_that_fails_or_has_no_observation_changes_nothing() {
    let mut tuning = SMALL.run();
    let before = tuning.save();
    for bad in [
        sample("gauge", "0", 0.0, 1.0, 0.0),
        sample("gauge", "0", f64::NAN, 1.0, 0.0),
        sample("gauge", "0", 1.0, f64::INFINITY, 0.0),
        sample("gauge", "0", 1.0, 1.0, f64::NAN),
        sample("gauge", "0", 1e-300, 1e300, 0.0),
        sample("new", "0", 1.0, f64::MAX, f64::MAX),
    ] {
        assert!(tuning.learn(&[sample("another", "0", 1.0, 1.0, 0.0), bad]).is_err(), "{bad:?}");
    }
    tuning.learn(&[]).unwrap();
    tuning.learn(&[sample("gauge", "0", 1.0, f64::NAN, 0.0)]).unwrap();
    assert_eq!(tuning.save(), before);

    for (a, inflation) in [(f64::NAN, 1.0), (0.0, 0.0), (0.0, f64::INFINITY)] {
        assert!(NetworkTuning::new(a, inflation).is_err());
    }
}

#[test]
fn a_new_group_starts_from_the_first_guess_and_its_stated_variance() {
    let assumed = NetworkTuning::new(0.25, 1.3).unwrap().assumed("new", 4.0);
    assert_eq!((assumed.cross_correlation, assumed.variance), (0.25, 4.0));
    assert_eq!(NetworkTuning::new(0.25, 1.3).unwrap().inflation(), 1.3);
}

/// Of innovations with a variance of 4/3, which fit a stated variance of 1.
fn learn_from_noise(
    tuning: &mut NetworkTuning,
    ids: &[String],
    noise: &mut Noise,
    first: Option<f64>,
) {
    let mut values = vec![0.0; ids.len()];
    noise.fill_gaussian(&mut values);
    values[0] = first.unwrap_or(values[0]);
    let scale = (4.0_f64 / 3.0).sqrt();
    let samples =
        ids.iter().zip(values).map(|(id, value)| sample("all", id, 1.0, scale * value, 0.0));
    tuning.learn(&samples.collect::<Vec<_>>()).unwrap();
}

#[test]
fn calls_of_any_size_and_a_gross_error_do_not_upset_a_settled_tuner() {
    let ids: Vec<_> = (0..100_000).map(|id| id.to_string()).collect();
    let (mut tuning, mut noise) = (NetworkTuning::new(0.0, 1.0).unwrap(), noise(2));
    for _ in 0..20 {
        learn_from_noise(&mut tuning, &ids[..2000], &mut noise, None);
    }
    for (count, first) in
        [(100_000, None), (1, None), (3, None), (2000, Some(1e6)), (1, None), (2000, None)]
    {
        let before = learned(&tuning);
        learn_from_noise(&mut tuning, &ids[..count], &mut noise, first);
        let after = learned(&tuning);
        let is_calm = before.iter().zip(&after).all(|(before, after)| (after - before).abs() < 0.1);
        assert!(is_calm, "{count}: {before:?} {after:?}");
    }
}
