//! Fonts and colors.

use std::sync::Arc;

use eframe::egui::{Color32, Context, FontData, FontDefinitions, FontFamily, Theme, Ui};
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
