//! The files of a grid, and the flags for reading them.

use std::path::{Path, PathBuf};

use eframe::egui::{Id, TextEdit, Ui};
use kalmanac::explore::{FileStamp, GridFiles, members_in};

use super::Settings;
use crate::files::{PathField, Pick};
use crate::views::{is_back, spell};

/// The ensemble, the observations and the other flags.
type Inputs = (Vec<String>, String, String);

#[derive(Default)]
pub(super) struct FileFields {
    fields: [PathField; 2],
    /// What the three fields show, which counts only once it is entered.
    typed: [String; 3],
    /// As they were last looked at.
    opened: Option<(Inputs, GridFiles)>,
}

impl Settings {
    /// With nothing else that was chosen for another grid.
    pub(crate) fn open_ensemble(&mut self, paths: &[PathBuf]) {
        let ensemble = paths.iter().map(|path| spell(path)).collect();
        if self.ensemble != ensemble {
            let observations = std::mem::take(&mut self.observations);
            *self = Self { ensemble, observations, ..Self::default() };
        }
    }

    pub(crate) fn open_observations(&mut self, path: &Path) {
        self.observations = spell(path);
    }

    /// Whether the other flags say how far an observation counts, in place of the slider.
    pub(super) fn names_a_width(&self) -> bool {
        let is_width = |word: &str| ["--half-width", "--sigma", "--radius"].contains(&word);
        self.other_flags.split([' ', '=']).any(is_width)
    }

    fn files(&self) -> GridFiles {
        let ensemble: Vec<_> =
            self.ensemble.iter().flat_map(|path| members_in(path.as_ref())).collect();
        let observations = PathBuf::from(&self.observations);
        let stamps =
            ensemble.iter().chain([&observations]).map(|path| FileStamp::of(path)).collect();
        // With a quote left open, the command's own message says what is wrong.
        let flags =
            shlex::split(&self.other_flags).unwrap_or_else(|| vec![self.other_flags.clone()]);
        GridFiles { ensemble, observations, stamps, flags }
    }
}

impl FileFields {
    /// Returns the files, once both are named.
    pub(super) fn show(&mut self, ui: &mut Ui, settings: &mut Settings) -> Option<GridFiles> {
        ui.add_space(2.0);
        ui.horizontal_wrapped(|ui| self.paths(ui, settings));
        ui.add_space(2.0);

        let Settings { ensemble, observations, other_flags, .. } = settings.clone();
        let inputs = (ensemble, observations, other_flags);
        let are_new = self.opened.as_ref().is_none_or(|(opened, _)| *opened != inputs);
        if are_new {
            let first = inputs.0.first().cloned().unwrap_or_default();
            self.typed = [first, inputs.1.clone(), inputs.2.clone()];
        }
        if are_new || is_back(ui.ctx()) {
            self.opened = Some((inputs, settings.files()));
        }
        let is_complete = !settings.ensemble.is_empty() && !settings.observations.is_empty();
        self.opened.as_ref().filter(|_| is_complete).map(|(_, files)| files.clone())
    }

    fn paths(&mut self, ui: &mut Ui, settings: &mut Settings) {
        let ([ensemble, observations, _], fields) = (&mut self.typed, &mut self.fields);
        let entered =
            |text: &str| Some(PathBuf::from(text.trim())).filter(|_| !text.trim().is_empty());
        if fields[0].show(ui, "Ensemble", ensemble, Pick::File) {
            settings.open_ensemble(entered(ensemble).as_slice());
            self.opened = None;
        }
        if settings.ensemble.len() > 1 {
            ui.label(format!("and {} more", settings.ensemble.len() - 1));
        }
        ui.separator();
        if fields[1].show(ui, "Observations", observations, Pick::File) {
            settings.observations =
                entered(observations).map(|path| spell(&path)).unwrap_or_default();
            self.opened = None;
        }
    }

    pub(super) fn other_flags(&mut self, ui: &mut Ui, settings: &mut Settings) {
        let label = ui.label("Other flags").id;
        let field = TextEdit::singleline(&mut self.typed[2]).hint_text("such as --select time=0");
        let field = ui
            .add(field.id(Id::unique("other flags")))
            .labelled_by(label)
            .on_hover_text("Of `kalmanac analyze`");
        if field.lost_focus() {
            settings.other_flags.clone_from(&self.typed[2]);
        }
    }
}
