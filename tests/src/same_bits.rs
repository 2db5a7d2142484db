//! One seed gives one digest. `.ci/run` also verifies a debug and a release build.

use kalmanac_core::{Digest, SimdPath};

use crate::support::*;

#[test]
fn every_path_gives_the_recorded_digests() {
    let result = kalmanac(project(), "verify --json").json();
    let cases = result["cases"].as_array().unwrap();
    assert_eq!(result["verified"], true);
    assert!(cases.iter().all(|case| case["expected"] == digest_of(case)));
    let file = std::fs::read(project().join("lab/src/verify/references.json")).unwrap();
    let recorded = serde_json::from_slice::<serde_json::Value>(&file).unwrap()["digests"]
        .as_object()
        .unwrap()
        .len();
    for simd in SimdPath::available() {
        assert_eq!(cases.iter().filter(|case| case["simd"] == simd.name()).count(), recorded);
    }
}

#[test]
fn a_forced_path_or_thread_count_changes_no_output() {
    let results = SimdPath::available().zip([1, 2].into_iter().cycle()).map(|(simd, threads)| {
        let mut run = command(project(), &format!("run --json --threads {threads} {SHORT}"));
        Finished::of(run.env("KALMANAC_SIMD", simd.name())).json()
    });
    let expected = kalmanac(project(), &format!("run --json {SHORT}")).json();
    results.for_each(|result| assert_eq!(result, expected));
}

#[test]
fn one_bit_of_an_input_changes_the_digest() {
    let digests = [8.0, 8_f64.next_up()].map(|forcing| {
        outcome(&format!("cycles=1 burn_in=0 model.spin_up_steps=0 model.forcing={forcing}")).digest
    });
    assert_ne!(digests[0], digests[1]);
}

#[test]
fn the_digest_is_xxh64_and_knows_one_nan() {
    let digest = |values: &[f64]| {
        let mut digest = Digest::new();
        digest.update(values);
        digest.to_string()
    };
    assert_eq!(digest(&[]), "ef46db3751d8e999");
    assert_eq!(digest(&[1.0, f64::NAN]), digest(&[1.0, -f64::NAN]));
    assert_ne!(digest(&[0.0]), digest(&[-0.0]));
}
