//! The equations as they are being edited. They are part of the settings, and so survive a crash.

use std::path::Path;

use kalmanac::Error;
use kalmanac::explore::{read_equations, write_whole};
use serde::{Deserialize, Serialize};

use super::{Settings, spell};
use crate::views::Shell;

const MAX_EARLIER: usize = 20;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Draft {
    /// The file, if there is one.
    model: String,
    pub(super) equations: String,
    /// What the file held when it was last read or written.
    saved: String,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Earlier {
    /// Such as "cooling.toml, before Fit".
    pub(super) label: String,
    model: String,
    equations: String,
}

impl Draft {
    pub(super) fn unsaved(equations: String) -> Self {
        Self { equations, ..Self::default() }
    }

    fn read(path: &Path) -> Result<Self, Error> {
        let equations = read_equations(path)?;
        Ok(Self { model: spell(path), saved: equations.clone(), equations })
    }

    pub(super) fn file(&self) -> Option<&Path> {
        Some(self.model.trim()).filter(|path| !path.is_empty()).map(Path::new)
    }

    pub(super) fn is_edited(&self) -> bool {
        self.equations != self.saved
    }

    fn file_holds(&self, text: &str) -> bool {
        self.file().is_some_and(|path| read_equations(path).is_ok_and(|own| own == text))
    }

    /// Whether the file holds these very equations now.
    pub(super) fn is_on_disk(&self) -> bool {
        self.file_holds(&self.equations)
    }

    /// Whether writing to the file would lose nothing that another program has put there.
    pub(super) fn owns_its_file(&self) -> bool {
        self.file_holds(&self.saved)
    }

    /// Follows the file, unless that would lose an edit.
    pub(super) fn refresh(&mut self) -> Result<(), Error> {
        if let Some(path) = self.file().filter(|_| !self.is_edited()) {
            let read = Self::read(path);
            // If the file is gone, this is the only copy.
            self.saved.clear();
            *self = read?;
        }
        Ok(())
    }

    pub(super) fn save(&mut self, path: &Path) -> Result<(), Error> {
        write_whole(path, self.equations.as_bytes())?;
        self.model = spell(path);
        self.saved = self.equations.clone();
        Ok(())
    }
}

impl Settings {
    /// Keeps the present equations among the earlier ones. `cause` is such as "Fit".
    pub(super) fn replace_draft(&mut self, new: Draft, cause: &str) {
        let label = self.label(&format!("before {cause}"));
        let Draft { model, equations, .. } = std::mem::replace(&mut self.draft, new);
        self.remember(Earlier { label, model, equations });
    }

    fn label(&self, occasion: &str) -> String {
        format!("{}, {occasion}", self.model_name().file_name().unwrap_or_default().display())
    }

    fn remember(&mut self, new: Earlier) {
        if new.equations.trim().is_empty() || new.equations == self.draft.equations {
            return;
        }
        self.earlier.retain(|earlier| earlier.equations != new.equations);
        self.earlier.insert(0, new);
        self.earlier.truncate(MAX_EARLIER);
    }

    /// Takes over the equations that another window has stored since this one stored its `own`.
    pub(crate) fn keep_work_of(&mut self, other: Self, own: &Self) {
        let label = other.label("from another window");
        let Draft { model, equations, .. } = other.draft;
        let is_known = |text: &String| {
            *text == own.draft.equations || own.earlier.iter().any(|one| one.equations == *text)
        };
        for earlier in other.earlier.into_iter().rev().chain([Earlier { label, model, equations }])
        {
            if !is_known(&earlier.equations) {
                self.remember(earlier);
            }
        }
    }

    /// With the same file.
    pub(super) fn replace_equations(&mut self, equations: String, cause: &str) {
        self.replace_draft(Draft { equations, ..self.draft.clone() }, cause);
    }

    pub(super) fn open_equations(&mut self, path: &Path, shell: &mut Shell) {
        match Draft::read(path) {
            Ok(draft) => {
                let name = path.file_name().unwrap_or_default().display();
                self.replace_draft(draft, &format!("opening {name}"));
                self.diagnoses = false;
            }
            Err(error) => shell.notice = Some(error.to_string()),
        }
    }

    pub(super) fn go_back(&mut self, index: usize) {
        let Earlier { model, equations, .. } = self.earlier.remove(index);
        let mut draft = Draft { model, ..Draft::unsaved(equations) };
        if draft.is_on_disk() {
            draft.saved = draft.equations.clone();
        } else if draft.model == self.draft.model {
            draft.saved = self.draft.saved.clone();
        }
        self.replace_draft(draft, "going back");
    }
}
