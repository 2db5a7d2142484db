use super::{Desk, real_data};
use crate::support::{gaussian, noise};

/// The kind, the observed, prior and posterior values, and DART's quality control.
const RECORDS: [(i32, [f64; 3], f64); 5] = [
    (7, [3.0, 1.0, 2.0], 0.0),
    (7, [0.0, 4.0, 1.0], 0.0),
    (7, [9.0, 1.0, 1.0], 7.0),
    (-2, [1.0, 2.0, 1.5], 0.0),
    (7, [1.0, 1.0, -888888.0], 0.0),
];

/// The copies are not in DART's usual order.
const NAMES: [&str; 5] = [
    "posterior ensemble mean",
    "NCEP observations",
    "prior ensemble mean",
    "DART quality control",
    "Own QC",
];

fn values((_, [y, prior, posterior], quality): (i32, [f64; 3], f64)) -> [f64; 5] {
    [posterior, y, prior, quality, 3.0]
}

pub fn dart_text() -> String {
    let mut text = format!(
        " obs_sequence\nobs_kind_definitions\n 1\n 7 WIND\n num_copies: 3 num_qc: 2\n num_obs: 5 max_num_obs: 5\n{}\n first: 1 last: 5\n",
        NAMES.join("\n")
    );
    for (record, number) in RECORDS.into_iter().zip(1..) {
        let (copies, metadata) = (
            values(record).map(|value| format!("{value:e}\n").replace('e', "D")).concat(),
            "platform\n 12 34\n 5.5\n".repeat(number % 3),
        );
        text += &format!(
            " OBS {number}\n{copies} -1 2 -1\nobdef\nloc3d\n 0.{number} 0.5 100.0 2\nkind\n {}\n{metadata} 0 150000\n 2.5\n",
            record.0
        );
    }
    text
}

pub fn dart_binary(is_big_endian: bool) -> Vec<u8> {
    let order = |mut bytes: Vec<u8>| {
        is_big_endian.then(|| bytes.reverse());
        bytes
    };
    let wholes = |values: &[i32]| {
        values.iter().flat_map(|value| order(value.to_le_bytes().into())).collect::<Vec<u8>>()
    };
    let real = |value: f64| order(value.to_le_bytes().into());
    let mut records = vec![
        b"obs_sequence".to_vec(),
        b"obs_type_definitions".to_vec(),
        wholes(&[1]),
        [wholes(&[7]), b"WIND  ".to_vec()].concat(),
        wholes(&[3, 2, 5, 5]),
    ];
    records.extend(
        NAMES.map(|name| format!("{name:64}").into_bytes()).into_iter().chain([wholes(&[1, 5])]),
    );
    for (record, number) in RECORDS.into_iter().zip(1..) {
        records.extend(values(record).map(real));
        records.extend([
            wholes(&[-1, 2, -1]),
            [real(number as f64 / 10.0), real(0.5), real(100.0), wholes(&[2])].concat(),
            wholes(&[record.0]),
        ]);
        records.extend(
            [real(5.5), wholes(&[1, 2, 3]), real(6.5)]
                .into_iter()
                .take(number % 4)
                .chain([wholes(&[0, 150_000]), real(2.5)]),
        );
    }
    records
        .into_iter()
        .flat_map(|record| {
            [wholes(&[record.len() as i32]), record.clone(), wholes(&[record.len() as i32])]
                .concat()
        })
        .collect()
}

#[test]
fn dart_files_of_every_form_give_the_plain_mean_of_the_assimilated() {
    let desk = Desk::new();
    for file in [dart_text().into_bytes(), dart_binary(false), dart_binary(true)] {
        let result = desk.put("seq", &file).json("diagnose seq");
        let groups: Vec<String> = result["groups"]
            .as_array()
            .unwrap()
            .iter()
            .map(|g| {
                format!(
                    "{} {} {} {}",
                    g["name"], g["count"], g["stated_variance"], g["estimated_variance"]
                )
            })
            .collect();
        assert_eq!(groups, ["\"IDENTITY_2\" 1 2.5 0.5", "\"WIND\" 2 2.5 3.0"]);
        assert!(result["warnings"][0].as_str().unwrap().contains("small"));
        assert_eq!(desk.json("diagnose seq --all")["groups"][1]["count"], 3);
        desk.put("seq", &file[..file.len() * 3 / 4])
            .run("diagnose seq")
            .is_refusal_with(&["seq", "truncated"]);
    }
    desk.put("seq", dart_text().replace("prior", "other"))
        .run("diagnose seq")
        .is_refusal_with(&["prior ensemble mean"]);
}

#[test]
#[ignore = "needs the real data in ../shared"]
fn real_aircraft_give_the_known_variances() {
    let result = Desk::new().put("seq", real_data("dart/obs_seq.final.1000")).json("diagnose seq");
    assert_eq!(result["used"], 729);
    for (index, expected) in [0.9599, 9.7286, 9.1638].into_iter().enumerate() {
        assert!(
            (result["groups"][index]["estimated_variance"].as_f64().unwrap() - expected).abs()
                < 5e-5
        );
    }
}

#[test]
fn an_optimal_analysis_gives_back_a_r_and_the_correlation() {
    let (desk, draws) = (Desk::new(), gaussian(&mut noise(1), 40_000, 3));
    // B = 1, a = 0.5, and the independent parts of the two observations of a time share half their variance of 2.
    let mut table =
        "time,x,observation,forecast,analysis,forecast_spread,analysis_spread\n".to_owned();
    for time in 0..20_000 {
        let forecast = nalgebra::Vector2::new(draws[(2 * time, 0)], draws[(2 * time + 1, 0)]);
        let observed = forecast * 0.5
            + nalgebra::Vector2::new(draws[(2 * time, 1)], draws[(2 * time + 1, 1)])
                .add_scalar(draws[(2 * time, 2)]);
        let analysis = forecast
            + nalgebra::Matrix2::new(2.25, 1.0, 1.0, 2.25).try_inverse().unwrap()
                * (observed - forecast)
                * 0.5;
        table.extend((0..2).map(|i| {
            format!("{time},{},{},{},{},1,0.9\n", 3 * i, observed[i], forecast[i], analysis[i])
        }));
    }
    let result = desk.put("t.csv", table).json("diagnose t.csv");
    // oa·obᵀ has the mean R − a(1 − a)B.
    for (path, expected) in [
        ("/groups/0/a", 0.5),
        ("/groups/0/r_uc", 2.0),
        ("/groups/0/estimated_variance", 1.75),
        ("/correlations/0/correlation", 1.0 / 1.75),
        ("/correlations/0/distance", 3.0),
    ] {
        assert!(
            (result.pointer(path).unwrap().as_f64().unwrap() / expected - 1.0).abs() < 0.03,
            "{path}: {result}"
        );
    }
    let masked = desk.json("diagnose t.csv --radius 2")["correlations"][0].clone();
    assert!(masked["correlation"].is_null() && masked["masked_pairs"] == 40_000);
}

#[test]
fn with_the_bias_removed_no_estimate_depends_on_it() {
    let (desk, errors) = (Desk::new(), gaussian(&mut noise(8), 500, 2));
    let estimates = |bias: f64, flag: &str| {
        let mut table =
            "observation,forecast,analysis,forecast_spread,analysis_spread\n".to_owned();
        // Errors whose mean is exactly the bias, and a gain that varies from pair to pair.
        for (row, pair) in errors.row_iter().enumerate() {
            for sign in [1.0, -1.0] {
                let (observed, forecast) = (sign * pair[0], sign * pair[1]);
                let analysis =
                    forecast + [0.45, 0.55][row % 2] * (observed - forecast) + 0.5 * bias;
                table += &format!("{},{forecast},{analysis},1,0.7\n", observed + bias);
            }
        }
        let result = desk.put("i.csv", table).json(&format!("diagnose i.csv {flag}"));
        let keys = ["estimated_variance", "interval/0", "interval/1", "a", "r_uc"];
        keys.map(|key| result.pointer(&format!("/groups/0/{key}")).unwrap().as_f64().unwrap())
    };
    let unbiased = estimates(0.0, "");
    assert!((estimates(0.5, "")[3] - unbiased[3]).abs() > 0.1);
    for bias in [0.0, 0.5, -5.0, 1000.0] {
        for (found, expected) in estimates(bias, "--remove-bias").into_iter().zip(unbiased) {
            assert!((found - expected).abs() < 1e-7, "{bias}: {found} for {expected}");
        }
    }
}

#[test]
fn names_stay_text_in_every_file() {
    let desk = Desk::new();
    desk.put("t.csv", desk.text("innovations.csv").replace("buoy", "=<script>&"))
        .json("diagnose t.csv --out d");
    for file in ["report.html", "variances.svg", "correlations.svg"]
        .map(|name| desk.text(&format!("d/{name}")))
    {
        assert!(file.contains("&lt;script&gt;&amp;") && !file.contains("<script"));
    }
    assert!(
        ["groups", "distances"]
            .iter()
            .all(|name| desk.text(&format!("d/{name}.csv")).contains("\n'=<script>&,"))
    );
    assert_eq!(desk.run("verify d").code, 0);
    desk.put("d/manifest.json", desk.text("d/manifest.json").replacen("false", "true", 1));
    assert!(desk.run("verify d --json").stdout.contains("edited_file"));
}

#[test]
fn flags_and_coordinates_that_are_ignored_get_a_warning() {
    let desk = Desk::new();
    for (columns, flags, expected) in [
        ("x,y", "--period 9,9", None),
        ("x,y", "--period 9,9,9", Some("--period")),
        ("x,y", "--window 3", Some("--window")),
        ("x,z", "", Some("`z` is ignored")),
        ("y,w", "", Some("`y` is ignored")),
        ("x,lat", "", Some("`lat` is ignored")),
    ] {
        desk.put(
            "t.csv",
            format!("observation,forecast,analysis,{columns}\n1,0,0.5,0,0\n-1,0,-0.5,1,1"),
        );
        let warnings = desk.json(&format!("diagnose t.csv {flags}"))["warnings"].to_string();
        assert_eq!(warnings.contains("ignored"), expected.is_some(), "{warnings}");
        assert!(warnings.contains(expected.unwrap_or_default()), "{warnings}");
    }
}

#[test]
fn a_diagnosis_of_format_1_verifies() {
    assert_eq!(
        crate::support::kalmanac(
            &crate::support::project().join("tests/fixtures"),
            "verify diagnosis-format-1"
        )
        .code,
        0
    );
}
