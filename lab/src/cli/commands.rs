//! What each command does.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use super::arguments::{Arguments, Command};
use super::progress::Bar;
use crate::data::{self, Summary};
use crate::output::{Table, hex};
use crate::verify::{self, Verdict};
use crate::{Error, Experiment, Extent, Findings, Options, Outcome, OutputFolder, Study};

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
    let bar: Bar = Bar::new();
    let options: Options<'_> = Options { progress: &bar, ..Options::from_environment()? };
    let pool: rayon::ThreadPool = rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.threads.map_or(0, usize::from))
        .build()
        .map_err(|error| Error::failed("--threads", error, "ask for fewer threads"))?;
    let answer: Answer = pool.install(|| match &arguments.command {
        Command::Analyze(settings) => data::analyze::run(settings, &options).map(answer),
        Command::Update(settings) => data::update::run(settings, &options).map(answer),
        Command::Filter(settings) => data::series::run(settings, &options).map(answer),
        Command::Diagnose(settings) => data::diagnose::run(settings, &options).map(answer),
        Command::Run { file, set, out } => run(file.as_deref(), set, out.as_deref(), &options),
        Command::Study { name: Some(name), full, out } => {
            let extent: Extent = if *full { Extent::Full } else { Extent::Quick };
            study(Study::named(name)?, extent, out.as_deref(), &options)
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
    let mut experiment: Experiment =
        file.map(Experiment::from_file).transpose()?.unwrap_or_default();
    for change in changes {
        let (key, value) = change.split_once('=').ok_or_else(|| {
            let remedy: &str = "write KEY=VALUE, as in --set filter.members=20";
            Error::bad_input(format!("--set {change}"), "there is no `=`", remedy)
        })?;
        experiment.set(key, value)?;
    }
    experiment.check()?;
    let folder: Option<OutputFolder> = out.map(OutputFolder::prepare).transpose()?;
    let outcome: Outcome = match &folder {
        Some(folder) => crate::run_and_store(&experiment, options, folder)?,
        None => crate::run(&experiment, options)?,
    };
    let mut lines: Vec<(&str, String)> = outcome.summary();
    lines.extend(folder.map(|folder| ("report", report_path(&folder))));
    let text: String = lines.iter().map(|(label, value)| format!("{label:19}{value}\n")).collect();
    Ok(Answer { json: outcome.to_json(), text, failure: None })
}

fn study(
    study: &Study,
    extent: Extent,
    out: Option<&Path>,
    options: &Options<'_>,
) -> Result<Answer, Error> {
    let default: PathBuf = Path::new("results").join(study.name());
    let folder: OutputFolder = OutputFolder::prepare(out.unwrap_or(&default))?;
    let findings: Findings = study.run_and_store(extent, options, &folder)?;
    let (digest, report): (String, String) = (hex(findings.digest()), report_path(&folder));
    let text: String = format!("{}digest  {digest}\nreport  {report}\n", findings.to_text());
    Ok(Answer { json: findings.to_json(), text, failure: None })
}

fn list_studies() -> Answer {
    let mut table: Table = Table::new(&["study", "subject"]);
    let mut studies: Vec<Json> = Vec::new();
    for study in Study::all() {
        table.push([study.name(), study.subject()].map(str::to_owned));
        studies.push(json!({ "name": study.name(), "subject": study.subject() }));
    }
    Answer { json: json!({ "studies": studies }), text: table.to_text(), failure: None }
}

fn report_path(folder: &OutputFolder) -> String {
    folder.path().join("report.html").display().to_string()
}
