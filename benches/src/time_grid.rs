//! Times the engine's analysis of a global grid that is in memory, for `benches/peers/large_grid.py`.
//!
//! Takes the numbers of fields, levels, latitudes, longitudes and members, the two half-widths, of
//! which 0 is none, and a table of the observations' latitudes, longitudes and levels. Prints seconds.

use std::error::Error;
use std::time::Instant;

use kalmanac_core::{Noise, Stream};
use kalmanac_engine::Layout::MembersAsColumns;
use kalmanac_engine::{
    EnsembleMut, Errors, Localization, Metric, Observations, Settings, Taper, analyze,
};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let (table, numbers) = arguments.split_last().ok_or("no arguments")?;
    let numbers = numbers.iter().map(|text| text.parse()).collect::<Result<Vec<usize>, _>>()?;
    let &[fields, levels, rows, columns, members, half_width, vertical_half_width] = &numbers[..]
    else {
        return Err("give seven numbers".into());
    };
    let text = std::fs::read_to_string(table)?;
    let sites = text.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>()?;
    let sites = sites.as_chunks::<3>().0;

    let size = fields * levels * rows * columns;
    let mut state = vec![0.0_f64; size * members];
    let mut values = vec![0.0; sites.len()];
    let mut noise = Noise::new(1, Stream::User(0));
    noise.fill_gaussian(&mut state);
    noise.fill_gaussian(&mut values);
    let place = |point: usize| {
        let (row, column) = (point / columns % rows, point % columns);
        [
            180.0 * (row as f64 + 0.5) / rows as f64 - 90.0,
            360.0 * column as f64 / columns as f64,
            0.0,
        ]
    };
    let coordinates: Vec<_> = (0..size).map(place).collect();
    let heights: Vec<_> =
        (0..size).map(|point| (point / (rows * columns) % levels) as f64).collect();
    // Which rows are observed has no bearing on the work.
    let indices: Vec<_> = (0..sites.len()).map(|index| index * (size / sites.len())).collect();
    let own_heights: Vec<_> = sites.iter().map(|site| site[2]).collect();

    let start = Instant::now();
    let mut localization =
        Localization::new(Taper::GaspariCohn(half_width as f64), Metric::Sphere, &coordinates)?;
    if vertical_half_width > 0 {
        localization =
            localization.with_vertical(Taper::GaspariCohn(vertical_half_width as f64), &heights)?;
    }
    let mut settings = Settings::default();
    settings.localization = Some(localization);
    let observations = Observations::of_variables(&indices, &values, Errors::independent([1.0]));
    let ensemble = EnsembleMut::new(&mut state, members, MembersAsColumns)?.expendable();
    analyze(ensemble, &observations.at(sites).at_levels(&own_heights), &settings)?;
    println!("{}", start.elapsed().as_secs_f64());
    Ok(())
}
