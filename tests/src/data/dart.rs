//! DART's files as its compilers and its kinds of location make them.

use serde_json::Value;

use super::{Desk, real_data};

const COPIES: [&str; 4] =
    ["observation", "prior ensemble mean", "prior ensemble spread", "posterior ensemble mean"];
/// The innovations are 1, −2 and 4, and each stated variance is 2.
const VALUES: [[f64; 4]; 3] = [[3.0, 2.0, 1.0, 2.5], [0.0, 2.0, 2.0, 1.0], [5.0, 1.0, 2.0, 3.0]];

/// With the first `copies`, at three `places` of this kind.
fn text(copies: usize, kind: &str, places: [&str; 3]) -> String {
    let mut text = format!(
        " obs_sequence\nobs_type_definitions\n 1\n 5 WIND\n num_copies: {copies} num_qc: 0\n \
         num_obs: 3 max_num_obs: 3\n{}\n first: 1 last: 3\n",
        COPIES[..copies].join("\n")
    );
    for ((values, place), number) in VALUES.iter().zip(places).zip(1..) {
        text += &format!(" OBS {number}\n");
        text.extend(values[..copies].iter().map(|value| format!(" {value:?}\n")));
        text += &format!(" 2 -1 -1\nobdef\n{kind}\n {place}\nkind\n 5\n 0 0\n 2.0\n");
    }
    text
}

/// Each location is some reals, and then so many integers.
fn binary(places: [&[f64]; 3], integers: usize) -> Vec<u8> {
    let wholes = |own: &[i32]| own.iter().flat_map(|own| own.to_le_bytes()).collect::<Vec<u8>>();
    let reals = |own: &[f64]| own.iter().flat_map(|own| own.to_le_bytes()).collect::<Vec<u8>>();
    let mut records = vec![b"obs_sequence".to_vec(), b"obs_type_definitions".to_vec()];
    records.extend([wholes(&[0]), wholes(&[4, 0, 3, 3])]);
    records.extend(COPIES.map(Vec::from));
    records.push(wholes(&[1, 3]));
    for (values, place) in VALUES.iter().zip(places) {
        records.extend(values.map(|value| reals(&[value])));
        records.extend([wholes(&[2, -1, -1]), [reals(place), wholes(&vec![1; integers])].concat()]);
        records.extend([wholes(&[5]), wholes(&[0, 0]), reals(&[2.0])]);
    }
    let framed = |record: Vec<u8>| {
        let len = wholes(&[record.len() as i32]);
        [&len[..], &record, &len].concat()
    };
    records.into_iter().flat_map(framed).collect()
}

const ON_THE_EQUATOR: [&str; 3] = ["0.0 0.0 500.0 2", "0.1 0.0 500.0 2", "0.2 0.0 9.0 2"];

fn diagnose(file: impl AsRef<[u8]>, flags: &str) -> Value {
    Desk(tempfile::tempdir().unwrap()).put("seq", file).json(&format!("diagnose seq {flags}"))
}

/// But for that of the small sample.
fn warnings(result: &Value) -> String {
    let all = result["warnings"].as_array().unwrap().iter().filter_map(Value::as_str);
    all.filter(|warning| !warning.contains("small")).collect()
}

#[track_caller]
fn assert_distances(result: &Value, expected: &[f64]) {
    let shells = result["correlations"].as_array().unwrap();
    assert_eq!(shells.len(), expected.len(), "{result}");
    for (shell, expected) in shells.iter().zip(expected) {
        assert!((shell["distance"].as_f64().unwrap() / expected - 1.0).abs() < 1e-9, "{result}");
    }
    // (0.5·1 + 1·2 + 2·4) / 3, wherever they are.
    assert_eq!(result["groups"][0]["estimated_variance"], 3.5);
}

#[test]
fn list_directed_output_reads_the_same_with_commas_and_repeat_counts() {
    let clean = text(4, "loc3d", ON_THE_EQUATOR);
    let expected = diagnose(&clean, "");
    for (plain, listed) in [
        (" 2 -1 -1", " 2,  -1,  -1"),
        (" 2 -1 -1", " 2,  2*-1"),
        (" 2 -1 -1", " 3*-1"),
        ("0.0 0.0 500.0 2", "2*0.E+0,  500.,\n 2"),
        (" 0 0\n", " 2*0\n"),
        (" 2.0\n", " 2.,\n"),
        (" 0.0\n", " 0.0-101\n"),
        (" 5 WIND", " 5,  WIND"),
        (" num_qc", ",  num_qc"),
        ("OBS", "OBS,"),
    ] {
        assert!(clean.contains(plain), "{plain}");
        assert_eq!(diagnose(clean.replace(plain, listed), ""), expected, "{listed}");
    }
    let desk = Desk::new();
    for (plain, damaged, words) in [
        (" 2 -1 -1", " 4*-1", "three links"),
        (" 2 -1 -1", " 2, 2*", "three links"),
        (" 2 -1 -1", " 2 -1 -1 0*7", "three links"),
        (" 2 -1 -1", " 99999999999*-1", "three links"),
        (" 2.5\n", " 2,5\n", "2,5"),
        (" 2.5\n", " 2*2.5\n", "2*2.5"),
        (" 0 0\n", " 0.5 0 0\n", "its time"),
    ] {
        let refused = desk.put("seq", clean.replace(plain, damaged)).run("diagnose seq");
        refused.is_refusal_with(&["seq:", words]);
    }
}

#[test]
fn each_kind_of_location_has_its_own_distance() {
    let in_meters = ["0 0 10", "600 800 10", "0 0 3010"];
    for (kind, places, flags, expected) in [
        ("loc3d", ON_THE_EQUATOR, "", &[637.1, 1274.2][..]),
        ("loc2s", ["6.2 0.5", "6.2 0.6", "6.2 0.7"], "", &[637.1, 1274.2]),
        ("loc3Dxyz", ["0 0 10", "600 800 10", "1200 1600 10"], "", &[1000.0, 2000.0]),
        ("loc3Dxyz", in_meters, "--period 600,800,4000", &[0.0, 1000.0]),
        ("loc1d", ["0.9", "0.0", "0.1"], "", &[0.1, 0.2]),
        ("loc2D", ["0.97 0.96", "0 0", "0.03 0.04"], "", &[0.05, 0.1]),
        ("loc3D", ["0.5 0.5 0.9", "0.5 0.5 0", "0.5 0.5 0.1"], "", &[0.1, 0.2]),
    ] {
        let mut result = diagnose(text(4, kind, places), flags);
        let mut expected = expected;
        if expected[0] == 0.0 {
            assert_eq!(result["correlations"].as_array_mut().unwrap().remove(0)["distance"], 0.0);
            expected = &expected[1..];
        }
        assert_distances(&result, expected);
        assert_eq!(warnings(&result), "", "{kind}");
    }
    let cartesian = binary([&[0.0, 0.0, 0.0], &[0.0, 3.0, 4.0], &[0.0, 6.0, 8.0]], 0);
    assert_distances(&diagnose(cartesian, ""), &[5.0, 10.0]);
    assert_distances(&diagnose(binary([&[0.9], &[0.0], &[0.1]], 0), ""), &[0.1, 0.2]);
    assert!(
        warnings(&diagnose(text(4, "loc3d", ON_THE_EQUATOR), "--period 9")).contains("ignored")
    );
}

#[test]
fn a_location_that_cannot_be_used_is_said_to_be_unused() {
    let all_at = |kind: &str, place: &str| text(4, kind, [place; 3]).into_bytes();
    for (file, cause) in [
        (all_at("loc3a", "0.1 0.5 10.0 3"), "`loc3a`"),
        (all_at("loc2a", "0.1 0.5"), "`loc2a`"),
        (all_at("loc1c", "0.5 2"), "`loc1c`"),
        (all_at("loc3d", "0,1 0,5 500,0 2"), "7 numbers"),
        (all_at("loc3d", "-888888.0 -888888.0 0.0 -2"), "missing"),
        (all_at("loc3d", "10.0 45.0 0.0 2"), "radians"),
        (all_at("loc2D", "10.0 45.0"), "from 0 to 1"),
        (binary([&[0.1, 0.5]; 3], 0), "as text"),
        (binary([&[0.5]; 3], 1), "as text"),
        (binary([&[0.1, 5000.0, 10.0]; 3], 1), "radians"),
    ] {
        let result = diagnose(file, "");
        assert_distances(&result, &[]);
        let warnings = warnings(&result);
        assert!(warnings.contains("3 observations are not used"), "{cause}: {warnings}");
        assert!(warnings.contains(cause), "{cause}: {warnings}");
    }
}

#[test]
fn priors_alone_give_the_bias_and_the_innovation_variance() {
    let file = text(3, "loc3d", ON_THE_EQUATOR);
    let result = diagnose(&file, "");
    let group = &result["groups"][0];
    for (key, expected) in [
        ("count", 3.0),
        ("bias", 1.0),
        ("stated_variance", 2.0),
        ("innovation_variance", (1.0 + 4.0 + 16.0) / 3.0),
        ("expected_innovation_variance", 2.0 + (1.0 + 4.0 + 4.0) / 3.0),
    ] {
        assert_eq!(group[key].as_f64(), Some(expected), "{key}");
    }
    for key in ["estimated_variance", "interval", "a", "r_uc"] {
        assert_eq!(group.get(key), Some(&Value::Null), "{key}");
    }
    assert_eq!(result["correlations"], serde_json::json!([]));
    assert!(warnings(&result).contains("compute_posterior"));
    assert_eq!(diagnose(&file, "--remove-bias")["groups"][0]["innovation_variance"], 6.0);

    let desk = Desk::new();
    let result = desk.put("seq", text(2, "loc1d", ["0.5"; 3])).json("diagnose seq --out d");
    assert!(result["groups"][0]["expected_innovation_variance"].is_null());
    assert!(desk.text("d/groups.csv").contains("\nWIND,3,2.0,,7.0,"));
    assert_eq!(desk.run("verify d").code, 0);
}

#[test]
fn a_cutoff_in_radians_is_noticed() {
    let soundings = text(4, "loc3d", ["0.0 0.0 500.0 2", "0.0 0.0 300.0 2", "0.1 0.0 9.0 2"]);
    let warned = |file: &str, flags: &str| warnings(&diagnose(file, flags));
    assert_eq!(warned(&soundings, "--radius 1274"), "");
    let warning = warned(&soundings, "--half-width 0.2");
    assert!(["every pair", "WIND", "radians"].iter().all(|word| warning.contains(word)));

    let one_place = text(4, "loc3d", [ON_THE_EQUATOR[0]; 3]);
    let warning = warned(&one_place, "--half-width 0.2");
    assert!(warning.contains("radians") && !warning.contains("every pair"));

    let line = text(4, "loc1d", ["0.1", "0.2", "0.3"]);
    assert_eq!(warned(&line, "--radius 0.15"), "");
    let warning = warned(&line, "--radius 0.05");
    assert!(warning.contains("every pair") && !warning.contains("radians"));
}

/// The expected numbers are NumPy's, from a reader of its own.
#[test]
#[ignore = "needs the real data in ../shared"]
fn real_priors_give_the_known_innovations() {
    for encoding in ["ascii", "binary"] {
        let result = diagnose(real_data(&format!("dart/obs_seq.final.{encoding}.small")), "");
        assert_eq!(result["used"], 9);
        for (key, expected) in [
            ("bias", 3.609_446_484_022_05),
            ("innovation_variance", 21.569_850_541_939_108),
            ("expected_innovation_variance", 6.591_648_084_129_28),
        ] {
            let found = result["groups"][2][key].as_f64().unwrap();
            assert!((found / expected - 1.0).abs() < 1e-13, "{encoding}: {key}");
        }
    }
}
