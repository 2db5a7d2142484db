//! What survives a restart, and its file.

use std::path::{Path, PathBuf};

use kalmanac::Error;
use serde::{Deserialize, Serialize};

use crate::views::{View, data, errors, grid, live, rapid, results};

/// The version of the file. Since 2 it holds unsaved equations, which a reader of 1 would drop.
const FORMAT: u32 = 2;

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Theme {
    #[default]
    System,
    Light,
    Dark,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    pub(crate) view: View,
    pub(crate) theme: Theme,
    pub(crate) live: live::Settings,
    pub(crate) rapid_update: rapid::Settings,
    pub(crate) errors: errors::Settings,
    pub(crate) results: results::Settings,
    pub(crate) data: data::Settings,
    pub(crate) grid: grid::Settings,
}

#[derive(Serialize, Deserialize)]
struct File {
    format: u32,
    #[serde(flatten)]
    settings: Settings,
}

/// The file, and what it holds.
pub(crate) struct Store {
    path: Option<PathBuf>,
    saved: Settings,
}

impl Store {
    /// The settings, or the defaults and a message that says why.
    pub(crate) fn open(path: Option<PathBuf>) -> (Self, Settings, Option<String>) {
        let (mut path, mut message) = (path, None);
        let settings =
            match path.as_deref().filter(|path| path.exists()).map(|path| (path, read(path))) {
                None => Settings::default(),
                Some((_, Ok(settings))) => settings,
                Some((file, Err(cause))) => {
                    let problem = format!(
                        "The settings in {} cannot be used ({cause}), so these are the defaults.",
                        file.display()
                    );
                    let kept = set_aside(file);
                    message = Some(match &kept {
                        Some(kept) => format!("{problem} The file is kept as {}.", kept.display()),
                        None => {
                            format!("{problem} The file is left alone, and nothing will be saved.")
                        }
                    });
                    path = path.filter(|_| kept.is_some());
                    Settings::default()
                }
            };
        (Self { path, saved: settings.clone() }, settings, message)
    }

    pub(crate) fn is_behind(&self, settings: &Settings) -> bool {
        self.path.is_some() && self.saved != *settings
    }

    /// After a failure it tries again only when the settings change.
    pub(crate) fn save(&mut self, settings: &mut Settings) -> Result<(), Error> {
        let Some(path) = self.path.as_ref().filter(|_| self.saved != *settings) else {
            return Ok(());
        };
        if let Ok(theirs) = read(path) {
            settings.data.keep_work_of(theirs.data, &self.saved.data);
        }
        self.saved = settings.clone();
        // If this fails, so does the write, with the better message.
        path.parent().map(std::fs::create_dir_all);
        let text =
            serde_json::to_string_pretty(&File { format: FORMAT, settings: settings.clone() })
                .unwrap_or_default();
        kalmanac::explore::write_whole(path, (text + "\n").as_bytes())
    }
}

fn read(path: &Path) -> Result<Settings, Box<dyn std::error::Error>> {
    let text = std::fs::read_to_string(path)?;
    let json: serde_json::Value = serde_json::from_str(text.trim_start_matches('\u{feff}'))?;
    if json["format"].as_u64().is_some_and(|format| format > FORMAT.into()) {
        return Err("they are from a newer Kalmanac".into());
    }
    let settings = serde_json::from_value::<File>(json)?.settings;
    settings
        .live
        .experiments()
        .map_err(|error| error.to_string().lines().next().unwrap_or_default().to_owned())?;
    Ok(settings)
}

fn set_aside(path: &Path) -> Option<PathBuf> {
    let free = (1..1000)
        .map(|number| path.with_extension(format!("unread-{number}.json")))
        .find(|name| !name.exists())?;
    (path.is_file() && std::fs::rename(path, &free).is_ok()).then_some(free)
}
