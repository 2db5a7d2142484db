//! The engine's errors and warnings, in the words of the user's files.

use kalmanac_core::Error as CoreError;
use kalmanac_core::flow::{Doubt, MAX_STEPS};
use kalmanac_engine::Error as EngineError;
use kalmanac_engine::equations::{Fitted, Key, MAX_WORK, Reading, SeriesError, SeriesWarning};
use kalmanac_formats::text::abridge;
use kalmanac_formats::write::rounded;

use super::problem::Problem;
use crate::data::analysis_failed;
use crate::error::Error;
use crate::figure::shortened;

pub(crate) fn too_few_members(needed: usize) -> String {
    format!(
        "there are too few members to be free of sampling error, so the estimates may be off and \
         too sure; give `members = {needed}` or more"
    )
}

impl Problem {
    fn variable(&self, index: usize) -> String {
        abridge(&self.model.equations.variables[index].name)
    }

    fn column(&self, sensor: usize) -> String {
        abridge(&self.model.equations.sensors[sensor].name)
    }

    /// A time between two rows, which needs no more digits than tell it from them.
    fn moment(&self, time: f64) -> String {
        let time = time + self.times.origin();
        let shortened = shortened(time, 10);
        self.times.spell(if self.times.are_dates { time } else { shortened })
    }

    pub(super) fn explain(&self, error: &SeriesError) -> Error {
        let equations = &self.model.equations;
        match *error {
            SeriesError::InputGap { row, input } => {
                let name = abridge(&equations.inputs[input].name);
                let column = abridge(&self.model.input_columns[input]);
                let cause = format!("the input `{name}` has a gap in column `{column}`");
                let remedy = "fill it in, or remove the row: an input needs a value in every row";
                Error::bad_input(self.place_of(row), cause, remedy)
            }
            SeriesError::InvalidVariance { reading: Reading { row, sensor }, value } => {
                let key = self.model.name_of(Key::Variance(sensor));
                let cause = format!("`{}` is {value} in this row", abridge(&key));
                let remedy = "a variance must be above 0: correct the row, or empty its reading";
                Error::bad_input(self.place_of(row), cause, remedy)
            }
            SeriesError::BlewUp { row, variable, time } => {
                let (name, time) = (self.variable(variable), self.moment(time));
                let cause = format!("`{name}` became NaN or infinite at the time {time}");
                Error::failed(self.place_of(row), cause, self.remedy_for_blow_up())
            }
            SeriesError::Unstable { row, variable, time } => {
                let (name, time) = (self.variable(variable), self.moment(time));
                let cause = format!(
                    "steps of `dt` are unstable, and `{name}` runs away at the time {time}"
                );
                Error::failed(self.place_of(row), cause, "leave `dt` out, or give a smaller one")
            }
            SeriesError::TooManySteps { row, .. } if equations.dt.is_some() => {
                let cause = "the gap before this row takes more than `max_steps` steps of `dt`";
                let remedy =
                    "raise one of the two, or add empty rows in between; dates count in days";
                Error::bad_input(self.place_of(row), cause, remedy)
            }
            SeriesError::TooManySteps { row, variable, time } => {
                let (name, time) = (self.variable(variable), self.moment(time));
                let cause = format!(
                    "at the time {time}, `{name}` changes so fast that the way to this row would be \
                     past the limit of {MAX_STEPS} steps"
                );
                let remedy = "check the units of its rate and of the times (dates count in days), \
                              add empty rows in between, or give a `dt`";
                Error::bad_input(self.place_of(row), cause, remedy)
            }
            SeriesError::TooMuchWork => {
                let cause = format!(
                    "the steps, times the members and the variables, are past the limit of {MAX_WORK:e}"
                );
                let remedy = match equations.dt {
                    Some(_) => {
                        "raise `dt` or leave it out, and check the times; dates count in days"
                    }
                    None => "split the series, and check the times; dates count in days",
                };
                Error::bad_input(self.model.source(), cause, remedy)
            }
            SeriesError::TooLongToSmooth { most_rows } => {
                let cause =
                    format!("the series is past the limit of {most_rows} rows for this model");
                Error::bad_input("--smooth", cause, "split the series, or leave --smooth out")
            }
            SeriesError::NoMaximum { key, value } => {
                let cause = format!(
                    "the fit does not converge: the likelihood still rises where `{}` is {value:.2e}",
                    abridge(&self.model.name_of(key))
                );
                let remedy = "give a guess nearer to the truth, or a number in place of `fit`; \
                              readings that the model meets exactly leave no variance to find";
                Error::failed(self.model.source(), cause, remedy)
            }
            SeriesError::InvalidSeries => {
                let cause = "the times are too far apart to compute with";
                Error::bad_input(self.place_of(self.lines.len() - 1), cause, "check them")
            }
            SeriesError::Failed { error: EngineError::Cancelled, .. } => Error::cancelled(),
            SeriesError::Failed {
                row,
                error: EngineError::Core(CoreError::NonFiniteImage { observation }),
            } => {
                let cause = format!(
                    "the formula for `{}` gave NaN or infinity at the time {}",
                    self.column(observation),
                    self.time_of(row)
                );
                Error::failed(self.place_of(row), cause, self.remedy_for_blow_up())
            }
            SeriesError::Failed { row, error } => analysis_failed(self.place_of(row), error),
            _ => self.model.explain(error),
        }
    }

    fn remedy_for_blow_up(&self) -> String {
        let equations = &self.model.equations;
        let mut remedy = "check the formulas' signs and the initial values".to_owned();
        if equations
            .variables
            .iter()
            .any(|variable| !variable.bounds.iter().any(|end| end.is_finite()))
        {
            remedy += "; a state under a root or a logarithm needs a `min`, and a parameter that \
                       must be positive needs scale = \"log\"";
        } else {
            remedy += ", and whether a formula divides by 0 on a bound";
        }
        if equations.dt.is_some() {
            remedy += "; steps of `dt` may be unstable, so try without it";
        }
        remedy
    }

    pub(super) fn word(&self, warning: SeriesWarning) -> String {
        let about = |Reading { row, sensor }: Reading, text: String| {
            format!("{}, column `{}`: {text}", self.place_of(row), self.column(sensor))
        };
        match warning {
            SeriesWarning::TooFewMembers { needed } => too_few_members(needed),
            SeriesWarning::Integration { row, variable, doubt } => {
                format!("{}: {}", self.place_of(row), self.word_doubt(doubt, variable))
            }
            SeriesWarning::MayHaveMissedSwitch { row } => format!(
                "{}: from here on a short pulse may have been missed, since the times at which a \
                 formula in `t` switches depend on the state or cannot be worked out; if there are \
                 such pulses, give a `dt` that is shorter than they are",
                self.place_of(row)
            ),
            SeriesWarning::Rounding { row, variable } => format!(
                "{}: the spread of `{}` is so small beside its value that rounding disturbs it; \
                 {}take its usual value off the model and the data",
                self.place_of(row),
                self.variable(variable),
                if self.model.equations.is_single_precision {
                    "set `precision` to \"f64\", or "
                } else {
                    ""
                }
            ),
            SeriesWarning::NoReadings { sensor } => {
                format!("column `{}`: it has no values that were used", self.column(sensor))
            }
            SeriesWarning::Misfit { sensor, mean_square, row } => {
                self.word_misfit(sensor, mean_square, row)
            }
            SeriesWarning::Outlier { reading, deviations } => about(
                reading,
                format!(
                    "the reading is {deviations:.1} standard deviations from its forecast; if it is \
                     an outlier add `reject = 5`, if it is an angle add `period`, and if the state \
                     did jump add a `noise_variance`"
                ),
            ),
            SeriesWarning::Autocorrelated { sensor, correlation } => format!(
                "column `{}`: one innovation has a correlation of {correlation:.2} with the next, \
                 where 0 is right; likely {}",
                self.column(sensor),
                if correlation > 0.0 {
                    "a `noise_variance` is too small, or the equations lack a term or a bias"
                } else {
                    "a `noise_variance` is too large beside this column's `variance`"
                }
            ),
            SeriesWarning::RejectedInARow { first, count } => about(
                first,
                format!(
                    "{count} readings in a row were rejected from here on, so the filter may have \
                     lost track; raise `reject` or a `noise_variance`"
                ),
            ),
            SeriesWarning::Undecided(fitted) => self.word_undecided(fitted),
            other => format!("{other:?}"),
        }
    }

    fn word_doubt(&self, doubt: Doubt, variable: usize) -> String {
        let name = self.variable(variable);
        let without_dt = "leave `dt` out, or give a smaller one";
        match doubt {
            Doubt::UnstableStep => {
                format!(
                    "steps of `dt` are unstable here, so `{name}` is likely wrong; {without_dt}"
                )
            }
            Doubt::ShortPulse => {
                format!(
                    "a pulse before this row is shorter than `dt`, and may have been missed; {without_dt}"
                )
            }
            Doubt::Jump => format!(
                "the rate of `{name}` jumps before this row, and steps of `dt` do not meet that time \
                 closely enough; {without_dt}, or make the switch an input with rows at its times"
            ),
            Doubt::Chatter => format!(
                "`{name}` is caught on a threshold of the formulas, so the steps' error was not \
                 controlled; replace the jump by a steep `tanh`"
            ),
            Doubt::RoughNoise => format!(
                "the noise moves `{name}` too far for the model to be linear over a 128th of the \
                 gap, so its spread is rough; add empty rows in between, or give a short `dt`"
            ),
            _ => format!("steps of `dt` are too long for `{name}` here; {without_dt}"),
        }
    }

    fn word_misfit(&self, sensor: usize, mean_square: f64, row: usize) -> String {
        let key = abridge(&self.model.name_of(Key::Variance(sensor)));
        let likely = match (mean_square > 1.0, row) {
            (true, 0) => format!(
                "the first reading is the farthest off, so check the initial values and `{key}`"
            ),
            (true, _) => format!(
                "it is the worst at {}. Likely `{key}` or a `noise_variance` is too small, or the \
                 equations are wrong",
                self.place_of(row)
            ),
            (false, _) => format!("likely `{key}` or a `noise_variance` is too large"),
        };
        format!(
            "column `{}`: the innovations do not fit the stated errors: their mean square is {} \
             times what is expected; {likely}. {{ fit = 1 }} in place of a variance estimates it",
            self.column(sensor),
            rounded(Some(mean_square))
        )
    }

    fn word_undecided(&self, Fitted { key, interval, .. }: Fitted) -> String {
        let name = abridge(&self.model.name_of(key));
        let known = match interval {
            [None, Some(most)] if matches!(key, Key::CrossCorrelation(_)) => {
                format!("they only say that it is below {}", rounded(Some(most)))
            }
            [None, Some(most)] => {
                format!("it may be anything from 0 to {}", rounded(Some(most)))
            }
            [Some(least), None] => {
                format!("they only say that it is above {}", rounded(Some(least)))
            }
            _ => "any value fits them about as well".to_owned(),
        };
        format!(
            "the data cannot decide `{name}`: {known}, and the estimates take the fitted value as \
             certain; give it as a number, fit fewer, or add data"
        )
    }
}
