//! Times whole cycles for `benches/compare`, which alternates them with its peers.
//!
//! Prints the names of the cases on one line. Then, for each name on standard input, takes
//! a turn of that case and prints the mean seconds of a cycle and the RMSE so far, or NaN.

use std::time::Instant;

use kalmanac_benches::Reference;
use kalmanac_benches::rapid::{Case, STEPS};
use kalmanac_core::{Error, Real, SimdPath};

const CYCLES: usize = 1000;

/// Takes a turn, and returns its number of cycles and the RMSE so far.
type Turn = Box<dyn FnMut() -> Result<(usize, f64), Error>>;

fn cycles<T: Real>(name: String, mut reference: Reference<T>) -> (String, Turn) {
    let turn = move || {
        (0..CYCLES).try_for_each(|_| reference.cycle())?;
        std::hint::black_box(reference.digest());
        Ok((
            CYCLES,
            reference.scores().analysis().map_or(f64::NAN, |analysis| analysis.rmse.to_f64()),
        ))
    };
    (name, Box::new(turn))
}

fn forecasts(
    name: &str,
    round: fn(&mut Case) -> Result<(), Error>,
) -> Result<(String, Turn), Error> {
    let mut case: Case = Case::new()?;
    Ok((format!("forecast:{name}"), Box::new(move || round(&mut case).map(|()| (STEPS, f64::NAN)))))
}

fn cases() -> Result<Vec<(String, Turn)>, Error> {
    let mut cases: Vec<(String, Turn)> = Vec::new();
    for simd in SimdPath::ALL.iter().rev().copied().filter(|simd| simd.is_available()) {
        cases.push(cycles(
            format!("etkf:f64,{}", simd.name()),
            Reference::<f64>::new(simd, 0.0, 1.02)?,
        ));
        cases.push(cycles(format!("letkf:f64,{}", simd.name()), Reference::<f64>::letkf(simd)?));
    }
    let best: SimdPath = SimdPath::best();
    cases.extend([
        cycles(format!("etkf:f64,{},a=0.7", best.name()), Reference::<f64>::new(best, 0.7, 1.06)?),
        cycles(format!("etkf:f32,{}", best.name()), Reference::<f32>::new(best, 0.0, 1.02)?),
        cycles(format!("letkf:f32,{}", best.name()), Reference::<f32>::letkf(best)?),
        forecasts("update,every-lead", |case| case.update(1..=STEPS))?,
        forecasts("update,last-lead", |case| case.update(STEPS..=STEPS))?,
        forecasts("rerun", Case::rerun)?,
    ]);
    Ok(cases)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut cases: Vec<(String, Turn)> = cases()?;
    println!("{}", cases.iter().map(|(name, _)| name.as_str()).collect::<Vec<&str>>().join(" "));
    for line in std::io::stdin().lines() {
        let name: String = line?;
        let (_, turn) = cases.iter_mut().find(|case| case.0 == name).ok_or("no such case")?;
        let start: Instant = Instant::now();
        let (cycles, rmse) = turn()?;
        println!("{:e} {rmse}", start.elapsed().as_secs_f64() / cycles as f64);
    }
    Ok(())
}
