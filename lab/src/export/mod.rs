//! `kalmanac export`: a model's file as a crate for a chip, with a library for C.

mod folder;
mod identifiers;
mod members;
mod sources;
mod template;

use std::path::PathBuf;

use kalmanac_formats::text::abridge;
use serde_json::{Map, json};

use self::members::Member;
use self::sources::Sources;
use crate::data::Summary;
use crate::data::series::too_few_members;
use crate::error::Error;
use crate::output::user_folder::listed;
use crate::settings::ModelFile;

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Flags {
    /// The equations, in TOML, with a `dt` and nothing left to fit
    model: PathBuf,

    /// The folder of the crate
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    /// Call the crate NAME_filter, which is also the prefix in C [default: after the model's file]
    #[arg(long, value_name = "NAME")]
    name: Option<String>,

    /// Also replace the files that you have edited, after copying each to FILE.edited
    #[arg(long)]
    force: bool,
}

pub(crate) fn run(flags: &Flags) -> Result<Summary, Error> {
    write(&ModelFile::read(&flags.model)?, flags)
}

impl Flags {
    /// With the defaults, for a `model` that need not be saved under that name.
    pub(crate) fn new(model: PathBuf, out: PathBuf) -> Self {
        Self { model, out, name: None, force: false }
    }
}

pub(crate) fn write(model: &ModelFile, flags: &Flags) -> Result<Summary, Error> {
    let of_file = flags.model.file_stem().unwrap_or_default().to_string_lossy();
    let stem = identifiers::word(flags.name.as_deref().unwrap_or(&of_file)).to_lowercase();
    let sources = Sources::new(model, stem.strip_suffix("_filter").unwrap_or(&stem))?;
    let outcome = folder::write(&flags.out, &sources.files, &flags.model, flags.force)?;

    let mut summary = summarize(flags, &sources, &outcome);
    let (used, needed) =
        (model.equations.members_used(false), model.equations.members_needed(false));
    summary.json["members"] = used.into();
    if model.time.is_none() {
        let advice =
            "it has no `time`, which `kalmanac filter` needs; the replay takes the column `time`";
        summary.warnings.push(format!("{}: {advice}", flags.model.display()));
    }
    if used < needed {
        summary.warnings.push(too_few_members(needed));
    }
    Ok(summary)
}

fn summarize(flags: &Flags, sources: &Sources, outcome: &folder::Outcome) -> Summary {
    let Sources { name, members, ram_bytes, stack_bytes, .. } = sources;
    let out = flags.out.display();
    let mut text = format!(
        "wrote the crate {name} into {out}\n\
         On a 32-bit chip it takes {ram_bytes} bytes of RAM, and up to {stack_bytes} of stack.\n"
    );
    for Member { identifier, name, .. } in members.all().filter(|one| one.identifier != one.name) {
        text += &format!("`{}` is `{identifier}` in the code\n", abridge(name));
    }
    text += &format!(
        "{} says how to call and build it. To see that it has the desktop's bits, run there:\n  \
         cargo run --release --example replay -- DATA.csv\n",
        flags.out.join("README.md").display()
    );

    let mut warnings = Vec::new();
    if !outcome.kept.is_empty() {
        warnings.push(format!(
            "{out}: your edits in {} stay, since the export has nothing new for them; --force \
             takes them back",
            listed(&outcome.kept)
        ));
    }
    for (file, copy) in &outcome.copies {
        warnings.push(format!("{out}: {file} was replaced, and yours is now {}", copy.display()));
    }

    let renaming = |members: &[Member]| -> Map<_, _> {
        members.iter().map(|one| (one.name.clone(), one.identifier.as_str().into())).collect()
    };
    let json = json!({
        "name": name,
        "ram_bytes": ram_bytes,
        "stack_bytes": stack_bytes,
        "identifiers": {
            "variables": renaming(&members.variables),
            "inputs": renaming(&members.inputs),
            "sensors": renaming(&members.sensors),
        },
        "digest": outcome.checksum[..16],
    });
    Summary { json, text, warnings }
}
