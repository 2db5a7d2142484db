//! Asks for paths, and saves files without holding up the window.

use std::future::Future;
use std::path::{Path, PathBuf};

use eframe::egui::{Context, Id, Key, Modal, TextEdit, Ui};
use kalmanac::Error;
use rfd::{AsyncFileDialog, FileHandle};

use crate::job::Job;
use crate::style::warn;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pick {
    File,
    Folder,
    NewFile,
}

/// A path to type, or to choose in the system's dialog, which not every desktop has.
#[derive(Default)]
pub(crate) struct PathField(Job<PathBuf>);

impl PathField {
    /// Returns whether Enter was pressed in it.
    pub(crate) fn show(&mut self, ui: &mut Ui, label: &str, path: &mut String, pick: Pick) -> bool {
        if let Some(chosen) = self.0.poll().pop() {
            *path = chosen.display().to_string();
        }
        let label = ui.label(label).id;
        let field = ui
            .add(TextEdit::singleline(path).desired_width(300.0).id(label.with("path")))
            .labelled_by(label);
        let is_free = ui.memory(|memory| memory.focused().is_none());
        if pick == Pick::NewFile && is_free && !field.lost_focus() {
            field.request_focus();
        }
        if ui.button("Browse…").clicked() && !self.0.is_running() {
            let name = Path::new(path).file_name().unwrap_or_default().display().to_string();
            let dialog = AsyncFileDialog::new();
            match pick {
                Pick::File => self.wait_for(ui.ctx(), dialog.pick_file()),
                Pick::Folder => self.wait_for(ui.ctx(), dialog.pick_folder()),
                Pick::NewFile => self.wait_for(ui.ctx(), dialog.set_file_name(name).save_file()),
            }
        }
        self.0.show_problem(ui);
        field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter))
    }

    fn wait_for(
        &mut self,
        context: &Context,
        choice: impl Future<Output = Option<FileHandle>> + Send + 'static,
    ) {
        self.0.start(context, |_, send| {
            if let Some(file) = pollster::block_on(choice) {
                send(file.path().to_owned());
            }
            Ok(())
        });
    }
}

type Write = Box<dyn FnOnce(&Path) -> Result<(), Error> + Send>;

struct Question {
    title: String,
    path: String,
    /// `None` to open a file.
    write: Option<Write>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Answer {
    Confirm,
    Close,
}

impl Question {
    fn show(&mut self, ui: &mut Ui, field: &mut PathField) -> Option<Answer> {
        ui.heading(&self.title);
        let pick = if self.write.is_some() { Pick::NewFile } else { Pick::File };
        let is_entered = ui.horizontal(|ui| field.show(ui, "Path", &mut self.path, pick)).inner;
        let replaces = pick == Pick::NewFile && Path::new(self.path.trim()).exists();
        if replaces {
            warn(ui, "That file exists.");
        }
        let verb = match pick {
            Pick::NewFile if replaces => "Replace",
            Pick::NewFile => "Save",
            Pick::File | Pick::Folder => "Open",
        };
        let mut answer = None;
        ui.horizontal(|ui| {
            if ui.button(verb).clicked() || (is_entered && !replaces) {
                answer = Some(Answer::Confirm);
            }
            if ui.button("Close").clicked() {
                answer = Some(Answer::Close);
            }
        });
        answer
    }
}

/// The question that is open, and the file that is being saved.
#[derive(Default)]
pub(crate) struct Files {
    question: Option<Question>,
    field: PathField,
    saving: Job<PathBuf>,
    /// Where the last file was.
    folder: PathBuf,
}

impl Files {
    pub(crate) fn ask_to_open(&mut self, title: &str) {
        self.question =
            Some(Question { title: title.to_owned(), path: String::new(), write: None });
    }

    pub(crate) fn ask_to_save(
        &mut self,
        title: &str,
        name: &str,
        write: impl FnOnce(&Path) -> Result<(), Error> + Send + 'static,
    ) {
        let path = self.folder.join(name).display().to_string();
        self.question =
            Some(Question { title: title.to_owned(), path, write: Some(Box::new(write)) });
    }

    /// Returns a file to open. What became of one that was saved goes to `notice`.
    pub(crate) fn show(
        &mut self,
        context: &Context,
        notice: &mut Option<String>,
    ) -> Option<PathBuf> {
        if let Some(path) = self.saving.poll().pop() {
            let path = std::path::absolute(&path).unwrap_or(path);
            *notice = Some(format!("Saved {}", path.display()));
        }
        if let Some(problem) = self.saving.take_problem() {
            *notice = Some(problem);
        }

        let question = self.question.as_mut()?;
        let modal =
            Modal::new(Id::unique("file")).show(context, |ui| question.show(ui, &mut self.field));
        if modal.inner != Some(Answer::Confirm) {
            if modal.inner == Some(Answer::Close) || modal.should_close() {
                self.question = None;
            }
            return None;
        }
        let Question { path, write, .. } = self.question.take()?;
        let path = PathBuf::from(path.trim());
        self.folder = path.parent().unwrap_or(&path).to_owned();
        let Some(write) = write else { return Some(path) };
        self.saving.start(context, move |_, send| {
            write(&path)?;
            send(path);
            Ok(())
        });
        None
    }
}
