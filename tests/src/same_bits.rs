//! One seed gives one digest. `.ci/run` repeats these in a debug and a release build.

use kalmanac_core::{Digest, NUMERICS_VERSION, SimdPath};

use crate::support::*;

/// Between them: both precisions, both solution spaces, every method of the root, sizes
/// that fill no vector, and gaps. A change that moves these must raise `NUMERICS_VERSION`.
const CASES: [(&str, &str); 5] = [
    ("observations.cross_correlation=0.7 filter.cross_correlation=0.7", "25c21130ae256996"),
    (
        "precision=f32 observations.cross_correlation=0.7 filter.cross_correlation=0.7",
        "c9b09022f702eb80",
    ),
    (
        "model.size=23 filter.members=19 observations.stride=2 observations.missing=0.3",
        "9151f1c8d9c489a5",
    ),
    (
        "model.size=37 filter.members=11 precision=f32 filter.covariance_inflation=1.3",
        "9667f54aa3463b47",
    ),
    (
        "model.size=9 filter.members=10 observations.variance=1e-6 filter.variance=1e-6",
        "e8f80aec67cf428a",
    ),
];

#[test]
fn every_path_and_thread_count_gives_the_recorded_digests() {
    assert_eq!(NUMERICS_VERSION, 1, "record the new version's digests");
    for (settings, expected) in CASES {
        let changes: String =
            settings.split(' ').map(|change| format!(" --set {change}")).collect();
        for (simd, threads) in SimdPath::available().zip([1, 2].into_iter().cycle()) {
            let mut run =
                command(project(), &format!("run --json --threads {threads} {SHORT}{changes}"));
            let result = Finished::of(run.env("KALMANAC_SIMD", simd.name())).json();
            assert_eq!(result["digest"], expected, "{simd:?}: {settings}");
        }
    }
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
