//! Asks for paths, and saves files without holding up the window.

use std::future::Future;
use std::path::{Path, PathBuf};

use eframe::egui::{Button, Context, Id, Key, Modal, TextEdit, Ui};
use kalmanac::Error;
use rfd::{AsyncFileDialog, FileHandle};

use crate::job::Job;
use crate::style::warn;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pick {
    File,
    Folder,
    NewFile,
    NewFolder,
}

/// A path to type, or to choose in the system's dialog, which not every desktop has.
#[derive(Default)]
pub(crate) struct PathField(Job<PathBuf>);

impl PathField {
    /// Returns whether a path was chosen, or Enter was pressed in it.
    pub(crate) fn show(&mut self, ui: &mut Ui, label: &str, path: &mut String, pick: Pick) -> bool {
        let chosen = self.0.poll().pop();
        if let Some(chosen) = &chosen {
            *path = chosen.display().to_string();
        }
        let label = ui.label(label).id;
        let field = ui
            .add(TextEdit::singleline(path).desired_width(300.0).id(label.with("path")))
            .labelled_by(label);
        let is_free = ui.memory(|memory| memory.focused().is_none());
        if matches!(pick, Pick::NewFile | Pick::NewFolder) && is_free && !field.lost_focus() {
            field.request_focus();
        }
        if ui.button("Browse…").clicked() && !self.0.is_running() {
            let name = Path::new(path).file_name().unwrap_or_default().display().to_string();
            let dialog = AsyncFileDialog::new();
            match pick {
                Pick::File => self.wait_for(ui.ctx(), dialog.pick_file()),
                Pick::Folder | Pick::NewFolder => self.wait_for(ui.ctx(), dialog.pick_folder()),
                Pick::NewFile => self.wait_for(ui.ctx(), dialog.set_file_name(name).save_file()),
            }
        }
        self.0.show_problem(ui);
        chosen.is_some() || (field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter)))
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

struct Question<P> {
    purpose: P,
    title: String,
    pick: Pick,
    path: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Answer {
    Confirm,
    Close,
}

impl<P> Question<P> {
    fn show(&mut self, ui: &mut Ui, field: &mut PathField) -> Option<Answer> {
        ui.heading(&self.title);
        let is_entered =
            ui.horizontal(|ui| field.show(ui, "Path", &mut self.path, self.pick)).inner;
        let replaces = self.pick == Pick::NewFile && Path::new(self.path.trim()).exists();
        if replaces {
            warn(ui, "That file exists.");
        }
        let verb = match self.pick {
            Pick::NewFile if replaces => "Replace",
            Pick::NewFile => "Save",
            Pick::NewFolder => "Write",
            Pick::File | Pick::Folder => "Open",
        };
        let (mut answer, has_path) = (None, !self.path.trim().is_empty());
        ui.horizontal(|ui| {
            let confirm = ui.add_enabled(has_path, Button::new(verb));
            if confirm.clicked() || (is_entered && has_path && !replaces) {
                answer = Some(Answer::Confirm);
            }
            if ui.button("Close").clicked() {
                answer = Some(Answer::Close);
            }
        });
        answer
    }
}

/// Asks for a path, for a purpose `P`. It gives that of a new file that exists only if the user
/// has chosen to replace it.
pub(crate) struct Dialog<P> {
    question: Option<Question<P>>,
    field: PathField,
}

impl<P> Default for Dialog<P> {
    fn default() -> Self {
        Self { question: None, field: PathField::default() }
    }
}

impl<P> Dialog<P> {
    pub(crate) fn ask(&mut self, purpose: P, title: &str, pick: Pick, suggestion: &Path) {
        // In full, since a window does not show the folder that it was started in.
        let path = std::path::absolute(suggestion).unwrap_or_default().display().to_string();
        self.question = Some(Question { purpose, title: title.to_owned(), pick, path });
    }

    pub(crate) fn show(&mut self, context: &Context) -> Option<(P, PathBuf)> {
        let question = self.question.as_mut()?;
        let modal =
            Modal::new(Id::unique("file")).show(context, |ui| question.show(ui, &mut self.field));
        if modal.inner != Some(Answer::Confirm) {
            if modal.inner == Some(Answer::Close) || modal.should_close() {
                self.question = None;
            }
            return None;
        }
        self.question.take().map(|question| (question.purpose, question.path.trim().into()))
    }
}

type Write = Box<dyn FnOnce(&Path) -> Result<(), Error> + Send>;

/// The question that is open, and the file that is being saved.
#[derive(Default)]
pub(crate) struct Files {
    /// Without a way to write, it is for a file to open.
    dialog: Dialog<Option<Write>>,
    /// Each on its own, since a large table may still be on its way when the next is asked for.
    saving: Vec<Job<PathBuf>>,
    /// Where the last file was.
    folder: PathBuf,
}

pub(crate) fn saved(path: &Path) -> String {
    format!("Saved {}", std::path::absolute(path).unwrap_or(path.to_owned()).display())
}

impl Files {
    pub(crate) fn ask_to_open(&mut self, title: &str) {
        self.dialog.ask(None, title, Pick::File, "".as_ref());
    }

    pub(crate) fn ask_to_save(
        &mut self,
        title: &str,
        name: &str,
        write: impl FnOnce(&Path) -> Result<(), Error> + Send + 'static,
    ) {
        self.dialog.ask(Some(Box::new(write)), title, Pick::NewFile, &self.folder.join(name));
    }

    /// Returns a file to open. What became of one that was saved goes to `notice`.
    pub(crate) fn show(
        &mut self,
        context: &Context,
        notice: &mut Option<String>,
    ) -> Option<PathBuf> {
        for job in &mut self.saving {
            let news = job.poll().pop().map(|path| saved(&path)).or_else(|| job.take_problem());
            *notice = news.or(notice.take());
        }
        self.saving.retain(Job::is_running);

        let (write, path) = self.dialog.show(context)?;
        self.folder = path.parent().unwrap_or(&path).to_owned();
        let Some(write) = write else { return Some(path) };
        let mut job = Job::default();
        job.start(context, move |_, send| write(&path).map(|()| send(path)));
        self.saving.push(job);
        None
    }
}
