//! The manual's commands and links.

use std::path::PathBuf;

use crate::support::{Finished, command, project};

fn pages() -> Vec<(PathBuf, String)> {
    let paths = std::fs::read_dir(project().join("docs"))
        .unwrap()
        .map(|file| file.unwrap().path())
        .chain([project().join("README.md")]);
    paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
        .collect()
}

#[test]
fn the_commands_of_each_page_work_in_their_order_without_a_checkout() {
    let mut count = 0;
    for (page, text) in pages() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(folder.path().join("lab/src/verify")).unwrap();
        let script: String = text
            .split("```sh\n")
            .skip(1)
            .map(|block| block.split("```").next().unwrap().replace("\\\n", " "))
            .collect();
        for line in script.lines().filter_map(|line| {
            line.strip_prefix("kalmanac ").or(line.strip_prefix("cargo run --release -- "))
        }) {
            let mut words = shlex::split(line).unwrap();
            // Studies take long and have tests of their own, so only their names and flags are checked.
            let is_study =
                |word: &String| kalmanac::Study::named(word.trim_start_matches("results/")).is_ok();
            if words.get(1).is_some_and(is_study)
                && ["study", "verify"].contains(&words[0].as_str())
            {
                words.push("--help".into());
            }
            let finished = Finished::of(command(folder.path(), "").args(&words));
            assert_eq!(finished.code, 0, "{}: {line}\n{}", page.display(), finished.stderr);
            count += 1;
        }
    }
    assert!(count > 0, "no command was found");
}

/// What a link calls each heading of a page.
fn anchors(text: &str) -> Vec<String> {
    let anchor = |heading: &str| {
        let mut anchor = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        anchor.retain(|letter| letter.is_alphanumeric() || "-_".contains(letter));
        anchor
    };
    text.lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

#[test]
fn every_link_leads_to_a_file_and_its_heading() {
    let mut count = 0;
    for (page, text) in pages() {
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains(':')) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(target.exists(), "{}: {link}", page.display());
            if !anchor.is_empty() {
                let anchors = anchors(&std::fs::read_to_string(target).unwrap());
                assert!(anchors.iter().any(|own| own == anchor), "{}: {link}", page.display());
            }
            count += 1;
        }
    }
    assert!(count > 0, "no link was found");
}
