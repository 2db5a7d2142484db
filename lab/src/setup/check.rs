//! Whether the keys of the model, the observations and the filter fit together.

use kalmanac_core::Error as CoreError;
use kalmanac_engine::Error;
use kalmanac_engine::filter::Method;
use kalmanac_engine::models::{BuiltIn, Description, Terrain};

use super::{ErrorSettings, Precision, Setup};
use crate::settings::{Conflict, RelaxationFactors, TaperSettings, Values};

/// The most values in an ensemble, n·m. A run then takes at most about 2 GB.
pub(crate) const MAX_ENSEMBLE_VALUES: u64 = 50_000_000;

/// The most observations for anything that keeps a p × p matrix.
const MAX_PAIRED: usize = 1000;

/// For a message, the models that pass `test`.
fn titles_where(test: fn(&Description) -> bool) -> String {
    let descriptions = BuiltIn::ALL.iter().map(|model| model.description());
    let titles: Vec<_> =
        descriptions.filter(|model| test(model)).map(|model| model.title).collect();
    titles.join(" or ")
}

impl Setup {
    /// `is_set` says whether a key was written, even with its default.
    pub(crate) fn check_model(&self, is_set: impl Fn(&str) -> bool) -> Result<(), Conflict> {
        self.check_own_model(&is_set)?;
        let Description { title, sizes, is_forced, terrain, .. } = self.description();
        let (n, m, least) = (self.size(), self.members, sizes.start());
        if !sizes.contains(&n) && least == sizes.end() {
            let cause = format!("{title} has {least} variables");
            return Conflict::at("model.size", cause, "leave `model.size` out");
        }
        if !sizes.contains(&n) {
            let cause = format!("{title} needs at least {least} variables");
            return Conflict::at("model.size", cause, format!("give {least} or more"));
        }
        for key in ["model.forcing", "model.start"] {
            if !is_forced && is_set(key) {
                let forced = titles_where(|model| model.is_forced);
                return Conflict::at(
                    key,
                    format!("`{key}` is for {forced}, not {title}"),
                    "leave it out",
                );
            }
        }
        if let Some(count) = self.count {
            if !matches!(terrain, Terrain::Torus { .. }) || self.stride != 1 {
                let gridded = titles_where(|model| matches!(model.terrain, Terrain::Torus { .. }));
                let cause = format!("only {gridded} takes a count, and then no stride");
                return Conflict::at(
                    "observations.count",
                    cause,
                    "leave it out, and set `observations.stride`",
                );
            }
            if count > terrain.observable(n) {
                let cause = format!("there are only {} points to observe", terrain.observable(n));
                return Conflict::at("observations.count", cause, "give fewer");
            }
        }
        if n as u64 * m as u64 > MAX_ENSEMBLE_VALUES {
            let cause = format!(
                "{m} members of {n} variables are more than the limit of {MAX_ENSEMBLE_VALUES} values"
            );
            return Conflict::at("model.size", cause, "lower `model.size` or `filter.members`");
        }
        Ok(())
    }

    /// For a model that has been checked.
    pub(crate) fn check_filter(&self) -> Result<(), Conflict> {
        self.check_errors("observations", &self.true_errors)?;
        self.check_errors("filter", &self.assumed_errors)?;
        Self::check_relaxation("filter", self.relaxation)?;
        self.check_localization("filter.localization", self.localization)?;
        if self.localization.is_some() && self.method != Method::Etkf {
            let remedy = "set `filter.method` to \"etkf\", or `filter.localization` to false";
            return Conflict::at("filter.method", Error::NotLocalizable, remedy);
        }
        if self.method.keeps_pairs() {
            self.check_pairs("filter.method")?;
        }
        Ok(())
    }

    fn check_errors(&self, table: &str, errors: &ErrorSettings) -> Result<(), Conflict> {
        let p = self.observation_count();
        for (name, values) in
            [("variance", &errors.variance), ("cross_correlation", &errors.cross_correlation)]
        {
            Self::check_length(&format!("{table}.{name}"), values.listed(), p, "observations")?;
        }
        if !errors.is_full() {
            return Ok(());
        }

        let name = if errors.covariance.is_some() { "covariance" } else { "correlation_length" };
        let key = &format!("{table}.{name}");
        self.check_pairs(key)?;
        if let Some(rows) = &errors.covariance {
            let has_variance = errors.variance != Values::Uniform(1.0) && self.own_model.is_none();
            if errors.correlation_length != 0.0 || has_variance {
                let cause = "a whole matrix leaves no room for a variance or a correlation length";
                return Conflict::at(key, cause, "leave those out");
            }
            Self::check_length(key, Some(rows.len()), p, "observations")?;
            if let Some((row, number)) = rows.iter().zip(1..).find(|(row, _)| row.len() != p) {
                let cause = format!("row {number} has {} values", row.len());
                return Conflict::at(key, cause, format!("give {p} in each row"));
            }
        }
        self.check_covariance(key, errors)
    }

    fn check_covariance(&self, key: &str, errors: &ErrorSettings) -> Result<(), Conflict> {
        let fault = match self.precision {
            Precision::Single => self.errors::<f32>(errors).err(),
            Precision::Double => self.errors::<f64>(errors).err(),
        };
        let (cause, remedy) = match fault {
            None => return Ok(()),
            Some(Error::Core(CoreError::NotSymmetric { row, column })) => {
                let lower = self.covariance_of(errors, row, column);
                let upper = self.covariance_of(errors, column, row);
                let (row, column) = (row + 1, column + 1);
                let cause = format!(
                    "not symmetric: row {row}, column {column} is {lower}, but row {column}, \
                     column {row} is {upper}"
                );
                (cause, "make the two equal")
            }
            Some(Error::Core(CoreError::NotPositiveDefinite { observation })) => {
                let cause = format!(
                    "not positive definite: the variance in row {} is too small for its \
                     covariances with the rows before",
                    observation + 1
                );
                (cause, "raise the variances, or weaken the correlations")
            }
            Some(other) => (other.to_string(), "rescale it"),
        };
        Conflict::at(key, format!("the R of `{key}` is {cause}"), remedy)
    }

    /// For what keeps a number for each pair of observations.
    pub(crate) fn check_pairs(&self, key: &str) -> Result<(), Conflict> {
        let p = self.observation_count();
        if p <= MAX_PAIRED {
            return Ok(());
        }
        let cause = format!("`{key}` has a limit of {MAX_PAIRED} observations, not {p}");
        Conflict::at(key, cause, "lower `model.size`, or raise `observations.stride`")
    }

    /// `len` is that of a list, if one was given.
    pub(crate) fn check_length(
        key: &str,
        len: Option<usize>,
        count: usize,
        things: &str,
    ) -> Result<(), Conflict> {
        let Some(len) = len.filter(|&len| len != count) else { return Ok(()) };
        let cause = format!("`{key}` lists {len} values, but this experiment has {count} {things}");
        let remedy =
            format!("list {count} values, or change `model.size` or `observations.stride`");
        Conflict::at(key, cause, remedy)
    }

    pub(crate) fn check_relaxation(
        table: &str,
        factors: RelaxationFactors,
    ) -> Result<(), Conflict> {
        if factors.rtpp == 0.0 || factors.rtps == 0.0 {
            return Ok(());
        }
        let cause = format!("`{table}.rtpp` and `{table}.rtps` are both on");
        Conflict::at(&format!("{table}.rtps"), cause, "set one of them to 0")
    }

    pub(crate) fn check_localization(
        &self,
        table: &str,
        settings: Option<TaperSettings>,
    ) -> Result<(), Conflict> {
        let Some(settings) = settings else { return Ok(()) };
        let Description { title, terrain, .. } = self.description();
        if terrain == Terrain::Unplaced {
            let cause = format!("the variables of {title} have no distances to localize by");
            return Conflict::at(table, cause, format!("set `{table}` to false"));
        }
        let is_valid = match self.precision {
            Precision::Single => super::taper::<f32>(settings).is_ok(),
            Precision::Double => super::taper::<f64>(settings).is_ok(),
        };
        if is_valid {
            return Ok(());
        }
        let (widths, example) = settings.expected();
        let given = settings.given();
        let cause =
            format!("this taper of `{table}` takes one finite width, {widths}, but it has {given}");
        Conflict::at(
            table,
            cause,
            format!("replace the whole table, as in {table} = {{ {example} }}"),
        )
    }
}
