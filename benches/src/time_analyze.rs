//! Times the engine's `analyze` for `benches/python`, which alternates it with the Python package.
//!
//! Takes a file of f64: a forecast of 40 variables in 40 members, and a value for each variable. For each
//! line on standard input, it prints the mean seconds of a call, and the digest. Like the package, a
//! call works on a copy and takes its digest.

use std::time::Instant;

use kalmanac_engine::{Ensemble, EnsembleMut, Errors, Layout, Observations, Settings, analyze};

const SIZE: usize = 40;
const CALLS: u32 = 200;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let bytes = std::fs::read(std::env::args().nth(1).ok_or("give the file")?)?;
    let numbers: Vec<_> = bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect();
    let (forecast, values) = numbers.split_at(SIZE * SIZE);
    let index: Vec<_> = (0..SIZE).collect();

    for _ in std::io::stdin().lines() {
        let (start, mut digest) = (Instant::now(), 0);
        for _ in 0..CALLS {
            let mut members = std::hint::black_box(forecast).to_vec();
            let observations =
                Observations::of_variables(&index, values, Errors::independent([1.0; SIZE]));
            let ensemble = EnsembleMut::new(&mut members, SIZE, Layout::MembersAsColumns)?;
            analyze(ensemble, &observations, &Settings::default())?;
            digest = Ensemble::new(&members, SIZE, Layout::MembersAsColumns)?.digest();
        }
        println!("{} {digest:016x}", start.elapsed().as_secs_f64() / f64::from(CALLS));
    }
    Ok(())
}
