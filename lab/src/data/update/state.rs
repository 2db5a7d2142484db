//! The file that `kalmanac update` keeps between calls.

use std::fs::File;
use std::path::Path;

use kalmanac_core::Numerics;
use kalmanac_formats::write::Staged;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::error::Error;
use crate::options::Options;
use crate::output::manifest::{is_unedited, sealed};

const FORMAT: u64 = 1;
const KIND: &str = "rapid-update";
const LIMIT_MIB: u64 = 2048;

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

/// While this is held, another update in the same folder waits, so that neither loses the other's
/// batch. The state itself cannot be locked, since it is replaced.
pub(super) fn take_turn(path: &Path) -> Option<File> {
    File::open(Path::new(".").join(path).parent()?).ok().filter(|folder| folder.lock().is_ok())
}

impl State {
    /// The one at `path`, which must be of this `forecast` and these `settings`, or a new one.
    pub(super) fn read_or_start(
        path: &Path,
        forecast: String,
        settings: Json,
        options: &Options<'_>,
    ) -> Result<Self, Error> {
        let Some(state) = Self::read(path)? else {
            let numerics = Some(options.chosen_numerics().number().into());
            return Ok(Self {
                forecast,
                numerics,
                settings,
                applied: Vec::new(),
                products: Vec::new(),
            });
        };
        let version = state.numerics.unwrap_or(1);
        let Some(numerics) = Numerics::from_number(version) else {
            let cause = format!("it has numerics version {version}, which this Kalmanac lacks");
            return Err(Error::bad_input(path.display(), cause, "upgrade Kalmanac"));
        };
        options.expect_numerics(numerics, &format!("{} has", path.display()))?;
        if state.forecast != forecast {
            let remedy = "give the forecast of the first call, not an updated one; a new forecast \
needs a new --state";
            return Err(Error::bad_input(path.display(), "it belongs to another forecast", remedy));
        }
        for (flag, value) in state.settings.as_object().into_iter().flatten() {
            if settings[flag] != *value {
                let value = value.to_string().replace("null", "left out");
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

    /// `None` if there is no file yet.
    fn read(path: &Path) -> Result<Option<Self>, Error> {
        if !path.exists() {
            return Ok(None);
        }
        let remedy =
            "restore it from a copy; or give --state a new name, and all the observations so far";
        let refuse = |cause: String| Error::bad_input(path.display(), cause, remedy);
        let json: Json = serde_json::from_str(
            &kalmanac_formats::text::read(path, LIMIT_MIB).map_err(Error::of_file)?,
        )
        .map_err(|error| refuse(format!("it is damaged, or no state of an update: {error}")))?;
        match json["format"].as_u64() {
            _ if json["kind"] != KIND => Err(refuse("this is no state of an update".into())),
            Some(newer) if newer > FORMAT => Err(Error::bad_input(
                path.display(),
                format!("format {newer} is newer than this version's {FORMAT}"),
                "upgrade Kalmanac",
            )),
            Some(FORMAT) if is_unedited(&json) => serde_json::from_value(json)
                .map(Some)
                .map_err(|error| refuse(format!("it is damaged: {error}"))),
            _ => Err(refuse("it is damaged: its checksum does not match".into())),
        }
    }

    pub(super) fn stage(&self, path: &Path) -> Result<Staged, Error> {
        #[derive(Serialize)]
        struct Versioned<'a> {
            format: u64,
            kind: &'a str,
            #[serde(flatten)]
            state: &'a State,
        }
        let json = serde_json::to_value(Versioned { format: FORMAT, kind: KIND, state: self })
            .map_err(|error| Error::internal(path.display(), error))?;
        Staged::new(path, |out| writeln!(out, "{}", sealed(json))).map_err(Error::of_file)
    }
}
