//! Tables as people really save them.

use kalmanac_core::Noise;

use super::diagnose::{dart_binary, dart_text};
use super::{Desk, fixture, series};
use crate::support::noise;

const MODEL: &str = "time = 'day'\n[state.x]\ninitial = { mean = 0, sd = 900 }\nrate = 0\nnoise_variance = 1\n[observe.\"Höhe\"]\nvalue = 'x'\nvariance = 1";
const CLEAN: &str = "day,Höhe\n2024-01-13,1.5\n2024-02-01,\n2024-02-03,-1234.25\n";

#[test]
fn every_way_of_saving_a_table_gives_the_same_result() {
    let desk = Desk::new();
    let filtered = |file: &[u8], flags: &str| {
        desk.put("m.toml", MODEL)
            .put("d", file)
            .json(&format!("filter m.toml d --out f.csv {flags}"));
        desk.text("f.csv")
    };
    let clean = filtered(CLEAN.as_bytes(), "");
    let texts = [
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        "Report, by day\n\n# note\nHÖHE;Day\n1,5;13.01.2024\n;;\nNaN;01.02.2024\n-1.234,25;03.02.2024".into(),
        "# day Höhe\n 01/13/2024   1.5D+00\n 02/01/2024\tNA\n 02/03/2024  -1.23425d3".into(),
        "\"day\" , \"Höhe\",note\n\"Jan 13, 2024\" , \"1.5\",\"a \"\"b\"\"\nc\"\n\"Feb 1, 2024\",#N/A,\n\"Feb 3, 2024\",\"-1,234.25\",".into(),
        "day\tHöhe\n2024-01-13T01:00:00+01:00\t1.5\n2024-02-01 00:00:00+00\t\n2024-02-03T00:00Z\t−1234.25".into(),
    ];
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}{CLEAN}").encode_utf16().flat_map(bytes).collect()
    };
    let encoded = [
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("", u16::to_be_bytes),
        CLEAN.chars().map(|c| c as u8).collect(),
        fixture("series.xlsx"),
    ];
    for file in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(filtered(&file, ""), clean, "{}", String::from_utf8_lossy(&file));
    }
    assert_eq!(filtered(CLEAN.replace(",\n", ",-999.0\n").as_bytes(), "--missing -999"), clean);
}

#[test]
fn what_is_ambiguous_is_asked_about() {
    let desk = Desk::new();
    desk.put("m.toml", MODEL).put("d", "day;Höhe\n2024-01-01;1\n2024-02-28;1");
    desk.json("filter m.toml d --out f.csv --figure figure.csv");
    for (rows, parts) in [
        ("01/02/2024;1\n01/03/2024;2", ["d:2", "%d/%m/%Y"]),
        ("24/01/05;1", ["d:2", "%y/%m/%d"]),
        ("20240102;1", ["d:2", "%Y%m%d"]),
        ("1;1,234", ["d:2", "--decimal"]),
        ("1;998\n2;1.020", ["d:3", "--decimal"]),
        ("2024-01-01;1\n2024-02-30;1", ["d:3", "no date"]),
        ("1;1\n2", ["d:3", "1 cells"]),
    ] {
        desk.put("m.toml", MODEL)
            .put("d", format!("day;Höhe\n{rows}"))
            .run("filter m.toml d --out f.csv")
            .is_refusal_with(&parts);
    }
    for (file, flags, expected) in [
        ("day;Höhe\n1;1,234", "--decimal comma", 1.234),
        ("day;Höhe\n1;1,234", "--decimal point", 1234.0),
        ("day,Höhe,ids\n1,1.125,\"1,2\"", "", 1.125),
    ] {
        let mean =
            desk.put("d", file).json(&format!("filter m.toml d --out f.csv {flags}"))["variables"]
                [0]["mean"]
                .as_f64()
                .unwrap();
        assert!((mean / expected - 1.0).abs() < 1e-4, "{file}");
    }
}

#[test]
fn what_may_be_lost_gets_a_warning() {
    let desk = Desk::new();
    for (rows, word) in [
        ("#1,1,2,1.5", "comment"),
        ("a,-999,2,1.5", "--missing -999"),
        ("\",1,2,1\n\",1,2,1", "ditto"),
    ] {
        let result = desk
            .put("d", format!("group,observation,forecast,analysis\nb,1,2,1.5\n{rows}"))
            .json("diagnose d");
        assert!(result["warnings"][0].as_str().unwrap().contains(word), "{result}");
    }
}

/// With up to three bytes inserted or replaced, or with its end cut off.
fn damaged(file: &[u8], noise: &mut Noise) -> Vec<u8> {
    let bits = ["\"", ",", "\n", "-", "9e307", "99999999999", "(", "\0", " ", "^", ""];
    let bits = [&bits.map(str::as_bytes)[..], &[b"\xff"]].concat();
    let mut damaged = file.to_vec();
    for _ in 0..=noise.index(3) {
        let at = noise.index(damaged.len().max(1) as u32) as usize;
        let end = [at, at + 1, at + 1, usize::MAX][noise.index(4) as usize].min(damaged.len());
        let bit = bits[noise.index(bits.len() as u32) as usize];
        damaged.splice(at..end, bit.iter().copied());
    }
    damaged
}

#[test]
fn damaged_files_never_crash_a_reader() {
    let (desk, mut noise) = (Desk::new(), noise(7));
    desk.put("m.toml", MODEL);
    desk.json("analyze --ensemble ensemble.csv --observations observations.csv --out e.npy");
    desk.json(
        "update --forecast forecast.csv --observations batch-1.csv --state s.json --out u.csv",
    );
    // So that the damage falls on what is read, and more of it on a header.
    let model = desk.text("cooling.toml");
    let model: String = model.split_inclusive('\n').filter(|line| !line.starts_with('#')).collect();
    let innovations: String = desk.text("innovations.csv").split_inclusive('\n').take(24).collect();

    let analyze = "analyze --ensemble x --observations observations.csv --out o.csv";
    // A drawn figure would only cost time.
    let filter = "filter m.toml x --out o.csv --figure figure.csv";
    let filter_log = &filter.replace("m.toml", "log.toml");
    desk.put("log.toml", series::MODEL);
    for (name, file, command) in [
        ("ensemble", desk.bytes("ensemble.csv"), analyze),
        ("npy", desk.bytes("e.npy"), analyze),
        (
            "observations",
            desk.bytes("observations.csv"),
            "analyze --ensemble ensemble.csv --observations x --out o.csv --sigma 2",
        ),
        (
            "forecast",
            desk.bytes("forecast.csv"),
            "update --forecast x --state new.json --observations batch-2.csv --out o.csv",
        ),
        (
            "state",
            desk.bytes("s.json"),
            "update --forecast forecast.csv --state x --observations batch-2.csv --out o.csv",
        ),
        ("series", CLEAN.into(), filter),
        ("workbook", fixture("series.xlsx"), filter),
        ("xls", fixture("log.xls"), filter_log),
        ("ods", fixture("log.ods"), filter_log),
        ("model", model.into(), "filter x cooling.csv --out o.csv --figure figure.csv"),
        ("innovations", innovations.into(), "diagnose x --radius 2"),
        ("DART text", dart_text().into(), "diagnose x"),
        ("DART binary", dart_binary(false), "diagnose x"),
    ] {
        let run = |file: &[u8]| {
            std::fs::remove_file(desk.0.path().join("new.json")).ok();
            desk.put("x", file).run(command)
        };
        let clean = run(&file);
        assert_eq!(clean.code, 0, "{name}: {clean:?}");

        let mut refusals = std::collections::BTreeSet::new();
        for _ in 0..60 {
            let damaged = damaged(&file, &mut noise);
            let finished = run(&damaged);
            assert!(
                finished.code <= 2
                    && !finished.stderr.contains("bug in")
                    && !finished.stdout.contains("NaN"),
                "{name}: {finished:?}\n{}",
                String::from_utf8_lossy(&damaged)
            );
            if ["error: x:", "error: x,"].iter().any(|place| finished.stderr.starts_with(place)) {
                refusals.insert(finished.stderr);
            }
        }
        // Only a reader that met the damage can name the file, in words that vary with it.
        assert!(refusals.len() >= 3, "{name}: {refusals:#?}");
    }
}
