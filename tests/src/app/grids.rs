//! The view of grids.

use eframe::egui::vec2;
use egui_kittest::kittest::Queryable;
use nalgebra::{DMatrix, DVector};

use super::Window;
use crate::data::Desk;
use crate::support::{Problem, gaussian, noise, row_major};

const MEMBERS: usize = 5;

/// Levels, and points up and across.
const SHAPE: [usize; 3] = [2, 3, 3];
const POINTS: usize = 18;

/// A classic netCDF file with coordinates that count in tens, and the fields `t` and `s`.
fn netcdf(fields: [&DMatrix<f64>; 2]) -> Vec<u8> {
    let words = |words: &[usize]| -> Vec<u8> {
        words.iter().flat_map(|&word| (word as u32).to_be_bytes()).collect()
    };
    let name = |name: &str| {
        [words(&[name.len()]), name.into(), vec![0; name.len().next_multiple_of(4) - name.len()]]
            .concat()
    };
    let mut variables = Vec::new();
    let mut start =
        [b"CDF\x01".to_vec(), words(&[0, 10, 4]), name("member"), words(&[MEMBERS])].concat();
    for ((axis, len), dimension) in ["z", "y", "x"].into_iter().zip(SHAPE).zip(1..) {
        start.extend([name(axis), words(&[len])].concat());
        variables.push((axis, vec![dimension], (0..len).map(|at| 10.0 * at as f64).collect()));
    }
    for (field, values) in ["t", "s"].into_iter().zip(fields) {
        variables.push((field, vec![0, 1, 2, 3], row_major::<f64>(&values.transpose())));
    }
    start.extend(words(&[0, 0, 11, variables.len()]));

    let header = |mut offset: usize| {
        let mut header = start.clone();
        for (own, dimensions, values) in &variables {
            header.extend([name(own), words(&[dimensions.len()]), words(dimensions)].concat());
            header.extend(words(&[0, 0, 6, 8 * values.len(), offset]));
            offset += 8 * values.len();
        }
        header
    };
    let values =
        variables.iter().flat_map(|(.., values)| values).flat_map(|value| value.to_be_bytes());
    header(header(0).len()).into_iter().chain(values).collect()
}

/// The values of the panel whose title holds `part`, from a figure's numbers.
fn panel(csv: &[u8], part: &str) -> Vec<String> {
    let rows = str::from_utf8(csv).unwrap().lines().filter(|row| row.contains(part));
    rows.map(|row| row.split_once(',').unwrap().1.to_owned()).collect()
}

#[test]
fn the_maps_and_the_digest_are_the_command_lines_at_each_width() {
    let (desk, mut window) = (Desk::new(), Window::new(None));
    window.click("Grids");
    window.click("sea");
    for width in ["450", "120"] {
        window.enter("Half-width, km", width);
        let flags = format!("--half-width {width} --figure maps.csv --out a.nc");
        window.wait_for(
            &desk.digest(&format!("analyze --ensemble sea.nc --observations sea.csv {flags}")),
        );
        let shown = window.export("CSV");
        for part in ["Increment", "Spread before", "Spread after"] {
            let expected = panel(&desk.bytes("maps.csv"), part);
            assert!(expected.len() > 10_000 && panel(&shown, part) == expected, "{part}");
        }
    }

    window.check_copied_command(desk.0.path());
    window.click("Save…");
    window.enter("Path", desk.path("saved.nc").to_str().unwrap());
    window.wait_for("saved.nc");
    assert!(
        desk.bytes("saved.nc") == desk.bytes("a.nc")
            && desk.bytes("analysis.nc") == desk.bytes("a.nc")
    );
}

#[test]
fn a_point_of_any_field_and_level_shows_its_observations_and_the_kalman_filters_transform() {
    let (desk, mut window, mut noise) = (Desk::new(), Window::new(None), noise(5));
    let [t, s] = [0, 1].map(|_| gaussian(&mut noise, POINTS, MEMBERS));
    desk.put("g.nc", netcdf([&t, &s]));
    desk.put(
        "o.csv",
        "variable,x,y,z,value,variance\nt,10,10,0,2,0.5\nt,20,10,0,-1,1\nt,0,0,0,9,1\nt,90,0,0,1,1",
    );
    window.open(&desk.path("g.nc"));
    window.wait_for("Now drop a table");
    window.open(&desk.path("o.csv"));
    window.wait_for("The analysis of t at z 0");
    window.choose("Variable", "s");
    window.enter("z", "1");
    window.enter("Half-width", "7");
    window.wait_for("The analysis of s at z 10");
    window.wait_for(
        &desk.digest("analyze --ensemble g.nc --observations o.csv --half-width 7 --out a.nc"),
    );
    window.click_at(window.0.get_by_label("(a) Mean after: s").rect().center() + vec2(-9.0, 115.0));
    window.wait_for("s[z=1, y=1, x=1]");

    // Gaspari and Cohn's function at 10/7 of its half-width. The third is beyond 14.
    let r: f64 = 10.0 / 7.0;
    let weight = 4.0 - 5.0 * r + 5.0 / 3.0 * r * r + 5.0 / 8.0 * libm::pow(r, 3.0)
        - 0.5 * libm::pow(r, 4.0)
        + libm::pow(r, 5.0) / 12.0
        - 2.0 / (3.0 * r);
    let list = window.wait_for("Observations that count here: 2");
    let weights: Vec<f64> = list
        .lines()
        .skip(2)
        .map(|row| row.split_whitespace().nth(2).unwrap().parse().unwrap())
        .collect();
    assert!(weights[0] == 1.0 && (weights[1] - weight).abs() < 1e-3, "{list} for {weight}");

    let here = s.row(9 + 4).into_owned();
    let kalman = Problem {
        ensemble: DMatrix::from_rows(&[t.row(4).into_owned(), t.row(5).into_owned(), here.clone()]),
        operator: DMatrix::identity(2, 3),
        observed: DVector::from_vec(vec![2.0, -1.0]),
        variances: DVector::from_vec(vec![0.5, 1.0 / weight]),
        correlation: None,
        a: DVector::zeros(2),
        inflation: 1.0,
    }
    .kalman();
    // The transform's buttons come first.
    let change = DMatrix::from_vec(MEMBERS, MEMBERS, window.values("weight"));
    let analysis = &here + &here * change;
    let variance = analysis.variance() * MEMBERS as f64 / (MEMBERS - 1) as f64;
    assert!((analysis.mean() - kalman.mean[2]).abs() < 1e-10, "{analysis} {}", kalman.mean);
    assert!((variance - kalman.covariance[(2, 2)]).abs() < 1e-10);
}

#[test]
fn zoom_shows_the_same_values_around_the_point_that_was_clicked() {
    let (desk, mut window, mut noise) = (Desk::new(), Window::new(None), noise(6));
    let [t, s] = [0, 1].map(|_| gaussian(&mut noise, POINTS, MEMBERS));
    desk.put("g.nc", netcdf([&t, &s]));
    desk.put("o.csv", "variable,x,y,z,value,variance\nt,20,20,0,2,0.5");
    window.open(&desk.path("g.nc"));
    window.open(&desk.path("o.csv"));
    window.enter("Half-width", "9");
    window.wait_for(
        &desk.digest("analyze --ensemble g.nc --observations o.csv --half-width 9 --out a.nc"),
    );
    let pixels = |window: &mut Window| -> Vec<[f64; 3]> {
        let rows = panel(&window.export("CSV"), "Increment");
        let pixel = |row: &String| {
            let mut numbers = row.strip_prefix(',')?.split(',').map(|cell| cell.parse().ok());
            Some([numbers.next()??, numbers.next()??, numbers.next()??])
        };
        rows.iter().filter_map(pixel).collect()
    };
    let span = |pixels: &[[f64; 3]], axis: usize| {
        let along = || pixels.iter().map(|pixel| pixel[axis]);
        [along().fold(f64::MAX, f64::min).round(), along().fold(f64::MIN, f64::max).round()]
    };
    let point = |[x, y, _]: [f64; 3]| [x, y].map(|along| (along / 10.0).round());
    let whole = pixels(&mut window);
    assert_eq!([span(&whole, 0), span(&whole, 1)], [[0.0, 20.0]; 2]);

    window.click_at(window.0.get_by_label("(a) Mean after: t").rect().center() + vec2(50.0, 50.0));
    window.wait_for("t[z=0, y=2, x=2]");
    window.enter("Zoom", "2");
    window.click("Close this point");
    // The old maps stay until the new ones are drawn.
    let near = (0..100).map(|_| pixels(&mut window)).find(|near| *near != whole).unwrap();
    assert_eq!([span(&near, 0), span(&near, 1)], [[10.0, 20.0]; 2]);
    for pixel in near.into_iter().step_by(97) {
        assert_eq!(pixel[2], whole.iter().find(|&&own| point(own) == point(pixel)).unwrap()[2]);
    }
}

#[test]
fn a_bad_flag_or_table_gets_its_message_and_writes_nothing() {
    let (desk, mut window) = (Desk::new(), Window::new(None));
    window.open(&desk.path("sea.nc"));
    window.open(&desk.path("sea.csv"));
    window.enter("Other flags", "--reject 1");
    window.wait_for("outliers");
    window.enter("Other flags", "--sigma 90");
    window.wait_for(
        &desk.digest("analyze --ensemble sea.nc --observations sea.csv --sigma 90 --out a.nc"),
    );
    window.enter("Other flags", "--rejct 1");
    window.wait_for("--rejct");
    window.enter("Other flags", &format!("--self-tuning {}", desk.path("t.json").display()));
    window.wait_for("writes no such file");
    assert!(!desk.path("t.json").exists());
    window.enter("Other flags", " ");
    window.open(&desk.path("cooling.csv"));
    window.wait_for("cooling.csv:");

    // With its equations, a table is a log.
    let files = ["cooling.toml", "cooling.csv"].map(|name| desk.path(name));
    window.0.state_mut().as_mut().unwrap().open_all(&files);
    window.wait_for(&desk.digest("filter cooling.toml cooling.csv --out f.csv"));
}
