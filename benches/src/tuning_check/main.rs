//! Sets self-tuning beside the informed filter, which is told a and r and has its inflation tuned
//! on the very runs that are scored. Prints a Markdown table of the ratios of their analysis RMSEs.

mod run;
mod setups;

use std::ops::RangeInclusive;

use kalmanac_core::Numerics;
use kalmanac_engine::Error;
use run::{Source, run};
use setups::{Model, Setup};

const SEEDS: RangeInclusive<u64> = 101..=105;

const INFLATIONS: [f64; 15] =
    [1.0, 1.01, 1.02, 1.035, 1.05, 1.07, 1.1, 1.14, 1.2, 1.28, 1.4, 1.55, 1.75, 2.0, 2.5];

/// The search ends once the RMSE has risen again by this factor, from below the observations' error.
const PAST_THE_BEST: f64 = 1.1;

/// The analysis RMSEs of the seeds, in rising order. That of a run that blew up is infinite.
struct Rmses(Vec<f64>);

impl Rmses {
    fn of(setup: &Setup, source: &Source) -> Self {
        let rmse = |seed| Some(run(setup, seed, source.clone()).ok()?.analysis()?.rmse);
        let mut rmses: Vec<_> = SEEDS.map(|seed| rmse(seed).unwrap_or(f64::INFINITY)).collect();
        rmses.sort_by(f64::total_cmp);
        Self(rmses)
    }

    fn median(&self) -> f64 {
        self.0[self.0.len() / 2]
    }

    fn worst(&self) -> f64 {
        self.0[self.0.len() - 1]
    }
}

/// The informed filter's least median RMSE.
fn informed(setup: &Setup) -> f64 {
    let mut best = f64::INFINITY;
    for inflation in INFLATIONS {
        let rmse = Rmses::of(setup, &Source::Informed(inflation)).median();
        best = best.min(rmse);
        let has_kept_track = best < setup.first.r.sqrt().min(1.0);
        // Lorenz-63's scores are too ragged to stop at a rise.
        if has_kept_track && rmse > PAST_THE_BEST * best && !matches!(setup.model, Model::Lorenz63)
        {
            break;
        }
    }
    best
}

fn main() -> Result<(), Error> {
    println!(
        "| Model | m | Every | a, r | Informed RMSE | Self-tuning | Its worst seed | Numerics 1 |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    for setup in setups::all() {
        let informed = informed(&setup);
        let tuner = match setup.second {
            Some(_) => Source::network()?,
            None => Source::uniform(&setup, Numerics::LATEST)?,
        };
        let tuned = Rmses::of(&setup, &tuner);
        let old = Rmses::of(&setup, &Source::uniform(&setup, Numerics::V1)?);
        let [median, worst, old] =
            [tuned.median(), tuned.worst(), old.median()].map(|rmse| rmse / informed);
        println!("| {setup} | {informed:.3} | {median:.2} | {worst:.2} | {old:.2} |");
    }
    Ok(())
}
