//! How the online R approaches the true one over a run.

use kalmanac_formats::write::{Table, rounded};
use rayon::prelude::*;

use super::{AssumedR, Comparison};
use crate::error::Error;
use crate::experiment::Experiment;
use crate::options::Options;
use crate::statistics::{largest, mean, median};
use crate::study::runs::Run;

const QUARTERS: u64 = 4;

/// The error of the first estimate, and of that after each quarter of the scored cycles.
type RowErrors = [Option<f64>; QUARTERS as usize + 1];

/// The online R's errors on one set-up.
pub(super) struct Approach {
    /// The model steps between observations.
    pub(super) every: u64,
    /// Medians over the seeds. A run that blew up counts as the worst.
    errors: RowErrors,
}

impl Approach {
    pub(super) fn measure(comparison: &Comparison, options: &Options<'_>) -> Result<Self, Error> {
        let of_seeds = comparison
            .of(AssumedR::Online)
            .par_iter()
            .map(|(run, _)| row_errors(run, options))
            .collect::<Result<Vec<_>, _>>()?;
        let errors = std::array::from_fn(|time| median(of_seeds.iter().map(|errors| errors[time])));
        Ok(Self { every: comparison.setup.every, errors })
    }

    pub(super) fn last_over_first(&self) -> Option<f64> {
        let [first, .., last] = self.errors;
        Some(last? / first?)
    }

    /// The largest ratio of an error to the one before it.
    pub(super) fn largest_growth(&self) -> Option<f64> {
        largest(self.errors.array_windows().map(|&[earlier, later]| Some(later? / earlier?)))
    }
}

pub(super) fn table(approaches: &[Approach]) -> Table {
    let mut table = Table::new(&["every", "first", "after 1/4", "1/2", "3/4", "last"]);
    for approach in approaches {
        let mut row = vec![approach.every.to_string()];
        row.extend(approach.errors.map(rounded));
        table.push(row);
    }
    table
}

/// An outcome keeps only its first and last estimates, so those between come from shorter runs.
fn row_errors(run: &Run, options: &Options<'_>) -> Result<RowErrors, Error> {
    let mut errors = RowErrors::default();
    let Some(online) =
        run.outcome.reports.online.as_ref().filter(|_| run.outcome.blow_up.is_none())
    else {
        return Ok(errors);
    };
    let [first, between @ .., last] = &mut errors;
    *first = row_error(&online.first_row, &run.experiment);
    *last = row_error(online.last_row(), &run.experiment);
    for (error, quarter) in between.iter_mut().zip(1..) {
        let mut shorter = run.experiment.clone();
        shorter.setup.cycles = run.experiment.setup.cycles * quarter / QUARTERS;
        let outcome = crate::run::run(&shorter, &options.silent())?;
        *error = outcome.reports.online.and_then(|online| row_error(online.last_row(), &shorter));
    }
    Ok(errors)
}

/// The RMS difference of an estimate's first row from that of the true R.
fn row_error(row: &[f64], experiment: &Experiment) -> Option<f64> {
    let truth = |j: usize| experiment.setup.covariance_of(&experiment.setup.true_errors, 0, j);
    let errors = row.iter().enumerate().map(|(j, value)| value - truth(j));
    mean(errors.map(|error| error * error)).map(f64::sqrt)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_estimate_that_ends_closer_may_have_strayed_on_the_way() {
        let strayed = Approach { every: 10, errors: [4.0, 2.0, 3.0, 2.0, 1.0].map(Some) };
        assert_eq!(strayed.last_over_first(), Some(0.25));
        assert_eq!(strayed.largest_growth(), Some(1.5));
    }
}
