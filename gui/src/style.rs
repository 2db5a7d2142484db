//! Fonts, colors and panels.

use std::sync::Arc;

use eframe::egui::{Color32, Context, FontData, FontDefinitions, FontFamily, Panel, Theme, Ui};
use kalmanac::explore::Hue;

pub(crate) fn install(context: &Context) {
    // The default font lacks arrows, superscripts and combining accents.
    let mut fonts = FontDefinitions::default();
    fonts
        .font_data
        .insert("DejaVu Sans".into(), Arc::new(FontData::from_static(dejavu::sans::regular())));
    fonts.families.entry(FontFamily::Proportional).or_default().insert(0, "DejaVu Sans".into());
    context.set_fonts(fonts);
    for (theme, text) in
        [(Theme::Dark, Color32::from_gray(205)), (Theme::Light, Color32::from_gray(35))]
    {
        context.style_mut_of(theme, |style| {
            style.visuals.widgets.noninteractive.fg_stroke.color = text;
            style.visuals.warn_fg_color = if theme == Theme::Dark {
                Color32::from_rgb(255, 180, 70)
            } else {
                Color32::from_rgb(170, 60, 0)
            };
        });
    }
}

pub(crate) fn rgb([red, green, blue]: [u8; 3]) -> Color32 {
    Color32::from_rgb(red, green, blue)
}

/// On a dark background, black and blue are lightened.
pub(crate) fn color(ui: &Ui, hue: Hue) -> Color32 {
    match hue {
        Hue::Black if ui.visuals().dark_mode => Color32::from_gray(235),
        Hue::Blue if ui.visuals().dark_mode => Color32::from_rgb(50, 140, 225),
        _ => rgb(hue.rgb()),
    }
}

pub(crate) fn warn(ui: &mut Ui, text: &str) {
    ui.colored_label(ui.visuals().warn_fg_color, text);
}

/// Shows a `panel` that is as high as its contents. egui gives it the height of the frame before, so
/// a change takes another frame.
pub(crate) fn fitted<R>(ui: &mut Ui, panel: Panel, contents: impl FnOnce(&mut Ui) -> R) -> R {
    let shown = panel.show(ui, |ui| {
        let inner = contents(ui);
        let (id, height) = (ui.scope_id().with("height"), ui.min_rect().height());
        if ui.data(|data| data.get_temp(id)) != Some(height) {
            ui.data_mut(|data| data.insert_temp(id, height));
            ui.ctx().request_repaint();
        }
        inner
    });
    shown.inner
}
