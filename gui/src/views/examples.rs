//! Offers the built-in examples.

use eframe::egui::{Button, Grid, ScrollArea, Ui};
use kalmanac::explore::{Example, Subject};

use super::Shell;

/// All of them, under the views that they open in.
pub(crate) fn menu(ui: &mut Ui, shell: &mut Shell) {
    ui.menu_button("Examples", |ui| {
        ScrollArea::vertical().show(ui, |ui| {
            for (view, subjects) in [
                ("In My data", &[Subject::Series, Subject::Innovations][..]),
                ("In Grids", &[Subject::Grid]),
                ("In the live lab", &[Subject::Experiment]),
            ] {
                ui.strong(view);
                for example in Example::all().filter(|one| subjects.contains(&one.subject)) {
                    if ui.add(Button::new(example.title).shortcut_text(example.name)).clicked() {
                        shell.example = Some(example);
                    }
                }
            }
        });
    });
}

/// What a view shows before it has a file.
pub(super) fn welcome(
    ui: &mut Ui,
    [heading, advice]: [&str; 2],
    subject: Subject,
    shell: &mut Shell,
) {
    ui.add_space(24.0);
    ui.indent("welcome", |ui| {
        ui.spacing_mut().item_spacing.y = 10.0;
        ui.heading(heading);
        ui.label(advice);
        ui.label("Or start from an example:");
        Grid::new("examples").spacing([12.0, 8.0]).show(ui, |ui| {
            for example in Example::all().filter(|one| one.subject == subject) {
                if ui.add(Button::new(example.name).min_size([96.0, 24.0].into())).clicked() {
                    shell.example = Some(example);
                }
                ui.label(example.title);
                ui.end_row();
            }
        });
    });
}
