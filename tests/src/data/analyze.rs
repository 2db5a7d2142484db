use nalgebra::{DMatrix, DVector};

use super::{Desk, csv};
use crate::support::{covariance, gaussian, noise};

const PLAIN: &str = "analyze --ensemble ensemble.csv --observations observations.csv";

#[test]
fn it_is_the_dense_kalman_update_for_any_operator_inflation_and_r() {
    for seed in 0..4 {
        let (mut noise, desk, (n, p, m)) = (noise(seed), Desk::new(), (600, 5, 9));
        let [x, h, y, root] = [(n, m), (p, n), (p, 1), (p, p)]
            .map(|(rows, columns)| gaussian(&mut noise, rows, columns));
        let (h, r, rho) =
            (h / 20.0, &root * root.transpose() + DMatrix::identity(p, p), 1.0 + 0.1 * seed as f64);
        let rows: String = (0..p).map(|i| format!("{i},{:?}\n", y[i])).collect();
        desk.put("x.csv", csv(&x))
            .put("hx.csv", csv(&(&h * &x)))
            .put("r.csv", csv(&r))
            .put("y.csv", format!("index,value\n{rows}"));
        desk.json(&format!("analyze --ensemble x.csv --observations y.csv --observed-ensemble hx.csv --covariance r.csv --inflation {rho} --out a.csv --innovations i.csv"));

        let b = covariance(&x) * rho;
        let gain = &b * h.transpose() * (&h * &b * h.transpose() + &r).try_inverse().unwrap();
        let mean: DVector<f64> = x.column_mean() + &gain * (y.column(0) - &h * x.column_mean());
        let analysis = desk.matrix("a.csv");
        assert!((analysis.column_mean() - &mean).amax() < 1e-10);
        assert!((covariance(&analysis) - (&b - &gain * (&h * &b))).amax() < 1e-10);
        let product = (&y - &h * mean).dot(&(&y - &h * x.column_mean())) / p as f64;
        assert!(
            (desk.json("diagnose i.csv")["groups"][0]["estimated_variance"].as_f64().unwrap()
                - product)
                .abs()
                < 1e-10
        );
    }
}

#[test]
fn written_numbers_read_back_to_the_same_bits() {
    let desk = Desk::new();
    desk.put("none.csv", "index,value,variance\n0,NA,1");
    let digest = desk.digest(&format!("{PLAIN} --out a.csv"));
    for (from, to) in [("a.csv", "b.npy"), ("b.npy", "c.csv"), ("c.csv", "d.csv")] {
        let copy = format!("analyze --ensemble {from} --observations none.csv --out {to}");
        assert_eq!(desk.digest(&copy), digest);
    }
    assert!(desk.text("a.csv").starts_with("m1,m2,"));
}

#[test]
fn npy_in_fortran_order_and_single_precision_is_read() {
    let header = format!("{:117}\n", "{'descr': '>f4', 'fortran_order': True, 'shape': (2, 3), }");
    let values = [1.5_f32, 4.0, 2.0, 5.0, 3.0, 7.0].map(f32::to_be_bytes).concat();
    let desk = Desk::new();
    desk.put("x.npy", [b"\x93NUMPY\x01\0v\0", header.as_bytes(), &values].concat())
        .put("none.csv", "index,value,variance\n0,,");
    desk.json("analyze --ensemble x.npy --observations none.csv --out a.csv");
    assert_eq!(desk.text("a.csv"), "1.5,2.0,3.0\n4.0,5.0,7.0\n");
}

#[test]
fn localization_moves_just_the_variables_in_reach() {
    let desk = Desk::new();
    let places: String = [179.5, -179.5, 178.0, 0.0, 10.0, 20.0, 30.0, 40.0]
        .map(|lon| format!("{lon},0\n"))
        .concat();
    desk.put("one.csv", "index,value,variance\n0,17,1")
        .put("places.csv", format!("Longitude,Latitude\n{places}"));
    for (flags, moved) in [
        ("--radius 1", &[0, 1][..]),
        ("--radius 1 --period 8", &[0, 1, 7]),
        ("--radius 112 --coordinates places.csv", &[0, 1]),
        ("--radius 111 --coordinates places.csv", &[0]),
    ] {
        desk.json(&format!(
            "analyze --ensemble ensemble.csv --observations one.csv --out a.csv {flags}"
        ));
        let change = desk.matrix("a.csv") - desk.matrix("ensemble.csv");
        assert_eq!(
            (0..8).filter(|&row| change.row(row).amax() > 0.0).collect::<Vec<_>>(),
            moved,
            "{flags}"
        );
    }
}

#[test]
fn each_observation_is_accounted_for() {
    let desk = Desk::new();
    desk.put("o.csv", "index,value,variance,x\n0,15,1,0.5\n1,,1,1\n2,99,1,2\n3,15,1,50");
    let result = desk.json(
        "analyze --ensemble ensemble.csv --observations o.csv --out a.csv --reject 4 --radius 2",
    );
    let reasons: Vec<_> = result["observations"]
        .as_array()
        .unwrap()
        .iter()
        .map(|one| one["reason"].as_str().unwrap_or("used"))
        .collect();
    assert_eq!(reasons.len(), 4);
    assert!(
        ["used", "missing", "outlier", "too far"]
            .iter()
            .zip(&reasons)
            .all(|(word, reason)| reason.contains(word)),
        "{reasons:?}"
    );
}

#[test]
fn bad_input_is_named_and_nothing_is_lost() {
    let desk = Desk::new();
    let before = desk.bytes("ensemble.csv");
    desk.put("x", &before);
    desk.json(
        "analyze --ensemble x --observations observations.csv --out b.csv --innovations i.csv",
    );
    desk.run(&format!("{PLAIN} --out ./ensemble.csv")).is_refusal_with(&["also an input"]);
    desk.run(&format!("{PLAIN} --out a.csv --innovations a.csv"))
        .is_refusal_with(&["another output"]);
    assert_eq!(desk.bytes("ensemble.csv"), before);
    let huge = [
        &b"\x93NUMPY\x01\0v\0"[..],
        format!("{:117}\n", "{'descr': '<f8', 'fortran_order': False, 'shape': (20000000, 40), }")
            .as_bytes(),
    ]
    .concat();
    for (ensemble, parts) in [
        (
            csv(&gaussian(&mut noise(1), 3, 8)).into_bytes(),
            &["observations.csv:4", "transposed"][..],
        ),
        (b"1.5,2,3\n4,5\n".to_vec(), &["x:2", "2 cells"]),
        (b"1.5,two,3\n4,5,6\n".to_vec(), &["x:1", "two"]),
        (b"a,b,c\n#DIV/0!,#DIV/0!,#DIV/0!\n4,5,6\n".to_vec(), &["x:2", "#DIV/0!"]),
        (b"a,b,c\n1.5,2,\n4,5,\n".to_vec(), &["x:2", "gap"]),
        (b"0,1,2\n4,5,6\n".to_vec(), &["x:1", "--header"]),
        (b"Three nice members\n0 1 2\n4 5 6\n".to_vec(), &["x:2", "--header"]),
        (b"0,7,2\n1,5,6\n".to_vec(), &["x:1", "--index-column"]),
        ("1.5,".repeat(3000).into_bytes(), &["limit is 2000", "transposed"]),
        (huge, &["truncated"]),
    ] {
        desk.put("x", ensemble)
            .run("analyze --ensemble x --observations observations.csv --out a.csv")
            .is_refusal_with(parts);
    }
    assert!(!desk.0.path().join("a.csv").exists());
}

#[test]
fn headers_and_indices_are_never_members() {
    let desk = Desk::new();
    desk.put("o.csv", "index,value,variance\n1,6,1").put("hx.csv", "9,8,7\n4,5,7");
    let digest = |text: &str, flags: &str| {
        desk.put("x", text)
            .digest(&format!("analyze --ensemble x --observations o.csv --out a.csv {flags}"))
    };
    let clean = digest("1.5,2,3\n4,5,7", "");
    for (text, flags) in [
        (",0,1,2\n0,1.5,2,3\n1,4,5,7", ""),
        (",101,102,103\nu,1.5,2,3\nv,4,5,7", ""),
        ("\"a\" \"b\" \"c\"\n\"1\" 1.5 2 3\n\"2\" 4 5 7", ""),
        ("0,1,2\n1.5,2,3\n4,5,7", "--header --observed-ensemble hx.csv"),
        ("0,1.5,2,3\n1,4,5,7", "--index-column"),
        ("=name,a,b,c\n@u,1.5,2,3\nv,4,5,7", ""),
    ] {
        assert_eq!(digest(text, flags), clean, "{text}");
    }
    assert!(desk.text("a.csv").starts_with("'=name,a,b,c\n'@u,"));
}
