//! A model written back with nothing left open: its fitted values, and a fixed step.

use std::path::Path;

use kalmanac_core::flow::fixed_steps;
use kalmanac_engine::equations::{CHIP_MAX_STEPS, SeriesSettings, choose_step};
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
    /// Of one prediction.
    most_steps: Option<u64>,
    max_steps: u32,
}

enum Step {
    /// The model has its own, or is in discrete time.
    AsItWas(Option<f64>),
    Chosen(f64),
    NotFound,
}

impl Step {
    fn dt(&self) -> Option<f64> {
        match *self {
            Self::AsItWas(dt) => dt,
            Self::Chosen(dt) => Some(dt),
            Self::NotFound => None,
        }
    }
}

impl Filtered {
    /// The model's text as `--write-model` writes it.
    pub(crate) fn settled_text(&self, options: &Options<'_>) -> Result<String, Error> {
        self.settle(options).map(|(text, _)| text)
    }

    fn settle(&self, options: &Options<'_>) -> Result<(String, Step), Error> {
        let Self { problem, found } = self;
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
        Ok((problem.model.rewritten(&found.fitted, new_dt)?, step))
    }
}

impl<'a> Settled<'a> {
    pub(super) fn stage(
        filtered: &Filtered,
        path: &'a Path,
        options: &Options<'_>,
    ) -> Result<Self, Error> {
        let (text, step) = filtered.settle(options)?;
        let (problem, equations) = (&filtered.problem, &filtered.problem.model.equations);
        let file = Staged::of_bytes(path, text.as_bytes()).map_err(Error::of_file)?;
        let legs = problem.times.values[..problem.lines.len()].windows(2);
        let most_of = |dt: f64| legs.map(|leg| fixed_steps([leg[0], leg[1]], dt)).fold(1, u64::max);
        let most_steps = step.dt().map(most_of);
        let max_steps = equations.max_steps.unwrap_or(CHIP_MAX_STEPS);
        Ok(Self { path, file, step, most_steps, max_steps })
    }

    pub(super) fn place(self, summary: &mut Summary) -> Result<(), Error> {
        self.file.place().map_err(Error::of_file)?;
        let path = self.path.display();
        summary.text += &format!("wrote the model to {path}\n");
        match self.step {
            Step::AsItWas(_) => {}
            Step::Chosen(dt) => {
                summary.text += &format!(
                    "It has dt = {dt:?}, which gives these estimates. Filter with it to get the digest of a chip.\n"
                );
            }
            Step::NotFound => {
                summary.warnings.push(format!(
                    "{path}: it has no `dt`, since these data show no fixed step that gives the same \
                     estimates. If the model is stiff, take its fastest rate out; if a formula jumps \
                     in `t`, make that switch an input; if the series is too short, give a `dt` yourself"
                ));
            }
        }
        if let Some(steps) = self.most_steps {
            summary.text += &format!("The steps of a prediction, over the longest gap: {steps}\n");
            if steps > self.max_steps.into() {
                summary.warnings.push(format!(
                    "{path}: the longest gap takes {steps} steps, but a chip stops at {}; give it a \
                     larger `max_steps`",
                    self.max_steps
                ));
            }
        }
        summary.json["written_model"] =
            json!({ "dt": self.step.dt(), "most_steps": self.most_steps });
        Ok(())
    }
}
