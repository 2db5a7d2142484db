//! What each command does.

use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::CommandFactory;
use serde_json::{Value as Json, json};

use super::arguments::{Arguments, Command};
use super::progress::Bar;
use crate::data::{self, Summary};
use crate::output::{Table, hex};
use crate::resume::{self, Done};
use crate::sweep::Sweep;
use crate::verify::{self, Verdict};
use crate::{Error, Experiment, Extent, Options, OutputFolder, Study};

/// The same answer for scripts and for people.
struct Answer {
    json: Json,
    text: String,
    failure: Option<Error>,
}

impl From<Verdict> for Answer {
    fn from(verdict: Verdict) -> Self {
        Self {
            json: verdict.to_json(),
            text: verdict.text,
            failure: verdict.problem.map(|problem| problem.1),
        }
    }
}

/// Shows the warnings on standard error, and adds them to the JSON.
fn answer(Summary { mut json, text, warnings }: Summary) -> Answer {
    warnings.iter().for_each(|warning| _ = writeln!(io::stderr(), "warning: {warning}"));
    json["warnings"] = warnings.into();
    Answer { json, text, failure: None }
}

/// The text for standard output, and what to fail with after printing it.
pub(super) fn execute(arguments: &Arguments) -> Result<(String, Option<Error>), Error> {
    let bar = Bar::new();
    let options = Options { progress: &bar, ..Options::from_environment()? };
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.threads.map_or(0, usize::from))
        .build()
        .map_err(|error| Error::failed("--threads", error, "ask for fewer threads"))?;
    let answer = pool.install(|| match &arguments.command {
        Command::Analyze(settings) => data::analyze::run(settings, &options).map(answer),
        Command::Update(settings) => data::update::run(settings, &options).map(answer),
        Command::Filter(settings) => data::series::run(settings, &options).map(answer),
        Command::Diagnose(settings) => data::diagnose::run(settings, &options).map(answer),
        Command::Run { file, set, out } => run(file.as_deref(), set, out.as_deref(), &options),
        Command::Study { name: Some(name), full, out, shard } => {
            let (study, extent) =
                (Study::named(name)?, if *full { Extent::Full } else { Extent::Quick });
            let folder =
                OutputFolder::prepare(out.clone().unwrap_or(Path::new("results").join(name)))?;
            // With nothing to save, Ctrl-C may as well end the process.
            let options = if Study::keeps_journal(extent, *shard) {
                interruptible(&options)
            } else {
                options
            };
            study.work(extent, *shard, &folder, &options).map(|done| finished(done, &folder))
        }
        Command::Sweep { file, set, out, shard } => {
            let job = resume::job("sweep", Sweep::from_file(file, &split_changes(set)?)?.to_json());
            let folder = OutputFolder::prepare(out)?;
            resume::work(&job, *shard, &folder, &interruptible(&options))
                .map(|done| finished(done, &folder))
        }
        Command::Merge { shards, out } => {
            let folder = OutputFolder::prepare(out)?;
            resume::merge(shards, &folder, &interruptible(&options))
                .map(|done| finished(done, &folder))
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "kalmanac", &mut script);
            let text = String::from_utf8_lossy(&script).into_owned();
            Ok(Answer { json: json!({ "script": text }), text, failure: None })
        }
        Command::Study { name: None, .. } => Ok(list_studies()),
        Command::Verify { folder: Some(folder), .. } => {
            verify::check_stored(folder, &options).map(Answer::from)
        }
        Command::Verify { record: Some(file), .. } => {
            verify::record_references(file).map(Answer::from)
        }
        Command::Verify { .. } => verify::check_references().map(Answer::from),
    })?;
    Ok((if arguments.json { format!("{:#}\n", answer.json) } else { answer.text }, answer.failure))
}

fn run(
    file: Option<&Path>,
    changes: &[String],
    out: Option<&Path>,
    options: &Options<'_>,
) -> Result<Answer, Error> {
    let mut experiment = file.map(Experiment::from_file).transpose()?.unwrap_or_default();
    split_changes(changes)?.into_iter().try_for_each(|(key, value)| experiment.set(key, value))?;
    experiment.check()?;
    let folder = out.map(OutputFolder::prepare).transpose()?;
    let outcome = match &folder {
        Some(folder) => crate::run_and_store(&experiment, options, folder)?,
        None => crate::run(&experiment, options)?,
    };
    let mut lines = outcome.summary();
    lines.extend(folder.map(|folder| ("report", report_path(&folder))));
    let text: String = lines.iter().map(|(label, value)| format!("{label:19}{value}\n")).collect();
    Ok(Answer { json: outcome.to_json(), text, failure: None })
}

fn split_changes(changes: &[String]) -> Result<Vec<(&str, &str)>, Error> {
    let remedy = "write KEY=VALUE, as in --set filter.members=20";
    changes
        .iter()
        .map(|change| {
            change.split_once('=').ok_or_else(|| {
                Error::bad_input(format!("--set {change}"), "there is no `=`", remedy)
            })
        })
        .collect()
}

/// Ctrl-C then cancels the work. A second one ends the process at once.
fn interruptible<'a>(options: &Options<'a>) -> Options<'a> {
    static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);
    let handler = || {
        if IS_INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(1);
        }
    };
    // Without it a signal kills the process, which loses no finished run either.
    ctrlc::set_handler(handler).ok();
    Options { cancel: Some(&IS_INTERRUPTED), ..*options }
}

fn finished(done: Done, folder: &OutputFolder) -> Answer {
    let ending =
        |digest: u64| format!("digest  {}\nreport  {}\n", hex(digest), report_path(folder));
    let (json, text) = match done {
        Done::Study(findings) => {
            (findings.to_json(), findings.to_text() + &ending(findings.digest()))
        }
        Done::Sweep(swept) => {
            (swept.report.results.clone(), swept.report.to_text() + &ending(swept.report.digest))
        }
        Done::Shard(runs, digest) => {
            let text = format!(
                "This shard is done, with {runs} runs saved. `kalmanac merge` joins it with the others.\ndigest  {digest}\n"
            );
            (json!({ "digest": digest, "runs": runs }), text)
        }
    };
    Answer { json, text, failure: None }
}

fn list_studies() -> Answer {
    let mut table = Table::new(&["study", "subject"]);
    let mut studies = Vec::new();
    for study in Study::all() {
        table.push([study.name(), study.subject()].map(str::to_owned));
        studies.push(json!({ "name": study.name(), "subject": study.subject() }));
    }
    Answer { json: json!({ "studies": studies }), text: table.to_text(), failure: None }
}

fn report_path(folder: &OutputFolder) -> String {
    folder.path().join("report.html").display().to_string()
}
