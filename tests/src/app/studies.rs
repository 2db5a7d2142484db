//! The views of the studies, and of stored results.

use eframe::egui::vec2;
use egui_kittest::kittest::{NodeT, Queryable};

use super::Window;
use crate::support::copy_of_fixture;

#[test]
fn the_study_fills_in_and_a_cell_opens_its_run() {
    let mut window = Window::new(None);
    window.click("Cross-correlation");
    window.wait_for("A first look");
    window.wait_for("Fig. 4");
    window.click("Cancel");
    window.wait_for("Cancelled");
    assert!((0.05..0.2).contains(&window.values("ETKF")[0]));
    window.0.get_by_label_contains("Fig. 1.").scroll_to_me();
    window.0.run_steps(20);
    window.0.get_by_label_contains("Each panel has its own color scale").scroll_to_me();
    window.0.run_steps(20);
    let cell = window.0.get_by_label("true a = -0.5").rect().center() + vec2(0.0, 100.0);
    window.0.hover_at(cell);
    window.0.run_steps(20);
    window.wait_for("Click to open this run");
    window.click_at(cell);
    window.wait_for("The live lab at cycle");
    assert!(
        window
            .0
            .get_all_by_label("True a")
            .any(|node| node.accesskit_node().numeric_value() == Some(-0.5))
    );
}

#[test]
fn without_rtbp_the_updated_spread_collapses() {
    let mut window = Window::new(None);
    window.click("Rapid update");
    window.wait_for("RTBP 0.3");
    let relaxed = *window.values("6 hours after each update").last().unwrap();
    window.enter("RTBP", "0");
    window.wait_for("RTBP 0,");
    let plain = *window.values("6 hours after each update").last().unwrap();
    assert!(plain < 0.5 * relaxed, "{plain} {relaxed}");
}

#[test]
fn the_mask_follows_the_radius_and_the_bad_observation_stands_out() {
    let mut window = Window::new(None);
    window.click("Observation errors");
    window.wait_for("360 of 1600");
    window.enter("Radius", "2");
    window.wait_for("200 of 1600");
    window.click("Finding a bad observation");
    window.click("Let the filter tune itself");
    window.enter("Bad observation", "25");
    window.click("Run again");
    window
        .wait_until("the end", |window| window.0.query_by_label("Cancel").is_none().then_some(()));
    let csv = String::from_utf8(window.export("CSV")).unwrap();
    let rows = csv
        .lines()
        .filter(|row| row.contains("EFSR"))
        .map(|row| row.rsplit(',').collect::<Vec<_>>());
    let lowest = rows
        .filter_map(|row| Some((row[3].parse::<f64>().ok()?, row[5].to_owned())))
        .min_by(|a, b| a.0.total_cmp(&b.0));
    assert_eq!(lowest.map(|lowest| lowest.1).as_deref(), Some("25.0"), "{csv}");
}

#[test]
fn a_stored_result_opens_and_verifies_unless_it_was_edited() {
    let (result, mut window) = (copy_of_fixture("run-format-1"), Window::new(None));
    window.click("Results");
    window.enter("Stored result", result.path().to_str().unwrap());
    window.wait_for("analysis_rmse");
    window.click("Verify");
    window.wait_for("verified: ");
    std::fs::write(result.path().join("digests.csv"), "").unwrap();
    window.click("Verify");
    window.wait_for("digests.csv: truncated");

    window.enter("Store in", result.path().join("new").to_str().unwrap());
    window.click("Run study");
    window.click("Cancel");
    window.wait_for("Cancelled");
    assert!(!result.path().join("new/benchmarks").exists());
}
