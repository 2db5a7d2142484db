//! The file that `kalmanac update` keeps between calls.

use std::path::Path;

use kalmanac_core::Numerics;
use kalmanac_formats::write::Staged;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::data::state_file::{StateFile, recorded_numerics};
use crate::error::Error;
use crate::options::Options;

const FILE: StateFile = StateFile {
    kind: "rapid-update",
    format: 1,
    subject: "an update",
    remedy: "restore it from a copy; or give --state a new name, and all the observations so far",
};

/// The most numbers in the products, so that the file stays within its limit.
pub(super) const MAX_NUMBERS: usize = 50_000_000;

#[derive(Serialize, Deserialize)]
pub(super) struct State {
    /// The digest of the forecast that the products belong to.
    forecast: String,
    /// That of every update so far. A state that records none is of the first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    numerics: Option<u64>,
    /// The flags that shape an update.
    settings: Json,
    /// Each step that has been applied, in order, with the digest of its observations.
    pub(super) applied: Vec<(usize, String)>,
    /// [`RapidUpdate::state`](kalmanac_core::RapidUpdate::state), with `None` for NaN.
    products: Vec<Option<f64>>,
}

impl State {
    /// The one at `path`, which must be of this `forecast` and these `settings`, or a new one.
    pub(super) fn read_or_start(
        path: &Path,
        forecast: String,
        settings: Json,
        options: &Options<'_>,
    ) -> Result<Self, Error> {
        let Some(state) = FILE.read::<Self>(path)? else {
            let numerics = Some(options.chosen_numerics().number().into());
            return Ok(Self {
                forecast,
                numerics,
                settings,
                applied: Vec::new(),
                products: Vec::new(),
            });
        };
        recorded_numerics(state.numerics.unwrap_or(1), path, options)?;
        if state.forecast != forecast {
            let remedy = "give the forecast of the first call, not an updated one; a new forecast \
needs a new --state";
            return Err(Error::bad_input(path.display(), "it belongs to another forecast", remedy));
        }
        // A flag that an earlier release lacked was left out.
        for (flag, value) in settings.as_object().into_iter().flatten() {
            if state.settings[flag] != *value {
                let value = state.settings[flag].to_string().replace("null", "left out");
                let remedy = "repeat the flags of the first call, or give --state a new name";
                return Err(Error::bad_input(
                    path.display(),
                    format!("it was made with --{flag} {value}"),
                    remedy,
                ));
            }
        }
        Ok(state)
    }

    pub(super) fn numerics(&self) -> Numerics {
        self.numerics.and_then(Numerics::from_number).unwrap_or(Numerics::V1)
    }

    /// The step of the latest update.
    pub(super) fn reference_time(&self) -> Option<usize> {
        self.applied.last().map(|&(step, _)| step)
    }

    pub(super) fn products(&self) -> Vec<f64> {
        self.products.iter().map(|value| value.unwrap_or(f64::NAN)).collect()
    }

    pub(super) fn set_products(&mut self, products: &[f64]) {
        self.products = products.iter().map(|&value| (!value.is_nan()).then_some(value)).collect();
    }

    pub(super) fn stage(&self, path: &Path) -> Result<Staged, Error> {
        FILE.stage(path, self)
    }
}
