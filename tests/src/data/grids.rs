//! netCDF ensembles. `tests/netcdf` tries every form of file, with netCDF's own library.

use serde_json::Value;

use super::{Desk, real_data};
use crate::support::project;

const SEA: &str = "analyze --ensemble sea.nc --observations sea.csv --half-width 300";

/// The ensemble mean at each place, which is `variable,lat,lon,z`.
fn means(desk: &Desk, file: &str, flags: &str, places: &[&str]) -> Vec<f64> {
    let rows: String = places.iter().map(|place| format!("{place},0,1e30\n")).collect();
    desk.put("probe.csv", format!("variable,lat,lon,z,value,variance\n{rows}"));
    desk.json(&format!("analyze --ensemble {file} --observations probe.csv --out probe.nc --innovations i.csv {flags}"));
    desk.text("i.csv")
        .lines()
        .skip(1)
        .map(|line| line.split(',').nth(2).unwrap().parse().unwrap())
        .collect()
}

#[test]
fn slabs_and_threads_change_no_byte() {
    let desk = Desk::new();
    assert_eq!(desk.digest(&format!("{SEA} --out a.nc --numerics 2")), "0c6ca0bb4eb526ed");
    for flags in ["--slab-size 0.001 --threads 1", "--slab-size 0.05 --threads 3"] {
        assert_eq!(
            desk.digest(&format!("{SEA} --out b.nc --numerics 2 {flags}")),
            "0c6ca0bb4eb526ed"
        );
        assert_eq!(desk.bytes("a.nc"), desk.bytes("b.nc"));
    }
}

#[test]
fn the_innovations_are_what_the_files_hold_and_feed_a_diagnosis() {
    let desk = Desk::new();
    let json = desk.json(&format!("{SEA} --out a.nc --innovations own.csv --figure maps.svg"));
    let text = desk.text("own.csv");
    let first: Vec<_> = text.lines().nth(1).unwrap().split(',').collect();
    for (file, column) in [("sea.nc", 2), ("a.nc", 3)] {
        let mean = means(&desk, file, "", &[&format!("sst,{},{},", first[7], first[8])])[0];
        assert!((mean - first[column].parse::<f64>().unwrap()).abs() < 1e-6);
    }
    let diagnosis = desk.json("diagnose own.csv");
    assert_eq!(
        (&diagnosis["used"], &diagnosis["groups"][1]["name"]),
        (&json["used"], &Value::from("ships"))
    );
    assert!(
        ["Increment: sst", "Spread after", "<circle"]
            .iter()
            .all(|part| desk.text("maps.svg").contains(part))
    );
}

#[test]
fn the_terminal_gets_counts_and_the_json_every_observation() {
    let desk = Desk::new();
    let rows = "sst,0,0,1,1,far\n".repeat(5000);
    desk.put(
        "sea.csv",
        format!("variable,lat,lon,value,variance,group\nsst,45,-30,17,1,near\n{rows}"),
    );
    let text = desk.run(&format!("{SEA} --out a.nc")).stdout;
    assert!(
        text.contains("far: 0 of 5000\n    5000 not used, first on line 3: outside the grid"),
        "{text}"
    );
    assert!(text.lines().count() < 10);
    assert_eq!(desk.json(&format!("{SEA} --out a.nc"))["observations"][5000]["line"], 5002);
}

#[test]
fn a_repeated_call_gives_the_same_bits_and_learns_nothing_more() {
    let desk = Desk::new();
    let call = |ensemble: &str, out: &str| {
        desk.json(&format!("analyze --ensemble {ensemble} --observations sea.csv --half-width 300 --self-tuning s.json --out {out}"))
    };
    let first = call("sea.nc", "a.nc");
    let after_first = desk.bytes("s.json");
    let second = call("a.nc", "b.nc");
    let state = desk.bytes("s.json");
    assert_ne!(state, after_first);
    for (ensemble, earlier) in [("a.nc", &second), ("sea.nc", &first)] {
        let again = call(ensemble, "c.nc");
        assert_eq!(
            (&again["digest"], &again["self_tuning"]),
            (&earlier["digest"], &second["self_tuning"])
        );
        assert!(again["warnings"][0].as_str().unwrap().contains("learns nothing"));
        assert_eq!(desk.bytes("s.json"), state);
    }
    let late = desk.text("sea.csv") + "sst,2024-06-01,45,-30,17,0.04,buoys,late\n";
    desk.put("sea.csv", late)
        .json(&format!("{SEA} --out c.nc --self-tuning s.json --precision f32"));
    assert_eq!(desk.bytes("s.json"), state);
    let names: Vec<_> = second["self_tuning"]["groups"]
        .as_array()
        .unwrap()
        .iter()
        .map(|group| &group["name"])
        .collect();
    assert_eq!(names, ["buoys", "ships"]);

    desk.put("s.json", desk.text("s.json").replace("ships", "boats"));
    desk.run(&format!("{SEA} --out d.nc --self-tuning s.json"))
        .is_refusal_with(&["s.json", "damaged"]);
    assert!(!desk.0.path().join("d.nc").exists());
}

#[test]
fn a_call_assumes_what_the_one_before_has_announced() {
    let desk = Desk::new();
    let line = "analyze --ensemble ensemble.csv --out a.csv --observations o.csv";
    desk.put("o.csv", "index,value,variance\n0,14,0.5\n3,17,0.5");
    let learned = &desk.json(&format!("{line} --self-tuning s.json"))["self_tuning"];
    let [a, r] = ["a", "r_uc"].map(|key| &learned["groups"][0][key]);
    desk.put("o.csv", "index,value,variance\n1,15,0.5");
    let tuned = desk.digest(&format!("{line} --self-tuning s.json"));
    desk.put("o.csv", format!("index,value,variance\n1,15,{r}"));
    let flags = format!("--cross-correlation={a} --inflation {}", learned["covariance_inflation"]);
    assert_eq!(desk.digest(&format!("{line} {flags}")), tuned);
}

#[test]
fn a_tuning_state_of_format_1_goes_on_with_its_bits() {
    let desk = Desk::new();
    desk.put(
        "s.json",
        std::fs::read(project().join("tests/fixtures/self-tuning-format-1/state.json")).unwrap(),
    );
    let call = |rows: &str| {
        desk.put("o.csv", format!("index,value,variance,group,id\n{rows}"));
        desk.json(
            "analyze --ensemble ensemble.csv --observations o.csv --self-tuning s.json --out a.csv",
        )
    };
    let next = call("0,15,0.5,masts,north\n6,18,2,kites,");
    assert_eq!(next["digest"], "584b514d9d2164bc");
    assert_eq!(next["self_tuning"]["groups"][1]["r_uc"], 0.6945585105654563);
    let repeated = call("0,14,0.5,masts,north\n3,17,0.5,masts,south\n5,16,2,kites,");
    assert_eq!(repeated["digest"], "af44e71d63d22572");
}

#[test]
#[ignore = "reads ../shared/data"]
fn real_grids_give_their_known_analyses() {
    let desk = Desk::new();
    desk.put("era5.nc", real_data("grids/era5-members.nc"));
    desk.put("o.csv", "variable,lat,lon,z,value,variance\nt,49,-1,850,278,0.04");
    desk.json("analyze --ensemble era5.nc --observations o.csv --out a.nc --select time=0 --half-width 500 --vertical-half-width 400");
    let places = ["t,49,-1,850", "t,48,0,850", "t,51,357,850", "t,48,0,500"];
    let [before, after] =
        ["era5.nc", "a.nc"].map(|file| means(&desk, file, "--select time=0", &places));
    assert!((before[0] - 276.8787).abs() < 1e-4);
    for (at, rise) in [(1, 0.3277), (2, 0.2379), (3, 0.0113)] {
        assert!((after[at] - before[at] - rise).abs() < 1e-4, "{at}");
    }

    desk.put("fosi.nc", real_data("grids/FOSI.SST.eastern_pacific.nc"));
    desk.put("o.csv", "variable,lat,lon,value,variance\nSST,-4.941957,259.812507,27,0.25");
    let json = desk.json("analyze --ensemble fosi.nc --observations o.csv --out a.nc --member-dimension time --half-width 500");
    let found = means(
        &desk,
        "a.nc",
        "--member-dimension time",
        &["SST,-4.941957,259.812507,", "SST,-3.873426,263.187507,"],
    );
    assert!((found[0] - 26.1893).abs() < 1e-4 && (found[1] - 25.6041).abs() < 1e-4, "{found:?}");
    assert_eq!(json["masked"], 10);
}
