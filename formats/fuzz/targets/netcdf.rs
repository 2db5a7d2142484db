//! A netCDF ensemble: opened, changed in a copy, and read back.
//!
//! An input that is no netCDF is taken as two lines, the units and the calendar of a file's time.

#![no_main]

use std::path::PathBuf;

use kalmanac_formats::netcdf::{Destination, Grid, Request, WorkingCopy, are_netcdf};
use kalmanac_formats::{Axes, Error, Reading};
use kalmanac_fuzz::{file_of, path_of};

/// Its time has units of so many `U`, and a calendar of so many `C`.
const TEMPLATE: &[u8] = include_bytes!("../seeds/netcdf/template.nc");
const BLANKS: [&[u8]; 2] = [&[b'U'; 64], &[b'C'; 24]];

/// A small file can rightly stand for a large grid, and the work on that is no hang.
const MOST_VALUES: usize = 100_000;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let paths = [file_of(input)];
    if !are_netcdf(&paths) {
        file_of(&with_time(input));
    }
    for places in [Axes::Sphere, Axes::planar(2, &[])] {
        if let Ok(grid) = open(&paths, places) {
            read_dates(&grid);
            let _ = change(&grid, &paths);
            break;
        }
    }
});

fn with_time(lines: &[u8]) -> Vec<u8> {
    let mut file = TEMPLATE.to_vec();
    let mut lines = lines.split(|&byte| byte == b'\n');
    for blank in BLANKS {
        let start = TEMPLATE.windows(blank.len()).position(|own| own == blank).unwrap();
        let mut line = lines.next().unwrap_or_default().to_vec();
        line.resize(blank.len(), b' ');
        file[start..start + blank.len()].copy_from_slice(&line);
    }
    file
}

fn open(paths: &[PathBuf], places: Axes) -> Result<Grid, Error> {
    let request = Request {
        variables: &[],
        observed: &[],
        member_dimension: None,
        select: &[],
        axes: &[],
        places,
        max_members: 2000,
    };
    Grid::open(paths, &request, &Reading::default())
}

fn read_dates(grid: &Grid) {
    let axes = grid.fields.iter().flat_map(|field| field.times.iter().chain(&field.fixed_time));
    for axis in axes {
        let Some(clock) = axis.clock else { continue };
        for &value in axis.values.iter().take(10) {
            let days = clock.days(value).unwrap_or(value);
            let _ = clock.days_after(days, value);
        }
    }
}

fn change(grid: &Grid, paths: &[PathBuf]) -> Result<(), Error> {
    let points: usize = grid.fields.iter().map(|field| field.region.count()).sum();
    if points * grid.members() > MOST_VALUES {
        return Ok(());
    }
    let destination = Destination::prepare(&path_of("output.nc"), paths, &[])?;
    let copy = WorkingCopy::new(grid, &destination, &|_| true)?;
    let members: Vec<_> = (0..grid.members()).collect();
    let bounds = vec![[f64::NEG_INFINITY, f64::INFINITY]; grid.fields.len()];
    let mut values: Vec<f64> = Vec::new();
    for (plane, tile) in grid.tiles(MOST_VALUES / 10) {
        let slab = copy.read(&grid.fields_on(plane).collect::<Vec<_>>(), &tile)?;
        for piece in &slab.pieces {
            slab.survey(piece);
        }
        slab.decode(&members, &mut values);
        for value in &mut values {
            *value += 1.0;
        }
        slab.write(&members, &values, &bounds)?;
    }
    copy.check(&|_| true).map(drop)
}
