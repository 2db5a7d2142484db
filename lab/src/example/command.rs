//! `kalmanac example`: lists the built-in examples, or writes one.

use std::path::{Path, PathBuf};

use kalmanac_formats::write::Table;
use serde_json::{Value as Json, json};

use super::folder::{self, Outcome};
use super::{Example, File};
use crate::data::Summary;
use crate::error::Error;
use crate::output::manifest::sha256;

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Flags {
    /// The example; leave it out for a list
    name: Option<String>,

    /// Where to write its files [default: the current folder]
    #[arg(long, value_name = "DIR", requires = "name")]
    out: Option<PathBuf>,

    /// Also replace files that differ from the example's, after copying each to FILE.edited
    #[arg(long, requires = "name")]
    force: bool,
}

pub(crate) fn run(flags: &Flags) -> Result<Summary, Error> {
    let Some(name) = &flags.name else { return Ok(list()) };
    let example = Example::named(name)?;
    let out = flags.out.as_deref();
    let outcomes = folder::write(example, out.unwrap_or(Path::new(".")), flags.force)?;
    Ok(summarize(example, out, &outcomes))
}

fn list() -> Summary {
    let mut table = Table::new(&["example", "kind", "what it shows"]);
    for example in Example::all() {
        table.push([example.name, example.kind.name(), example.title].map(str::to_owned));
    }
    let text = table.to_text() + "\n`kalmanac example NAME` writes its files into this folder.\n";
    let json = json!({
        "examples": Example::all().iter().map(describe).collect::<Json>(),
        "digest": digest(Example::all().iter().flat_map(|example| example.files)),
    });
    Summary { json, text, warnings: Vec::new() }
}

fn summarize(example: &Example, out: Option<&Path>, outcomes: &[Outcome]) -> Summary {
    let mut json = describe(example);
    json["digest"] = digest(example.files.iter()).into();
    let mut text = format!("{}.\n\n", example.title);
    let mut warnings = Vec::new();
    for (index, (file, outcome)) in example.files.iter().zip(outcomes).enumerate() {
        let path = out.unwrap_or(Path::new("")).join(file.name).display().to_string();
        let is_written = !matches!(outcome, Outcome::Unchanged);
        json["files"][index]["written"] = is_written.into();
        text += &match is_written {
            true => format!("wrote {path}\n"),
            false => format!("{path} is there already\n"),
        };
        if let Outcome::Replaced(copy) = outcome {
            warnings.push(format!("{path} was replaced, and yours is now {}", copy.display()));
        }
    }
    text += &match out {
        Some(folder) => format!("\nNext, in {}:\n", folder.display()),
        None => "\nNext:\n".to_owned(),
    };
    for command in example.commands {
        text += &format!("  {command}\n");
    }
    Summary { json, text, warnings }
}

fn describe(example: &Example) -> Json {
    let file = |file: &File| json!({ "name": file.name, "role": file.role.name() });
    json!({
        "name": example.name,
        "kind": example.kind.name(),
        "title": example.title,
        "files": example.files.iter().map(file).collect::<Json>(),
        "commands": example.commands,
    })
}

/// Of the files' names and contents.
fn digest<'a>(files: impl Iterator<Item = &'a File>) -> String {
    let lines: String =
        files.map(|file| format!("{}  {}\n", sha256(file.bytes), file.name)).collect();
    sha256(lines.as_bytes())[..16].to_owned()
}
