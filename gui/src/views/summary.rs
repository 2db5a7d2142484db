//! What a command would print, below its figures.

use eframe::egui::{Frame, Label, Margin, Panel, RichText, ScrollArea, Ui};

use crate::style::warn;

/// The opacity of a result that is outdated.
pub(super) const FADED: f32 = 0.45;

/// Its height is the user's to choose, so that figures stay put as warnings come and go.
pub(super) fn panel(ui: &mut Ui, text: &str, warnings: &[String], is_outdated: bool) {
    let panel = Panel::bottom("summary")
        .frame(Frame::new().inner_margin(Margin::symmetric(0, 5)))
        .resizable(true);
    panel.default_size(150.0).size_range(40.0..=400.0).show(ui, |ui| {
        ui.set_opacity(if is_outdated { FADED } else { 1.0 });
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| self::text(ui, text, warnings));
    });
}

pub(super) fn text(ui: &mut Ui, text: &str, warnings: &[String]) {
    for warning in warnings {
        warn(ui, warning);
    }
    ui.add(Label::new(RichText::new(text).monospace().size(11.5)));
}
