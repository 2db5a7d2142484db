//! What loggers and programs put around their numbers.

use super::Desk;
use super::series::{MODEL, is_refused_with, read};
use crate::support::project;

#[test]
fn units_totals_and_remarks_change_no_value() {
    let toa5 = "\"TOA5\",\"Hill\",\"CR300\",\"7\",\"OS\",\"CPU:a.CR300\",\"9\",\"Min\"\r\n\
        \"time\",\"RECORD\",\"y\"\r\n\"TS\",\"1\",\"kPa\"\r\n\"\",\"\",\"Smp\"\r\n";
    for (file, units, warning) in [
        ("time,y\nms,m/s^2\n1,4\n2,6.5\n3,7".to_owned(), ["ms", "m/s^2"], ""),
        ("time;y\n[h];[°C]\nraw;mean\n1;4\n2;6,5\n3;7".into(), ["[h]", "[°C]"], ""),
        (format!("{toa5}1,0,4\r\n2,1,6.5\r\n{toa5}3,2,7\r\n"), ["TS", "kPa"], ""),
        ("time,y\n1,4\n2,6.5\n3,7\n\nTotal,17.5\nMean,5.83\nSD,1.6".into(), ["", ""], "log:6"),
        ("time,y\n1,4\n2,6.5\n3,7\n,17.5".into(), ["", ""], "log:5"),
        ("time,y,Remarks\n1,4\n2,6.5,door open, then shut\n3,7,".into(), ["", ""], ""),
    ] {
        let found = read(&file).unwrap_or_else(|error| panic!("{file}: {error}"));
        assert_eq!(
            (found.times, found.values),
            (vec![1.0, 2.0, 3.0], vec![4.0, 6.5, 7.0]),
            "{file}"
        );
        assert_eq!(
            found.units.map(|unit| unit.replace(['[', ']'], "")),
            units.map(|unit| unit.replace(['[', ']'], ""))
        );
        assert!(found.warnings.contains(warning), "{file}: {}", found.warnings);
        assert_eq!(found.warnings.is_empty(), warning.is_empty(), "{file}: {}", found.warnings);
    }
    is_refused_with(read("time,y\n0 s,1.5 mm\n3,7"), &["log:2"]);
    // Neither of these ends the table.
    is_refused_with(read("time,y\n1,4\nTotal,4\n3,7"), &["log:3"]);
    is_refused_with(read("time,y\n1,4\n2,6.5\n,7"), &["log:4"]);
}

#[test]
fn units_reach_the_axes() {
    let desk = Desk::new();
    desk.put("m.toml", MODEL).put("d", "time,y\nmin,<hPa>\n1,4\n2,6.5");
    desk.json("filter m.toml d --out f.csv --figure f.svg");
    let figure = desk.text("f.svg");
    assert!(figure.contains("time (min)") && figure.contains("y (&lt;hPa&gt;)"));
}

#[test]
fn an_ensemble_may_have_units_totals_and_remarks() {
    let desk = Desk::new();
    desk.put("o.csv", "index,value,variance\n0,2,1");
    let digest = |file: &str| {
        desk.put("e", file).digest("analyze --ensemble e --observations o.csv --out a.npy")
    };
    let clean = digest("m1,m2,m3\n1,2,4\n3,5,6");
    assert_eq!(digest("m1,m2,m3\nK,K,K\n1,2,4\n3,5,6"), clean);
    assert_eq!(digest("m1,m2,m3,note\n1,2,4,checked\n3,5,6,"), clean);
    assert_eq!(digest(",m1,m2,m3\n0,1,2,4\n1,3,5,6\nTotal,4,7,10"), clean);
}

#[test]
fn a_masked_row_counts_as_a_variable_wherever_it_stands() {
    let desk = Desk::new();
    desk.put("o.csv", "index,value,variance\n2,3,1");
    let analyze = |file: &str| {
        desk.put("e", file)
            .json("analyze --ensemble e --observations o.csv --out a.npy --missing=--")
    };
    for rows in ["{}\na,1,2,4\nb,5,7,6", "a,1,2,4\n{}\nb,5,7,6"] {
        let with = |masked: &str| format!("name,m1,m2,m3\n{}", rows.replace("{}", masked));
        let expected = analyze(&with("land,NaN,NaN,NaN"));
        assert_eq!(analyze(&with("land,,,")), expected);
        assert_eq!(analyze(&with("land,--,--,--")), expected);
    }
    assert_eq!(analyze("--,--,--\n1,2,4\n5,7,6"), analyze("NaN,NaN,NaN\n1,2,4\n5,7,6"));
    for doubtful in ["land,,,\na,1,2,4\nb,5,7,6\nc,1,2,3", "m1,m2,m3\nM,M,M\n1,2,4\n5,7,6\n1,2,3"] {
        assert!(analyze(doubtful)["warnings"][0].as_str().unwrap().contains("masked variable"));
    }
}

#[test]
fn every_type_of_integer_in_an_array_is_read() {
    let desk = Desk::new();
    desk.put("o.csv", "index,value,variance\n0,2,1");
    let digest = |file: &[u8]| {
        desk.put("e", file).digest("analyze --ensemble e --observations o.csv --out a.npy")
    };
    for size in [1, 2, 4, 8] {
        let top = 1_i128 << (8 * size - 1);
        for (kind, values) in [('i', [-top, -1, top / 2]), ('u', [0, top, top + top / 2])] {
            let expected =
                digest(format!("{}.0,{}.0,{}.0", values[0], values[1], values[2]).as_bytes());
            for order in ['<', '>'] {
                let header = format!(
                    "{{'descr': '{order}{kind}{size}', 'fortran_order': False, 'shape': (1, 3), }}"
                );
                let mut file =
                    [b"\x93NUMPY\x01\0v\0", format!("{header:117}\n").as_bytes()].concat();
                for value in values {
                    match order {
                        '<' => file.extend(&value.to_le_bytes()[..size]),
                        _ => file.extend(&value.to_be_bytes()[16 - size..]),
                    }
                }
                assert_eq!(digest(&file), expected, "{order}{kind}{size}");
            }
        }
    }
}

#[test]
fn a_format_that_is_not_read_or_written_is_named() {
    let desk = Desk::new();
    let analyze = |ensemble: &str, out: &str| {
        desk.run(&format!(
            "analyze --ensemble {ensemble} --observations observations.csv --out {out}"
        ))
    };
    assert_eq!(analyze("ensemble.csv", "a.npy").code, 0);
    for name in ["a.npz", "a.xlsx", "a.parquet"] {
        analyze("ensemble.csv", name).is_refusal_with(&[name]);
        assert!(!desk.0.path().join(name).exists());
    }
    let npz = super::workbooks::zip(&[("arr_0.npy", &desk.bytes("a.npy"))]);
    let plain = super::workbooks::zip(&[("e.csv", &desk.bytes("ensemble.csv"))]);
    for (file, name) in [
        (&npz[..], ".npz"),
        (&plain, "zip archive"),
        (b"\x1f\x8b\x08\0\0\0\0\0", "gzip"),
        (b"PAR1\x15\x04\x15", "Parquet"),
    ] {
        desk.put("x", file);
        analyze("x", "a.npy").is_refusal_with(&["x:", name]);
    }
}

#[test]
fn a_warning_is_printed_with_the_failure_that_it_explains() {
    let desk = Desk::new();
    desk.put("m.toml", MODEL.replace("observe.y", "observe.\"ж\""));
    desk.put("d", b"time,\xe6\n1,2\n");
    desk.json("filter m.toml d --out f.csv --encoding windows-1251");
    desk.run("filter m.toml d --out f.csv").is_refusal_with(&["ж", "warning:", "--encoding"]);
}

#[test]
fn every_sign_of_multiplication_counts_as_an_operator() {
    let desk = Desk::new();
    desk.put("d", "time,y\n1,2\n");
    let filter = |count: usize| {
        let value = format!("value = 'x{}'", "×1".repeat(count));
        desk.put("m.toml", MODEL.replace("value = 'x'", &value)).run("filter m.toml d --out f.csv")
    };
    assert_eq!(filter(500).code, 0);
    filter(501).is_refusal_with(&["500 operators"]);
}

#[test]
#[ignore = "needs ../shared/cases"]
fn real_files_that_were_misread_are_read_or_asked_about() {
    let bytes =
        |name: &str| std::fs::read(project().join("../shared/cases/files").join(name)).unwrap();
    for (name, times, values) in [
        ("mixed-cells.xlsx", None, Some(&[1.125, 2.5, 3.625][..])),
        ("units-row.csv", Some("0|1"), Some(&[1.0, 2.0])),
        ("note-beside.xlsx", None, None),
        ("logger.dat", Some("2024-01-15T10:00:00|2024-01-15T11:00:00|2024-01-15T12:00:00"), None),
        ("clock.csv", Some("10:00:00|10:00:05"), None),
        ("hour-24.csv", Some("2024-01-15T23:00:00|2024-01-16"), None),
        ("zone.csv", Some("2024-01-15T09:00:00"), None),
        ("zone-names.csv", Some("2023-11-05T08:30:00|2023-11-05T09:00:00"), None),
        ("newest-first.csv", Some("2020-01-01|2020-01-02|2020-01-03"), None),
    ] {
        let found = read(bytes(name)).unwrap();
        assert!(times.is_none_or(|times| found.spelled.join("|") == times), "{name}: {found:?}");
        assert!(values.is_none_or(|values| found.values == values), "{name}: {found:?}");
    }
    let fine = read(bytes("microseconds.csv")).unwrap();
    assert_eq!(fine.spelled[3], "2024-01-15T10:00:00.00075");
    is_refused_with(read(bytes("two-digit-years.csv")), &["%d-%m-%y", "%y-%m-%d"]);
    is_refused_with(read(bytes("repeated-text.xlsx")), &["limit"]);

    let desk = Desk::new();
    for name in ["two-sheets.xlsx", "obs_seq.cray", "obs_seq.cartesian"] {
        desk.put(name, bytes(name));
    }
    let analyze =
        "analyze --observations two-sheets.xlsx --sheet obs --out a.csv --ensemble two-sheets.xlsx";
    desk.run(analyze).is_refusal_with(&["these are observations"]);
    assert!(desk.json("diagnose obs_seq.cray")["used"].as_u64() > Some(0));
    let correlations = desk.json("diagnose obs_seq.cartesian")["correlations"].clone();
    let distances =
        correlations.as_array().unwrap().iter().map(|bin| bin["distance"].as_f64().unwrap());
    assert_eq!(distances.filter(|&distance| distance > 0.0).collect::<Vec<_>>(), [1000.0, 2000.0]);
}
