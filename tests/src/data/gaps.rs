//! Masked points, failed members, codes for gaps, bounds and levels, in tables and arrays.

use super::Desk;

const ROWS: [&str; 3] = ["2.5,1.0,4.0,3.5", "7.0,9.5,6.0,8.0", "0.5,0.25,1.5,0.75"];

fn desk() -> Desk {
    let desk = Desk::new();
    desk.put("o.csv", "index,value,variance\n0,1.5,0.3");
    desk
}

/// The JSON, and the lines of the analysis.
#[track_caller]
fn analyzed(desk: &Desk, rows: &[&str], flags: &str) -> (serde_json::Value, Vec<String>) {
    desk.put("x.csv", rows.join("\n"));
    let json =
        desk.json(&format!("analyze --ensemble x.csv --observations o.csv --out a.csv {flags}"));
    (json, desk.text("a.csv").lines().map(str::to_owned).collect())
}

fn npy(values: &[f32], columns: usize) -> Vec<u8> {
    let header = format!(
        "{{'descr': '<f4', 'fortran_order': False, 'shape': ({}, {columns}), }}",
        values.len() / columns
    );
    let numbers: Vec<_> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
    [b"\x93NUMPY\x01\0v\0", format!("{header:117}\n").as_bytes(), &numbers].concat()
}

#[test]
fn a_row_with_gaps_passes_through_and_the_others_get_the_analysis_without_it() {
    let desk = desk();
    let (_, clean) = analyzed(&desk, &ROWS, "--rtps 0.5");
    for (row, kept, warnings) in [
        ("NaN,NaN,NaN,NaN", "NaN,NaN,NaN,NaN", 0),
        ("-1e30,-1e30,-1e30,-1e30", "-1e30,-1e30,-1e30,-1e30", 0),
        ("5.0,,6.0,NA", "5.0,NaN,6.0,NaN", 1),
    ] {
        let (json, lines) =
            analyzed(&desk, &[ROWS[0], row, ROWS[1], ROWS[2]], "--rtps 0.5 --missing=-1e30");
        assert_eq!(lines, [&clean[0], kept, &clean[1], &clean[2]]);
        assert_eq!(
            (json["masked"].as_u64(), json["warnings"].as_array().unwrap().len()),
            (Some(1), warnings)
        );
    }
    let (json, _) = analyzed(&desk, &["NaN,NaN,NaN,NaN", ROWS[1]], "");
    assert!(json["observations"][0]["reason"].as_str().unwrap().contains("masked"));
}

#[test]
fn a_failed_member_stays_as_it_is_and_the_others_get_their_own_analysis() {
    let desk = desk();
    let (_, clean) = analyzed(&desk, &ROWS, "--radius 1");
    let firsts = ["NaN", "99.0", "NaN"];
    let with_failed = |rows: &[String]| -> Vec<_> {
        rows.iter().zip(firsts).map(|(row, first)| format!("{first},{row}")).collect()
    };
    let rows = with_failed(&ROWS.map(str::to_owned));
    let (json, lines) = analyzed(&desk, &[&rows[0], &rows[1], &rows[2]], "--radius 1");
    assert_eq!(lines, with_failed(&clean));
    assert_eq!(json["failed_members"], serde_json::json!([0]));
    assert!(json["warnings"][0].as_str().unwrap().contains("member 0"));

    desk.put("x.csv", "1.5,NaN,NaN\n2.5,NaN,NaN");
    desk.run("analyze --ensemble x.csv --observations o.csv --out a.csv")
        .is_refusal_with(&["x.csv", "failed"]);
}

#[test]
fn a_usual_code_for_a_gap_is_named_with_its_place() {
    let desk = desk();
    assert_eq!(analyzed(&desk, &ROWS, "").0["warnings"], serde_json::json!([]));
    let (json, _) = analyzed(&desk, &[ROWS[0], "7.0,9.999e20,6.0,8.0"], "");
    assert!(json["warnings"][0].as_str().unwrap().contains("x.csv:2: 9.999e20"));

    desk.put("x.npy", npy(&[1.0, 2.0, 4.0, 5.0, 9.96921e36, 7.0], 3));
    let line = "analyze --ensemble x.npy --observations o.csv --out a.csv";
    let warning = desk.json(line)["warnings"][0].to_string();
    assert!(warning.contains("[1, 1]") && warning.contains("--missing 9.96921e36"), "{warning}");
    assert_eq!(desk.json(&format!("{line} --missing 9.96921e36"))["masked"], 1);
}

#[test]
fn single_precision_stays_single() {
    let desk = desk();
    let forecast = npy(&[1.0, 2.0, 4.0, 5.1, 5.2, 7.3], 3);
    desk.put("x.npy", &forecast);
    let line = "analyze --ensemble x.npy --observations o.csv --radius 0";
    desk.json(&format!("{line} --precision f32 --out a.npy"));
    desk.json(&format!("{line} --out double.csv"));
    let analysis = desk.bytes("a.npy");
    assert!(String::from_utf8_lossy(&analysis[..128]).contains("'<f4'"));
    assert_eq!(analysis[140..], forecast[140..]);
    let first = f32::from_le_bytes(analysis[128..132].try_into().unwrap());
    assert!((f64::from(first) - desk.matrix("double.csv")[(0, 0)]).abs() < 1e-6 && first != 1.0);
}

#[test]
fn bounds_cut_the_rows_that_they_name_and_are_counted() {
    let desk = desk();
    analyzed(&desk, &ROWS, "");
    let mut expected = desk.matrix("a.csv");
    expected.apply(|value| *value = value.max(0.4));
    expected.row_mut(1).apply(|value| *value = value.min(8.5));
    let cut = expected.iter().filter(|value| [0.4, 8.5].contains(value)).count();
    let named = [format!("u,{}", ROWS[0]), format!("v,{}", ROWS[1]), format!("w,{}", ROWS[2])];
    let (json, lines) =
        analyzed(&desk, &[&named[0], &named[1], &named[2]], "--min 0.4 --max v=8.5");
    desk.put("b.csv", lines.iter().map(|line| &line[2..]).collect::<Vec<_>>().join("\n"));
    assert_eq!(desk.matrix("b.csv"), expected);
    assert!(cut >= 2 && json["cut"] == cut, "{cut}");
    let line = "analyze --ensemble x.csv --observations o.csv --out a.csv";
    desk.run(&format!("{line} --min salt=0")).is_refusal_with(&["--min", "salt"]);
    desk.run(&format!("{line} --min 2 --max u=1")).is_refusal_with(&["above --max"]);
}

#[test]
fn levels_count_only_with_a_vertical_taper_and_are_never_dropped_in_silence() {
    let desk = desk();
    desk.put("p.csv", "lat,lon,z\n5,7,10\n5,7,60\n5,7,900");
    let (json, lines) = analyzed(&desk, &ROWS, "--coordinates p.csv --half-width 50");
    assert!(
        json["warnings"][0].as_str().unwrap().contains("--vertical-half-width")
            && lines[2] != ROWS[2]
    );

    let (json, lines) =
        analyzed(&desk, &ROWS, "--coordinates p.csv --half-width 50 --vertical-half-width 50");
    assert_eq!((json["warnings"].as_array().unwrap().len(), lines[2].as_str()), (0, ROWS[2]));
    // At one half-width, Gaspari and Cohn's function is 5/24.
    let tapered = desk.matrix("a.csv");
    desk.put("o.csv", "index,value,variance\n0,1.5,1.44");
    analyzed(&desk, &ROWS, "");
    assert!((tapered.row(1) - desk.matrix("a.csv").row(1)).amax() < 1e-12);
}

#[test]
fn an_r_that_would_be_negative_gets_no_value_and_a_reason() {
    let desk = Desk::new();
    let diagnose = |spread: f64| {
        let rows = format!("3,0,1,{spread},0.5\n-3,0,-1,{spread},0.5\n").repeat(20);
        desk.put(
            "t.csv",
            format!("observation,forecast,analysis,forecast_spread,analysis_spread\n{rows}"),
        )
        .json("diagnose t.csv")
    };
    assert_eq!(diagnose(2.0)["groups"][0]["r_uc"], 6.75);
    let narrow = diagnose(0.5);
    assert!(
        narrow["groups"][0]["r_uc"].is_null()
            && narrow["warnings"][0].as_str().unwrap().contains("negative")
    );
}
