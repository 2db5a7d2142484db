//! The models that the live lab can run: those of the list, and a user's equations.

use std::path::Path;

use kalmanac_engine::models::BuiltIn;

use crate::error::Error;
use crate::experiment::Experiment;
use crate::settings::ModelFile;

/// The name and the title of each built-in model.
pub fn models() -> impl Iterator<Item = [&'static str; 2]> {
    BuiltIn::ALL.iter().map(|model| [model.description().name, model.description().title])
}

/// Whether a file is meant as a model's equations, and not as an experiment.
pub fn holds_equations(path: &Path) -> bool {
    let is_of_a_model =
        |line: &str| ["[state", "[observe"].iter().any(|own| line.trim_start().starts_with(own));
    // An experiment may hold a model's text.
    let is_of_an_experiment =
        |line: &str| line.trim_start().starts_with("[model") || line.starts_with("model.");
    let text = ModelFile::read_text(path).unwrap_or_default();
    text.lines().any(is_of_a_model) && !text.lines().any(is_of_an_experiment)
}

/// An experiment's file, or a twin experiment on the equations in one. It is checked.
pub fn experiment_in(path: &Path) -> Result<Experiment, Error> {
    if holds_equations(path) {
        return twin(ModelFile::read(path)?, None);
    }
    let experiment = Experiment::from_file(path)?;
    experiment.check()?;
    Ok(experiment)
}

/// A twin experiment on a user's model. `gap` is the time between its readings, if a log shows it.
pub(in crate::explore) fn twin(model: ModelFile, gap: Option<f64>) -> Result<Experiment, Error> {
    let (dt, is_discrete) = (model.equations.dt, model.equations.is_discrete);
    let mut experiment = Experiment::default();
    experiment.setup.adopt(model, |_| false)?;
    let timing = match (gap, dt) {
        _ if is_discrete => "observations.every=1".to_owned(),
        (Some(gap), Some(dt)) => format!("observations.every={}", (gap / dt).round().max(1.0)),
        (Some(gap), None) => format!("observations.every=1 model.dt={gap:?}"),
        (None, _) => String::new(),
    };
    let experiment = experiment.with(&timing)?;
    experiment.check()?;
    Ok(experiment)
}
