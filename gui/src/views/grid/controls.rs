//! What is drawn of a grid, and how it is analyzed.

use std::ops::RangeInclusive;

use eframe::egui::{ComboBox, Slider, SliderClamping, Ui};
use kalmanac::explore::{Layers, Look, Sight, shortened};

use super::Settings;

/// Of the grid's length, at first.
const USUAL_WIDTH: f64 = 0.1;

pub(super) fn show(ui: &mut Ui, settings: &mut Settings, look: &mut Look, sight: Option<&Sight>) {
    ui.spacing_mut().slider_width = 78.0;
    ui.spacing_mut().item_spacing = [6.0, 6.0].into();
    ui.add_space(4.0);
    let Some(sight) = sight else { return ways_back(ui, settings) };
    ui.strong("Shown");
    slice(ui, settings, sight);
    let mut zoom = look.zoom.max(1.0);
    let slider =
        ui.add(Slider::new(&mut zoom, 1.0..=64.0).logarithmic(true).max_decimals(1).text("Zoom"));
    if slider.on_hover_text("Around the point that was clicked").changed() {
        look.zoom = zoom;
        look.center = look.point.or(look.center);
    }
    ui.separator();
    ui.strong("Analysis");
    widths(ui, settings, sight);
    let mut inflation = settings.inflation.unwrap_or(1.0);
    let tip = "Widens the ensemble before the analysis. 1 is none.";
    if size(ui, &mut inflation, 1.0..=3.0, ["Inflation ρ", tip]) {
        settings.inflation = Some(inflation).filter(|&inflation| inflation != 1.0);
    }
}

/// While there is no map, since a width may be the reason.
fn ways_back(ui: &mut Ui, settings: &mut Settings) {
    let has_widths = settings.half_width.is_some() || settings.vertical_half_width.is_some();
    if has_widths && ui.button("Forget the widths").clicked() {
        settings.half_width = None;
        settings.vertical_half_width = None;
    }
}

fn slice(ui: &mut Ui, settings: &mut Settings, sight: &Sight) {
    ComboBox::from_label("Variable").selected_text(&sight.variable).truncate().show_ui(ui, |ui| {
        for name in &sight.variables {
            if ui.selectable_label(*name == sight.variable, name).clicked() {
                settings.variable.clone_from(name);
            }
        }
    });
    for Layers { name, range, index } in &sight.layers {
        let asked =
            settings.indices.iter().find(|(own, index)| own == name && range.contains(index));
        let mut index = asked.map_or(*index, |asked| asked.1);
        let slider = ui.add(Slider::new(&mut index, range.start..=range.end - 1).text(name));
        if slider.on_hover_text("Its index, from 0").changed() {
            settings.indices.retain(|(own, _)| own != name);
            settings.indices.push((name.clone(), index));
        }
    }
}

fn widths(ui: &mut Ui, settings: &mut Settings, sight: &Sight) {
    if let Some(length) = sight.length.filter(|_| !settings.names_a_width()) {
        let width = settings.half_width.get_or_insert(round(USUAL_WIDTH * length));
        let mut is_local = !settings.is_global;
        ui.checkbox(&mut is_local, "Localize")
            .on_hover_text("Each point uses only the observations near it");
        settings.is_global = !is_local;
        if is_local {
            let label = if sight.unit.is_empty() {
                "Half-width".into()
            } else {
                format!("Half-width, {}", sight.unit)
            };
            let tip = "An observation's weight reaches 0 at twice this distance";
            size(ui, width, round(0.002 * length)..=round(length), [&label, tip]);
        }
    }
    if let Some(depth) = sight.depth {
        let mut is_local = settings.vertical_half_width.is_some();
        if ui.checkbox(&mut is_local, "Localize between levels").changed() {
            settings.vertical_half_width = is_local.then(|| round(0.3 * depth));
        }
        if let Some(width) = &mut settings.vertical_half_width {
            let texts = ["Vertical half-width", "In the unit of the levels"];
            size(ui, width, round(0.01 * depth)..=round(2.0 * depth), texts);
        }
    }
}

/// To one digit.
fn round(value: f64) -> f64 {
    shortened(value, 1)
}

/// A slider for a number above 0, which may be typed beyond its `range`. Returns whether it moved.
fn size(ui: &mut Ui, value: &mut f64, range: RangeInclusive<f64>, [label, tip]: [&str; 2]) -> bool {
    let mut new = *value;
    let slider = Slider::new(&mut new, range).logarithmic(true).clamping(SliderClamping::Never);
    ui.add(slider.custom_formatter(|value, _| value.to_string()).text(label)).on_hover_text(tip);
    let has_moved = new != *value && new.is_finite() && new > 0.0;
    if has_moved {
        *value = new;
    }
    has_moved
}
