use super::{Desk, csv};
use crate::support::project;

fn update(batch: &str, state: &str) -> String {
    format!("update --forecast forecast.csv --observations {batch}.csv --state {state} --out u.csv")
}

#[test]
fn with_a_linear_model_it_equals_analyses_and_reruns() {
    let desk = Desk::new();
    // The example's model moves every value on by one point.
    let step = |name: &str| {
        let x = desk.matrix(name);
        x.map_with_location(|row, column, _| x[((row + 7) % 8, column)])
    };
    desk.put("a.csv", desk.bytes("ensemble.csv"));
    for batch in ["batch-1", "batch-2"] {
        desk.put("x.csv", csv(&step("a.csv")))
            .json(&format!("analyze --ensemble x.csv --observations {batch}.csv --out a.csv"));
        desk.json(&update(batch, "s.json"));
    }
    assert!((desk.matrix("u.csv").view((24, 2), (8, 10)) - step("a.csv")).amax() < 1e-10);
}

#[test]
fn a_batch_is_applied_once_however_it_arrives() {
    for flags in ["", "--sigma 2 --period 8 --rtbp 0.3 --rtbf 0.1"] {
        let desk = Desk::new();
        let digest = |batch: &str, state: &str| {
            desk.json(&format!("{} {flags}", update(batch, state)))["digest"].clone()
        };
        desk.put("both.csv", desk.text("batch-1.csv") + &desk.text("batch-2.csv"))
            .put("again.csv", "VALUE;index;time;variance\n16,2;4;6;0,25\n15,9;2;6;0,25");
        let (first, whole) = (digest("batch-1", "s.json"), digest("both", "other.json"));
        assert_ne!(first, whole);
        assert_eq!(
            [digest("again", "s.json"), digest("both", "s.json"), digest("batch-2", "s.json")],
            [first, whole.clone(), whole]
        );
    }
}

#[test]
fn what_does_not_fit_the_state_is_refused_and_leaves_it_alone() {
    let desk = Desk::new();
    desk.json(&update("batch-2", "s.json"));
    let state = desk.text("s.json");
    desk.run(&update("batch-1", "s.json")).is_refusal_with(&["batch-1.csv:3", "has passed"]);
    desk.put("late.csv", "time,index,value,variance\n24,0,1,1")
        .run(&update("late", "s.json"))
        .is_refusal_with(&["late.csv:2", "no time 24"]);
    desk.run(&(update("batch-2", "s.json") + " --rtbp 0.5")).is_refusal_with(&["--rtbp 0.0"]);
    desk.run("update --forecast u.csv --observations batch-2.csv --state s.json --out v.csv")
        .is_refusal_with(&["another forecast"]);
    assert_eq!(desk.text("s.json"), state);
    for (edited, word) in [
        (state.replace("[[2,", "[[1,"), "checksum"),
        (state.replace("\"format\":1", "\"format\":2"), "newer"),
        (state[..90].to_owned(), "damaged"),
    ] {
        desk.put("t.json", edited)
            .run(&update("batch-2", "t.json"))
            .is_refusal_with(&["t.json", word]);
    }
    desk.put("forecast.csv", "time,index,a,b\n6,0,1,2\n0,0,1,2\n12,0,1,2")
        .run(&update("batch-1", "n.json"))
        .is_refusal_with(&["forecast.csv:3", "backward"]);
}

#[test]
fn a_state_of_format_1_goes_on() {
    let desk = Desk::new();
    for name in ["state.json", "forecast.csv"] {
        desk.put(
            name,
            std::fs::read(project().join("tests/fixtures/update-format-1").join(name)).unwrap(),
        );
    }
    desk.put("next.csv", "time,index,value,variance\n1,0,5,4\n2,0,12,8");
    let result = desk.json(&update("next", "state.json"));
    assert_eq!((&result["already_applied"][0], &result["applied"][0]), (&"1".into(), &"2".into()));
    // The stored update left a mean of 9 and a variance of 8 at time 2.
    assert!((desk.matrix("u.csv").view((2, 2), (1, 3)).mean() - 10.5).abs() < 1e-12);
}

#[test]
fn an_observation_out_of_reach_is_not_counted_as_used() {
    let desk = Desk::new();
    desk.put("far.csv", "time,index,value,variance,x\n6,2,15,1,500\n12,2,15,1,500\n12,2,15,1,2");
    let command = update("far", "s.json") + " --radius 1";
    let result = desk.json(&command);
    assert_eq!(result["observations"].to_string().matches("too far").count(), 2, "{result}");
    assert!(
        matches!(&result["warnings"].as_array().unwrap()[..], [one] if one.to_string().contains("time 6"))
    );
    assert_eq!(desk.json(&command)["digest"], result["digest"]);
}
