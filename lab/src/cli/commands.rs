//! What each command does.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::CommandFactory;
use kalmanac_formats::write::Table;
use serde_json::{Value as Json, json};

use super::arguments::{Arguments, Command};

use crate::data::{self, Summary};
use crate::error::Error;
use crate::experiment::Experiment;
use crate::jobs::{self, Finished};
use crate::journal::Shard;
use crate::options::Options;
use crate::output::{OutputFolder, hex};
use crate::study::{Extent, Study};
use crate::sweep::Sweep;
use crate::verify::{self, Verdict};

/// The same answer for scripts and for people.
pub(super) struct Answer {
    pub(super) json: Json,
    pub(super) text: String,
    pub(super) warnings: Vec<String>,
    pub(super) failure: Option<Error>,
}

impl Answer {
    fn new(json: Json, text: String) -> Self {
        Self { json, text, warnings: Vec::new(), failure: None }
    }
}

impl From<Verdict> for Answer {
    fn from(verdict: Verdict) -> Self {
        Self {
            json: verdict.to_json(),
            text: verdict.text,
            warnings: Vec::new(),
            failure: verdict.problem.map(|(_, error)| error),
        }
    }
}

/// Adds the warnings to the JSON.
fn answer(Summary { mut json, text, warnings }: Summary) -> Answer {
    json["warnings"] = warnings.clone().into();
    Answer { warnings, ..Answer::new(json, text) }
}

pub(super) fn execute(arguments: &Arguments, options: &Options<'_>) -> Result<Answer, Error> {
    let options = Options { numerics: arguments.numerics, ..*options };
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.threads.map_or(0, usize::from))
        .build()
        .map_err(|error| Error::failed("--threads", error, "ask for fewer threads"))?;
    pool.install(|| match &arguments.command {
        Command::Analyze(settings) => {
            // So that Ctrl-C leaves no unfinished copy of a grid behind.
            let options = if settings.is_of_grid() { interruptible(&options) } else { options };
            data::analyze::run(settings, &options, arguments.json).map(answer)
        }
        Command::Update(settings) => data::update::run(settings, &options).map(answer),
        Command::Filter(settings) => data::series::run(settings, &options).map(answer),
        Command::Export(settings) => crate::export::run(settings).map(answer),
        Command::Example(flags) => crate::example::command::run(flags).map(answer),
        Command::Diagnose(settings) => data::diagnose::run(settings, &options).map(answer),
        Command::Run { file, set, out } => run(file.as_deref(), set, out.as_deref(), &options),
        Command::Study { name: Some(name), full, out, shard } => {
            let extent = if *full { Extent::Full } else { Extent::Quick };
            study(name, extent, *shard, out.as_deref(), &options)
        }
        Command::Sweep { file, set, out, shard } => {
            let sweep = Sweep::from_file(file, &split_changes(set)?)?;
            let folder = OutputFolder::prepare(out)?;
            let finished = jobs::run_sweep(&sweep, *shard, &folder, &interruptible(&options))?;
            Ok(describe_job(finished, &folder))
        }
        Command::Merge { shards, out } => {
            let folder = OutputFolder::prepare(out)?;
            let finished = jobs::merge(shards, &folder, &interruptible(&options))?;
            Ok(describe_job(finished, &folder))
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "kalmanac", &mut script);
            let text = String::from_utf8_lossy(&script).into_owned();
            Ok(Answer::new(json!({ "script": text }), text))
        }
        Command::Study { name: None, .. } => Ok(list_studies()),
        Command::Verify { folder: Some(folder), .. } => {
            verify::check_stored(folder, &options).map(Answer::from)
        }
        Command::Verify { record: Some(file), .. } => {
            verify::record_references(file).map(Answer::from)
        }
        Command::Verify { .. } => verify::check_references(options.numerics).map(Answer::from),
    })
}

fn run(
    file: Option<&Path>,
    changes: &[String],
    out: Option<&Path>,
    options: &Options<'_>,
) -> Result<Answer, Error> {
    let mut experiment = file.map(Experiment::from_file).transpose()?.unwrap_or_default();
    for (key, value) in split_changes(changes)? {
        experiment.set(key, value)?;
    }
    experiment.setup.numerics = options.numerics.or(experiment.setup.numerics);
    experiment.check()?;
    let folder = out.map(OutputFolder::prepare).transpose()?;
    let outcome = match &folder {
        Some(folder) => crate::run::run_and_store(&experiment, options, folder)?,
        None => crate::run::run(&experiment, options)?,
    };
    let mut lines = outcome.summary();
    lines.extend(folder.as_ref().map(|folder| ("report", report_path(folder))));
    let text: String = lines.iter().map(|(label, value)| format!("{label:19}{value}\n")).collect();
    let mut warnings = outcome.warnings.clone();
    warnings.extend(folder.iter().flat_map(OutputFolder::warnings));
    Ok(answer(Summary { json: outcome.to_json(), text, warnings }))
}

fn study(
    name: &str,
    extent: Extent,
    shard: Option<Shard>,
    out: Option<&Path>,
    options: &Options<'_>,
) -> Result<Answer, Error> {
    let study = Study::named(name)?;
    let folder = OutputFolder::prepare(out.unwrap_or(&Path::new("results").join(name)))?;
    // With nothing to save, Ctrl-C may as well end the process.
    let options =
        if jobs::study_keeps_journal(extent, shard) { interruptible(options) } else { *options };
    let finished = jobs::run_study(study, extent, shard, &folder, &options)?;
    Ok(describe_job(finished, &folder))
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

fn describe_job(finished: Finished, folder: &OutputFolder) -> Answer {
    let ending = |digest| format!("digest  {}\nreport  {}\n", hex(digest), report_path(folder));
    let answer = match finished {
        Finished::Study(findings) => {
            Answer::new(findings.to_json(), findings.to_text() + &ending(findings.digest()))
        }
        Finished::Sweep(report) => {
            let text = report.to_text() + &ending(report.digest);
            Answer::new(report.results, text)
        }
        Finished::StudyShard { runs, digest } => {
            let text = format!(
                "This shard is done, with {runs} runs saved. \
                 `kalmanac merge` joins it with the others.\ndigest  {digest}\n"
            );
            Answer::new(json!({ "digest": digest, "runs": runs }), text)
        }
    };
    Answer { warnings: folder.warnings(), ..answer }
}

fn list_studies() -> Answer {
    let mut table = Table::new(&["study", "subject"]);
    let mut studies = Vec::new();
    for study in Study::all() {
        table.push([study.name(), study.subject()].map(str::to_owned));
        studies.push(json!({ "name": study.name(), "subject": study.subject() }));
    }
    Answer::new(json!({ "studies": studies }), table.to_text())
}

fn report_path(folder: &OutputFolder) -> String {
    folder.path().join("report.html").display().to_string()
}
