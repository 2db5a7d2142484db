//! New work gets the newest numerics, and stored work keeps its own.

use serde_json::Value;

use crate::data::{Desk, csv};
use crate::support::{digest_of, gaussian, noise};

const LOCAL: &str = "cycles = 20\nburn_in = 0\nmodel.spin_up_steps = 50\nfilter.members = 6\nfilter.localization.sigma = 3\n";

fn stored(desk: &Desk, name: &str) -> Value {
    serde_json::from_str(&desk.text(name)).unwrap()
}

#[test]
fn a_run_takes_a_key_or_a_flag_and_records_its_version() {
    let desk = Desk::new();
    desk.put("open.toml", LOCAL).put("old.toml", format!("numerics = 1\n{LOCAL}"));
    let (new, old) = (desk.json("run open.toml --out new"), desk.json("run old.toml --out old"));
    assert_eq!([&new["numerics"], &old["numerics"]], [2, 1]);
    assert_ne!(digest_of(&new), digest_of(&old));
    assert!(
        (new["analysis_rmse"].as_f64().unwrap() - old["analysis_rmse"].as_f64().unwrap()).abs()
            < 1e-10
    );
    assert_eq!(desk.digest("run open.toml --numerics 1"), digest_of(&old));
    assert_eq!(desk.digest("run old.toml --numerics 2"), digest_of(&new));

    for (folder, result) in [("new", new), ("old", old)] {
        assert_eq!(
            stored(&desk, &format!("{folder}/manifest.json"))["numerics"],
            result["numerics"]
        );
        assert_eq!(desk.json(&format!("verify {folder}"))["numerics"], result["numerics"]);
        assert_eq!(desk.digest(&format!("run {folder}/experiment.toml")), digest_of(&result));
    }
    desk.run("run open.toml --numerics 3").is_refusal_with(&["--numerics", "from 1 to 2"]);
    desk.run("run open.toml --set numerics=0").is_refusal_with(&["numerics", "from 1 to 2"]);
    desk.run("verify old --numerics 2").is_refusal_with(&["the result has numerics 1"]);
}

#[test]
fn shards_go_on_and_merge_under_their_own_version() {
    let desk = Desk::new();
    desk.put("sweep.toml", format!("{LOCAL}[sweep]\nseed = [1, 2]"));
    desk.put("old.toml", format!("numerics = 1\n{}", desk.text("sweep.toml")));
    let old = desk.digest("sweep old.toml --out whole");
    assert_ne!(desk.digest("sweep sweep.toml --out new"), old);
    assert_eq!(desk.digest("sweep sweep.toml --out whole"), old);
    desk.run("sweep sweep.toml --out whole --numerics 2")
        .is_refusal_with(&["`numerics` is 1, not 2"]);

    desk.json("sweep sweep.toml --shard 1/2 --out first --numerics 1");
    desk.json("sweep old.toml --shard 2/2 --out second");
    desk.json("sweep sweep.toml --shard 2/2 --out stray");
    assert_eq!(desk.digest("merge first second --out merged"), old);
    assert_eq!(desk.json("verify merged")["numerics"], 1);
    desk.run("merge first stray --out mixed").is_refusal_with(&["stray", "--numerics 1"]);
    desk.run("merge first second --out other --numerics 2")
        .is_refusal_with(&["shards have numerics 1"]);

    desk.put("both.toml", format!("{LOCAL}[sweep]\nnumerics = [1, 2]"));
    desk.run("sweep both.toml --out both").is_refusal_with(&["`numerics` cannot be swept"]);
}

#[test]
fn an_update_goes_on_under_the_version_of_its_state() {
    let desk = Desk::new();
    let update = |batch: u8, state: &str| {
        format!(
            "update --forecast forecast.csv --observations batch-{batch}.csv --state {state} --out u.csv --sigma 2"
        )
    };
    for (flag, state, version) in [("--numerics 1", "old.json", 1), ("", "new.json", 2)] {
        desk.json(&format!("{} {flag}", update(1, state)));
        let other = format!("{} --numerics {}", update(2, state), 3 - version);
        desk.run(&other).is_refusal_with(&[&format!("{state} has numerics {version}")]);
        assert_eq!(desk.json(&update(2, state))["numerics"], version);
        assert_eq!(stored(&desk, state)["numerics"], version);
    }
}

#[test]
fn a_local_update_has_the_same_bits_on_any_threads_and_equals_an_analysis() {
    let desk = Desk::new();
    let ensemble = gaussian(&mut noise(1), 200, 5);
    let numbered = ensemble.clone().insert_columns(0, 2, 0.0);
    let numbered = numbered
        .map_with_location(|row, column, value| if column == 1 { row as f64 } else { value });
    let readings: String =
        (0..200).step_by(3).map(|i| format!("0,{i},0.5,{}\n", [1.0, 1e-5][i % 2])).collect();
    desk.put("f.csv", format!("time,index,a,b,c,d,e\n{}", csv(&numbered)))
        .put("x.csv", csv(&ensemble))
        .put("y.csv", format!("time,index,value,variance\n{readings}"));

    let update = |threads: u8| {
        let files =
            format!("--forecast f.csv --observations y.csv --state {threads}.json --out u.csv");
        desk.digest(&format!("update {files} --half-width 4 --threads {threads}"))
    };
    assert_eq!(update(1), update(3));
    let analyzed =
        desk.json("analyze --ensemble x.csv --observations y.csv --half-width 4 --out a.csv");
    assert_eq!(analyzed["numerics"], 2);
    assert!((desk.matrix("u.csv").columns(2, 5) - desk.matrix("a.csv")).amax() < 1e-8);
}
