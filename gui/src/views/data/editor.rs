//! A text field for TOML, with line numbers and a mark on the line of an error.

use eframe::egui::text::{LayoutJob, TextFormat};
use eframe::egui::{
    Align2, FontId, Frame, Id, Margin, Rect, Role, ScrollArea, Sense, TextBuffer, TextEdit, Ui,
    WidgetInfo, pos2,
};
use kalmanac::explore::Hue;

use crate::style::color;

const FONT: FontId = FontId::monospace(12.0);

/// The width of the line numbers.
const GUTTER: i8 = 34;

/// Fills what is left of `ui`. `label` names it, and `faulty` counts from 1.
pub(super) fn show(ui: &mut Ui, text: &mut String, label: Id, faulty: Option<usize>) {
    let size = ui.available_size();
    ui.painter().rect_filled(
        ui.available_rect_before_wrap(),
        3.0,
        ui.visuals().text_edit_bg_color(),
    );
    ScrollArea::both().auto_shrink(false).show(ui, |ui| {
        let mut layouter = |ui: &Ui, text: &dyn TextBuffer, _: f32| {
            let job = colored(ui, text.as_str());
            ui.fonts_mut(|fonts| fonts.layout_job(job))
        };
        let output = TextEdit::multiline(text)
            .id(Id::unique("equations"))
            .font(FONT)
            .hint_text("Choose a template above, or type your equations.")
            .frame(Frame::new().inner_margin(Margin { left: GUTTER, ..Margin::same(4) }))
            .desired_width(f32::INFINITY)
            .min_size(size)
            .layouter(&mut layouter)
            .show(ui);
        let field = output.response.response.labelled_by(label).rect;

        // No line is wrapped, so each is one row.
        for (row, line) in output.galley.rows.iter().zip(1..) {
            let heights = row.rect().translate(output.galley_pos.to_vec2()).y_range();
            let row = Rect::from_x_y_ranges(field.x_range(), heights);
            let mut ink = ui.visuals().weak_text_color();
            if faulty == Some(line) {
                ink = ui.visuals().error_fg_color;
                ui.painter().rect_filled(row, 0.0, ink.gamma_multiply(0.18));
                let mark =
                    || WidgetInfo::labeled(Role::Label, true, format!("Error on line {line}"));
                ui.interact(row, Id::unique("mark"), Sense::hover()).widget_info(mark);
            }
            if ui.is_rect_visible(row) {
                let at = pos2(field.left() + f32::from(GUTTER) - 8.0, row.center().y);
                ui.painter().text(at, Align2::RIGHT_CENTER, line, FontId::monospace(10.5), ink);
            }
        }
    });
}

/// Tables' headers and comments stand apart.
fn colored(ui: &Ui, text: &str) -> LayoutJob {
    let mut job = LayoutJob::default();
    for line in text.split_inclusive('\n') {
        let (code, comment) = line.split_at(comment_start(line));
        let is_header = code.trim_start().starts_with('[');
        let ink = if is_header { color(ui, Hue::Blue) } else { ui.visuals().text_color() };
        job.append(code, 0.0, TextFormat::simple(FONT, ink));
        job.append(comment, 0.0, TextFormat::simple(FONT, ui.visuals().weak_text_color()));
    }
    if text.is_empty() {
        // So that the cursor has a row to stand in.
        job.append("", 0.0, TextFormat::simple(FONT, ui.visuals().text_color()));
    }
    job
}

/// The first `#` outside quotes, or the line's end.
fn comment_start(line: &str) -> usize {
    let mut quote = None;
    for (at, letter) in line.char_indices() {
        match (quote, letter) {
            (None, '#') => return at,
            (None, '"' | '\'') => quote = Some(letter),
            (Some(open), _) if open == letter => quote = None,
            _ => {}
        }
    }
    line.len()
}
