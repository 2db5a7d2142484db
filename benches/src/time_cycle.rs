//! Times whole cycles for `benches/compare`, which alternates them with its peers.
//!
//! Prints the names of the cases on one line. Then, for each line `NAME CYCLES` on standard
//! input, runs that many more cycles and prints their mean seconds and the RMSE so far.

use std::error::Error;
use std::time::Instant;

use kalmanac_benches::Reference;
use kalmanac_core::{Real, SimdPath};

type Timer = Box<dyn FnMut(u32) -> Result<String, kalmanac_core::Error>>;

fn case<T: Real>(
    simd: SimdPath,
    a: f64,
    inflation: f64,
) -> Result<(String, Timer), Box<dyn Error>> {
    let mut reference: Reference<T> = Reference::new(simd, a, inflation)?;
    let name: String = format!("{},{},a={a}", std::any::type_name::<T>(), simd.name());
    let timer = move |cycles: u32| {
        let start: Instant = Instant::now();
        (0..cycles).try_for_each(|_| reference.cycle())?;
        let seconds: f64 = start.elapsed().as_secs_f64() / f64::from(cycles);
        std::hint::black_box(reference.digest());
        let rmse: T = reference.scores().analysis().map_or(T::NAN, |analysis| analysis.rmse);
        Ok(format!("{seconds:e} {rmse}"))
    };
    Ok((name, Box::new(timer)))
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut cases: Vec<(String, Timer)> =
        SimdPath::available().map(|simd| case::<f64>(simd, 0.0, 1.02)).collect::<Result<_, _>>()?;
    cases.reverse();
    cases.push(case::<f64>(SimdPath::best(), 0.7, 1.06)?);
    cases.push(case::<f32>(SimdPath::best(), 0.0, 1.02)?);
    println!("{}", cases.iter().map(|(name, _)| name.as_str()).collect::<Vec<&str>>().join(" "));

    for line in std::io::stdin().lines() {
        let line: String = line?;
        let (name, cycles) = line.split_once(' ').ok_or("expected NAME CYCLES")?;
        let (_, timer) = cases.iter_mut().find(|case| case.0 == name).ok_or("no such case")?;
        println!("{}", timer(cycles.parse()?)?);
    }
    Ok(())
}
