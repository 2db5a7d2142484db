//! The left of the workbench: the equations, their file, templates and sliders.

use eframe::egui::{
    Align, Button, ComboBox, Frame, Key, Label, Layout, Margin, Panel, ScrollArea, Ui,
};
use kalmanac::explore::{Log, Template, TimeHint};

use super::draft::Draft;
use super::sliders::Sliders;
use super::{Settings, editor};
use crate::files::{Dialog, Pick};
use crate::style::{fitted, warn};
use crate::views::{Shell, is_shortcut};

#[derive(Clone, Copy)]
enum Purpose {
    Open,
    Save,
}

#[derive(Default)]
pub(super) struct EquationsPane {
    dialog: Dialog<Purpose>,
    sliders: Sliders,
    /// The column that a template is filled in from.
    column: Option<String>,
}

impl EquationsPane {
    pub(super) fn time_hint(&self) -> &TimeHint {
        self.sliders.time_hint()
    }

    /// `problem` is what went wrong with these equations, and on which line.
    pub(super) fn show(
        &mut self,
        ui: &mut Ui,
        settings: &mut Settings,
        log: Option<&Log>,
        problem: Option<(&str, Option<usize>)>,
        shell: &mut Shell,
    ) {
        match self.dialog.show(ui.ctx()) {
            Some((Purpose::Open, path)) => settings.open_equations(&path, shell),
            Some((Purpose::Save, path)) => {
                shell.report_saved(&path, settings.draft.save(&path));
            }
            None => {}
        }
        ui.add_space(4.0);
        let label = ui.horizontal(|ui| {
            let label = ui.strong("Equations").id;
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                self.file_controls(ui, settings, shell);
            });
            label
        });
        ui.horizontal_wrapped(|ui| self.templates(ui, settings, log));

        let text = &mut settings.draft.equations;
        self.sliders.follow(text);
        let frame = Frame::new().inner_margin(Margin::symmetric(0, 5));
        if self.sliders.count() > 0 {
            let height =
                (21.0 * self.sliders.count() as f32 + 10.0).min(0.36 * ui.available_height());
            Panel::bottom("sliders").frame(frame).exact_size(height).show(ui, |ui| {
                ScrollArea::vertical()
                    .auto_shrink(false)
                    .show(ui, |ui| self.sliders.show(ui, text));
            });
        }
        if let Some((message, _)) = problem {
            fitted(ui, Panel::bottom("problem").frame(frame), |ui| warn(ui, message));
        }
        editor::show(ui, text, label.inner, problem.and_then(|(_, line)| line));
        self.sliders.follow(text);
    }

    /// From right to left.
    fn file_controls(&mut self, ui: &mut Ui, settings: &mut Settings, shell: &mut Shell) {
        ui.add_enabled_ui(!settings.earlier.is_empty(), |ui| earlier_menu(ui, settings));
        let has_text = !settings.draft.equations.is_empty();
        let mut asks = ui.add_enabled(has_text, Button::new("Save as…")).clicked();
        let save = ui.add_enabled(has_text, Button::new("Save")).on_hover_text("Ctrl+S");
        let name = settings.model_name();
        if save.clicked() || (has_text && is_shortcut(ui, Key::S)) {
            if settings.draft.owns_its_file() {
                shell.report_saved(&name, settings.draft.save(&name));
            } else {
                asks = true;
            }
        }
        if asks {
            self.dialog.ask(Purpose::Save, "Save the equations", Pick::NewFile, &name);
        }
        if ui.button("Open…").on_hover_text("Ctrl+O").clicked() || is_shortcut(ui, Key::O) {
            self.dialog.ask(Purpose::Open, "Open equations", Pick::File, "".as_ref());
        }

        let file = name.file_name().unwrap_or_default().display();
        let standing = match (settings.draft.file(), settings.draft.is_edited()) {
            (None, false) => String::new(),
            (None, true) => "not saved".to_owned(),
            (Some(_), true) => format!("*{file}"),
            (Some(_), false) => file.to_string(),
        };
        ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
            ui.add(Label::new(standing).truncate());
        });
    }

    fn templates(&mut self, ui: &mut Ui, settings: &mut Settings, log: Option<&Log>) {
        let log = log.filter(|log| !log.columns.is_empty());
        let columns = log.map_or(&[][..], |log| &log.columns);
        let chosen = columns.iter().position(|name| Some(name) == self.column.as_ref());
        let chosen = chosen.unwrap_or(0);
        ui.label("Start from");
        for template in Template::ALL {
            let button = ui.add_enabled(log.is_some(), Button::new(template.name));
            if let Some(log) = log
                && button.on_hover_text(template.purpose).clicked()
            {
                // It is another model, so Save must not put it in the old one's file.
                settings.replace_draft(Draft::unsaved(template.fill(log, chosen)), template.name);
            }
        }
        let Some(current) = columns.get(chosen) else { return };
        let label = ui.label("of").id;
        let list = ComboBox::from_id_salt("column").selected_text(current).width(80.0).truncate();
        let list = list.show_ui(ui, |ui| {
            for name in columns {
                ui.selectable_value(&mut self.column, Some(name.clone()), name);
            }
        });
        list.response.labelled_by(label).on_hover_text("The column that a template is for");
    }
}

fn earlier_menu(ui: &mut Ui, settings: &mut Settings) {
    let menu = ui.menu_button("Earlier", |ui| {
        let mut chosen = None;
        for (index, earlier) in settings.earlier.iter().enumerate() {
            if ui.button(&earlier.label).clicked() {
                chosen = Some(index);
            }
        }
        chosen
    });
    menu.response.on_hover_text("What a template, a fit or another file has replaced");
    if let Some(index) = menu.inner.flatten() {
        settings.go_back(index);
    }
}
