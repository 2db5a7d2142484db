//! A model written back with nothing left open: its fitted values, and a fixed step.

use std::path::Path;

use kalmanac_engine::equations::{SeriesSettings, choose_step};
use kalmanac_formats::write::Staged;
use serde_json::json;

use super::Filtered;
use crate::data::Summary;
use crate::error::Error;
use crate::options::Options;

pub(super) struct Settled<'a> {
    path: &'a Path,
    file: Staged,
    step: Step,
}

enum Step {
    /// The model has its own, or is in discrete time.
    AsItWas(Option<f64>),
    Chosen(f64),
    NotFound,
}

impl<'a> Settled<'a> {
    pub(super) fn stage(
        filtered: &Filtered,
        path: &'a Path,
        options: &Options<'_>,
    ) -> Result<Self, Error> {
        let Filtered { problem, found } = filtered;
        let equations = problem.model.equations.with_fitted(&found.fitted);
        let step = if equations.is_discrete || equations.dt.is_some() {
            Step::AsItWas(equations.dt)
        } else {
            let mut settings = SeriesSettings::default();
            settings.simd = options.simd;
            let chosen = choose_step(&equations, &problem.series(), &settings, options);
            chosen.map_err(|error| problem.explain(&error))?.map_or(Step::NotFound, Step::Chosen)
        };
        let new_dt = if let Step::Chosen(dt) = step { Some(dt) } else { None };
        let text = problem.model.rewritten(&found.fitted, new_dt)?;
        let file = Staged::of_bytes(path, text.as_bytes()).map_err(Error::of_file)?;
        Ok(Self { path, file, step })
    }

    pub(super) fn place(self, summary: &mut Summary) -> Result<(), Error> {
        self.file.place().map_err(Error::of_file)?;
        let path = self.path.display();
        summary.text += &format!("wrote the model to {path}\n");
        let dt = match self.step {
            Step::AsItWas(dt) => dt,
            Step::Chosen(dt) => {
                summary.text += &format!(
                    "It has dt = {dt:?}, the longest step that gives these estimates. Filter with \
                     it to get the digest of a chip.\n"
                );
                Some(dt)
            }
            Step::NotFound => {
                summary.warnings.push(format!(
                    "{path}: it has no `dt`, since these data show no fixed step that gives the \
                     same estimates. The model may be too stiff for one, or the series too short; \
                     give a `dt` yourself, or take the fastest rate out of the model"
                ));
                None
            }
        };
        summary.json["written_model"] = json!({ "dt": dt });
        Ok(())
    }
}
