//! Times whole cycles for `benches/compare`, which alternates them with its peers.
//!
//! Writes the inputs that the peers share to the folder that it is given, and prints the names of
//! the cases on one line. Then, for each name on standard input, takes a turn of that case and
//! prints the mean seconds of a cycle and the RMSE so far, or NaN.

use std::path::Path;
use std::time::Instant;

use kalmanac_benches::rapid::{Case, STEPS};
use kalmanac_benches::{Reference, peak, water};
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
    sigma: f64,
    round: fn(&mut Case) -> Result<(), Error>,
) -> Result<(String, Turn), Error> {
    let mut case = Case::new(sigma)?;
    let turn = move || round(&mut case).map(|()| (STEPS, f64::NAN));
    Ok((format!("forecast-{sigma}:{name}"), Box::new(turn)))
}

fn cases(folder: &Path) -> Result<Vec<(String, Turn)>, Box<dyn std::error::Error>> {
    let mut cases = Vec::new();
    for simd in SimdPath::ALL.iter().rev().copied().filter(|simd| simd.is_available()) {
        cases.push(cycles(
            format!("etkf:f64,{}", simd.name()),
            Reference::<f64>::new(simd, 0.0, 1.02)?,
        ));
        cases.push(cycles(format!("letkf:f64,{}", simd.name()), Reference::<f64>::letkf(simd)?));
    }
    let best = SimdPath::best();
    let mut water = water::Case::new()?;
    let bytes: Vec<u8> =
        water.inputs.iter().flatten().flat_map(|value| value.to_le_bytes()).collect();
    std::fs::write(folder.join("water.bin"), bytes)?;
    cases.extend([
        (
            "etkf:40x40-product-at-peak".to_owned(),
            Box::new(|| {
                peak::products(10 * CYCLES);
                Ok((10 * CYCLES, f64::NAN))
            }) as Turn,
        ),
        (
            "water:Kalmanac".to_owned(),
            Box::new(move || {
                (0..5).try_fold((0, 0.0), |(count, _): (usize, f64), _| {
                    Ok((count + 1, water.analyze()?))
                })
            }) as Turn,
        ),
        cycles(
            "tuning:self-tuning".to_owned(),
            Reference::<f64>::new(best, 0.7, 1.06)?.self_tuning()?,
        ),
        cycles("tuning:fixed".to_owned(), Reference::<f64>::new(best, 0.7, 1.06)?),
        cycles(format!("etkf:f64,{},a=0.7", best.name()), Reference::<f64>::new(best, 0.7, 1.06)?),
        cycles(format!("etkf:f32,{}", best.name()), Reference::<f32>::new(best, 0.0, 1.02)?),
        cycles(format!("letkf:f32,{}", best.name()), Reference::<f32>::letkf(best)?),
    ]);
    // The paper's width for the updates, and its width for the LETKF.
    for sigma in [1.0, 5.5] {
        cases.push(forecasts("update,every-lead", sigma, |case| case.update(1..=STEPS))?);
        cases.push(forecasts("update,last-lead", sigma, |case| case.update(STEPS..=STEPS))?);
        cases.push(forecasts("rerun", sigma, Case::rerun)?);
    }
    Ok(cases)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut cases =
        cases(Path::new(&std::env::args().nth(1).ok_or("give a folder for the peers' inputs")?))?;
    println!("{}", cases.iter().map(|(name, _)| name.as_str()).collect::<Vec<&str>>().join(" "));
    for line in std::io::stdin().lines() {
        let name = line?;
        let (_, turn) = cases.iter_mut().find(|case| case.0 == name).ok_or("no such case")?;
        let start = Instant::now();
        let (cycles, rmse) = turn()?;
        println!("{:e} {rmse}", start.elapsed().as_secs_f64() / cycles as f64);
    }
    Ok(())
}
