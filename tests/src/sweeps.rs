//! Sweeps, and long jobs that are interrupted, split and merged.

use std::process::{Child, Stdio};
use std::time::Duration;

use crate::data::Desk;
use crate::support::{
    Finished, command, copy_of_fixture, digest_of, kalmanac, noise, outcome, project,
};

const SWEEP: &str = "cycles = 400\nburn_in = 20\nmodel.spin_up_steps = 500\nfilter.initial_variance = 1\n[sweep]\n\"filter.members\" = [4, 20, 30]\nfilter.covariance_inflation = [1.05, 1.1]\nseed = [1, 2, 3, 4]";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.put("s.toml", SWEEP);
    desk
}

fn saved(desk: &Desk, folder: &str) -> usize {
    std::fs::read_to_string(desk.0.path().join(folder).join("journal.jsonl"))
        .unwrap_or_default()
        .matches("\"key\":\"")
        .count()
        .saturating_sub(3)
}

/// Starts a sweep, and waits until it has saved `runs`.
fn start(desk: &Desk, runs: usize, flags: &str) -> Child {
    let mut child = command(desk.0.path(), &format!("sweep s.toml --out k --threads 1 {flags}"))
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    while saved(desk, "k") < runs && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(2));
    }
    child
}

#[test]
fn each_row_is_the_run_of_its_settings_and_the_result_verifies() {
    let desk = desk();
    assert_eq!(desk.json("sweep s.toml --out a")["runs"], 24);
    let single = outcome(
        "cycles=400 burn_in=20 model.spin_up_steps=500 filter.initial_variance=1 filter.members=20 filter.covariance_inflation=1.1 seed=3",
    );
    let table = desk.text("a/runs.csv");
    assert!(
        table.lines().any(|row| row.starts_with("15,20,1.1,3,")
            && row.contains(&format!("{:016x}", single.digest))),
        "{table}"
    );
    assert_eq!(desk.text("a/analysis_rmse.csv").matches(",true").count(), 1);
    assert_eq!(desk.run("verify a").code, 0);
}

#[test]
fn a_run_is_given_up_only_when_it_has_lost_track_for_that_long() {
    let settings = "cycles=600 burn_in=200 model.spin_up_steps=500 filter.initial_variance=1";
    let [lost, sound] = ["filter.members=3", ""]
        .map(|members| outcome(&format!("{settings} give_up_after=50 {members}")));
    assert!(lost.diverged && lost.gave_up_cycle == Some(250));
    assert_eq!(sound, outcome(settings));
}

#[test]
fn kills_and_shards_change_no_byte() {
    let (desk, mut noise) = (desk(), noise(3));
    desk.json("sweep s.toml --out whole");
    let mut kills = 0;
    for runs in [0, 2, 7, 12, 18, 24, 25] {
        let mut child = start(&desk, runs, "");
        std::thread::sleep(Duration::from_micros(noise.index(20_000).into()));
        child.kill().unwrap();
        let ended = child.wait_with_output().unwrap();
        assert!(!String::from_utf8_lossy(&ended.stderr).contains("error"), "{ended:?}");
        kills += usize::from(runs > 0 && !ended.status.success());
    }
    assert!(kills > 0, "no sweep was killed at its work");
    // As a crash in the middle of a line leaves it.
    let journal = desk.text("k/journal.jsonl");
    desk.put("k/journal.jsonl", &journal[..journal.len() - 300]).json("sweep s.toml --out k");
    (1..=3).for_each(|shard| {
        assert_eq!(desk.json(&format!("sweep s.toml --shard {shard}/3 --out p{shard}"))["runs"], 8)
    });
    desk.json("merge p3 p1 p2 --out merged");
    assert!(
        ["k", "merged"].iter().all(|folder| desk.text(&format!("{folder}/manifest.json"))
            == desk.text("whole/manifest.json"))
    );

    desk.json("sweep s.toml --set cycles=30 --shard 3/3 --out other");
    desk.run("merge p1 p2 p2 other none --out m").is_refusal_with(&[
        "none cannot be read",
        "p2 is a duplicate",
        "other is foreign",
        "`experiment.cycles` is 30, not 400",
        "missing: shard 3/3",
    ]);
    let journal = desk.text("p3/journal.jsonl");
    desk.put("p3/journal.jsonl", &journal[..journal.len() - 300])
        .run("merge p1 p2 p3 --out m")
        .is_refusal_with(&["3/3 in p3 is unfinished"]);
}

#[cfg(unix)]
#[test]
fn a_second_process_other_settings_and_ctrl_c_lose_no_run() {
    let desk = desk();
    let child = start(&desk, 1, "--set cycles=20000");
    desk.run("sweep s.toml --out k --set cycles=20000").is_refusal_with(&["another process"]);
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    let ended = child.wait_with_output().unwrap();
    assert!(
        ended.status.code() == Some(1)
            && String::from_utf8_lossy(&ended.stderr).contains("repeat the same command"),
        "{ended:?}"
    );
    let journal = desk.text("k/journal.jsonl");
    assert_eq!(desk.text("k/runs.csv").lines().count(), saved(&desk, "k") + 1);
    assert_eq!(desk.run("verify k").code, 0);
    desk.run("sweep s.toml --out k").is_refusal_with(&["`experiment.cycles` is 20000, not 400"]);
    desk.run("run --out k").is_refusal_with(&["holds the runs of a sweep"]);
    assert_eq!(desk.text("k/journal.jsonl"), journal);
}

#[cfg(unix)]
#[test]
fn a_full_disk_is_an_error_and_the_sweep_goes_on_afterward() {
    let desk = desk();
    let limited = format!(
        "trap '' XFSZ; ulimit -f 16; exec '{}' sweep s.toml --out k",
        env!("CARGO_BIN_EXE_kalmanac-under-test")
    );
    let ended = Finished::of(
        std::process::Command::new("sh").args(["-c", &limited]).current_dir(desk.0.path()),
    );
    assert!(
        ended.code == 1 && ended.stderr.contains("free some space") && saved(&desk, "k") > 0,
        "{ended:?}"
    );
    assert_eq!(desk.json("sweep s.toml --out k"), desk.json("sweep s.toml --out whole"));
}

#[test]
fn bad_sweeps_are_refused_before_any_run() {
    let desk = desk();
    desk.put("s.toml", "[sweep]\nfilter.members = [9, 10]");
    desk.json("sweep s.toml --out clean --set cycles=5 --set burn_in=0 --set seed=3 --shard 1/2");
    let wide = format!("seed = {0:?}\ncycles = {0:?}", (1..1000).collect::<Vec<_>>());
    for (table, parts) in [
        ("\"filter.membrs\" = [2]", ["s.toml:2", "`filter.members`"]),
        ("seed = 1", ["s.toml:2", "no list"]),
        ("filter.members = [9, 1]", ["s.toml:2", "cannot be 1"]),
        (
            "\"filter.localization\" = [false]\n\"filter.localization.sigma\" = [2]",
            ["s.toml:3", "twice"],
        ),
        (&wide, ["s.toml", "limit"]),
        ("", ["s.toml", "nothing to sweep"]),
    ] {
        desk.put("s.toml", format!("[sweep]\n{table}"))
            .run("sweep s.toml --out k")
            .is_refusal_with(&parts);
    }
    desk.put("s.toml", SWEEP)
        .run("sweep s.toml --out k --set seed=3")
        .is_refusal_with(&["`seed` is swept"]);
    let failed = desk.run("sweep s.toml --out f --set filter.variance=1e-310");
    assert!(failed.code == 1 && failed.stderr.contains("every run failed"), "{failed:?}");
    assert!(desk.text("f/runs.csv").contains("cycle 1"));
    desk.run("sweep s.toml --out k --shard 0/3").is_refusal_with(&["I from 1"]);
    assert!(!desk.0.path().join("k").exists());
}

#[test]
fn the_saved_runs_of_a_study_in_format_1_give_its_result() {
    let (stored, desk) = (copy_of_fixture("study-journal-format-1"), Desk::new());
    let verified = kalmanac(&project().join("tests/fixtures/study-format-1"), "verify . --json");
    let merged = desk.digest(&format!("merge {} --out m", stored.path().display()));
    assert_eq!(merged, digest_of(&verified.json()));
}

#[test]
fn a_sweep_of_format_1_verifies_and_goes_on() {
    let (stored, desk) = (copy_of_fixture("sweep-format-1"), Desk::new());
    let digest = digest_of(&kalmanac(stored.path(), "verify . --json").json());
    assert_eq!(desk.digest(&format!("merge {} --out m", stored.path().display())), digest);
}

/// Runs a script of the examples, with the desk's programs first on the path.
#[cfg(unix)]
fn example_gives_the_whole_sweep(desk: &Desk, script: &str) {
    let folder = desk.0.path();
    let program = env!("CARGO_BIN_EXE_kalmanac-under-test");
    std::os::unix::fs::symlink(program, folder.join("kalmanac")).unwrap();
    let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
    let mut shell = std::process::Command::new(project().join("examples").join(script));
    shell.args(["s.toml", "3", "merged/"]).current_dir(folder).env("PATH", path);
    let finished = Finished::of(&mut shell);
    assert_eq!(finished.code, 0, "{finished:?}");
    assert!(desk.text("merged/manifest.json").contains(&desk.digest("sweep s.toml --out whole")));
}

/// Slurm is played by a script that runs each task at once.
#[cfg(unix)]
#[test]
fn the_slurm_example_gives_the_whole_sweep() {
    use std::os::unix::fs::PermissionsExt;
    let desk = desk();
    let sbatch = "#!/bin/sh\nn=1\nfor word; do case $word in --array=1-*) n=${word##*-};; esac; done\nfor i in $(seq $n); do SLURM_ARRAY_TASK_ID=$i sh -c \"$word\" >&2 || exit 1; done\necho 42";
    desk.put("sbatch", sbatch);
    std::fs::set_permissions(desk.0.path().join("sbatch"), PermissionsExt::from_mode(0o755))
        .unwrap();
    example_gives_the_whole_sweep(&desk, "slurm.sh");
}

#[cfg(unix)]
#[test]
#[ignore = "needs GNU parallel"]
fn the_gnu_parallel_example_gives_the_whole_sweep() {
    example_gives_the_whole_sweep(&desk(), "parallel.sh");
}
