//! What follows a run keeps its own failures.

use crate::data::Desk;
use crate::support::outcome;

/// A healthy LETKF, with a step so long that the model blows up without the analyses.
const HEALTHY: &str = "cycles=200 burn_in=50 model.dt=0.18 model.spin_up_steps=20 observations.every=1 \
    filter.members=10 filter.covariance_inflation=1.3 filter.localization.sigma=3 filter.initial_variance=0.1";

fn run_with(changes: &str) -> String {
    let words = HEALTHY.split_whitespace().chain(changes.split_whitespace());
    words.fold("run".to_owned(), |command, word| format!("{command} --set {word}"))
}

#[test]
fn a_side_forecast_that_fails_is_no_blow_up_of_the_run() {
    let alone = outcome(HEALTHY);
    assert!(!alone.diverged && alone.warnings.is_empty());
    let desk = Desk::new();
    assert!(desk.json(&run_with("sensitivity.lead=1"))["sensitivity"].is_object());

    let command = run_with("sensitivity.lead=50 diagnostic=true") + " --out r";
    let result = desk.json(&command);
    assert_eq!(result["analysis_rmse"].as_f64(), alone.analysis_rmse);
    assert!(result["diverged"] == false && result["blow_up_cycle"].is_null());
    assert!(result["sensitivity"].is_null() && result["diagnostic"].is_object());
    assert!(desk.run(&command).stderr.contains("lower `sensitivity.lead`"));
    assert!(desk.text("r/report.html").contains("`sensitivity` has no result"));
    assert_eq!(desk.json("verify r")["verified"], true);
}

#[test]
fn a_follower_that_steers_the_filter_ends_the_run_with_its_own_cause() {
    let desk = Desk::new();
    desk.json(&run_with("sensitivity={lead=1,tuning=true}"));
    let finished = desk.run(&run_with("sensitivity={lead=50,tuning=true}"));
    assert!(finished.code == 1 && finished.stderr.contains("`sensitivity` failed"), "{finished:?}");
}

#[test]
fn a_rapid_update_names_what_became_unstable() {
    let found =
        |steps| outcome(&format!("{HEALTHY} rapid_update={{steps={steps},localization.sigma=1}}"));
    assert_eq!(found(2).rapid_update.unwrap().instability, None);
    let long = found(60);
    assert!(
        !long.diverged && long.rapid_update.unwrap().instability.unwrap().contains("in a baseline")
    );
}
