//! Draws a figure description on the screen.

mod frame;
mod heatmap;
mod lines;

use eframe::egui::{Align, FontId, Label, Layout, Rect, RichText, Sense, Ui, UiBuilder, vec2};
use egui_plot::{AxisHints, GridInput, GridMark};
use kalmanac::explore::{Figure, Panel, Plot};

use crate::files::Files;

const LEAST_PANEL_WIDTH: f32 = 250.0;

/// The height that they usually take.
const TITLE_AND_CAPTION: f32 = 64.0;

/// Where a panel was clicked.
pub(crate) struct Click<'f> {
    /// As its axes count.
    pub(crate) place: [f64; 2],
    /// The experiment that a heatmap's cell stands for.
    pub(crate) run: Option<&'f str>,
}

/// Draws `figure` across the whole width, with panels of about `height`.
pub(crate) fn show<'f>(
    ui: &mut Ui,
    figure: &'f Figure,
    height: f32,
    files: &mut Files,
) -> Option<Click<'f>> {
    ui.push_id(figure.name, |ui| {
        ui.horizontal(|ui| {
            ui.strong(&figure.title);
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                export_buttons(ui, figure, files)
            });
        });
        let columns = columns(ui, figure);
        let size = vec2(ui.available_width() / columns as f32, height);
        let rows = figure.panels.len().div_ceil(columns);
        let (area, _) = ui
            .allocate_exact_size(vec2(ui.available_width(), rows as f32 * height), Sense::hover());
        let mut clicked = None;
        for (index, panel) in figure.panels.iter().enumerate() {
            let corner = area.min + vec2((index % columns) as f32, (index / columns) as f32) * size;
            let rect = Rect::from_min_size(corner, size).shrink2(vec2(5.0, 2.0));
            if !ui.is_rect_visible(rect) {
                continue;
            }
            let ui =
                &mut ui.new_child(UiBuilder::new().id_salt((index, &panel.title)).max_rect(rect));
            ui.spacing_mut().item_spacing.y = 1.0;
            ui.vertical_centered(|ui| {
                ui.add(Label::new(RichText::new(&panel.title).strong()).truncate())
            });
            let click = match &panel.plot {
                Plot::Lines(lines) => lines::show(ui, panel, &[], lines),
                Plot::Categories(names, lines) => lines::show(ui, panel, names, lines),
                Plot::Heatmap(map) => heatmap::show(ui, panel, map),
            };
            clicked = click.or(clicked);
        }
        ui.label(RichText::new(&figure.caption).size(11.5));
        clicked
    })
    .inner
}

fn columns(ui: &Ui, figure: &Figure) -> usize {
    figure.columns.min((ui.available_width() / LEAST_PANEL_WIDTH) as usize).max(1)
}

/// The height of its panels at which `figure` fills what is left of `ui`, if they stay readable.
pub(crate) fn fitting_height(ui: &Ui, figure: &Figure) -> f32 {
    let rows = figure.panels.len().div_ceil(columns(ui, figure)).max(1);
    ((ui.available_height() - TITLE_AND_CAPTION) / rows as f32).clamp(190.0, 420.0)
}

fn export_buttons(ui: &mut Ui, figure: &Figure, files: &mut Files) {
    for (label, purpose) in [
        ("CSV", "Save its numbers"),
        ("PNG", "Save it as a picture"),
        ("SVG", "Save it as a drawing that scales"),
    ] {
        if ui.small_button(label).on_hover_text(purpose).clicked() {
            let (figure, name) =
                (figure.clone(), format!("{}.{}", figure.name, label.to_lowercase()));
            files.ask_to_save(&format!("Export as {label}"), &name, move |path| figure.save(path));
        }
    }
}

/// Writes a tick's label.
type Labeler<'a> = Box<dyn Fn(f64) -> String + 'a>;

/// Axes that fill what is left of `ui` and follow their data, so that scrolling moves the page.
fn axes<'a>(ui: &Ui, panel: &Panel, [x_ticks, y_ticks]: [Labeler<'a>; 2]) -> egui_plot::Plot<'a> {
    let axis = |hints: AxisHints<'a>, label: &str, ticks: Labeler<'a>, room: f32| {
        let hints = hints
            .label(RichText::new(label).size(11.5))
            .tick_label_font(FontId::proportional(10.5));
        vec![hints.formatter(move |mark, _| ticks(mark.value)).label_spacing(room..=room + 1.0)]
    };
    egui_plot::Plot::new("axes")
        .height(ui.available_height())
        .custom_x_axes(axis(AxisHints::new_x(), &panel.x_label, x_ticks, 10.0))
        .custom_y_axes(axis(AxisHints::new_y().min_thickness(28.0), &panel.y_label, y_ticks, 10.0))
        .grid_spacing(4.0..=5.0)
        .allow_drag(false)
        .allow_zoom(false)
        .allow_scroll(false)
        .allow_boxed_zoom(false)
        .allow_axis_zoom_drag(false)
}

/// Round values within `bounds`, at least `least_step` and `room` points apart.
fn round_values([low, high]: [f64; 2], points: f32, room: f32, least_step: f64) -> (Vec<f64>, f64) {
    let wanted = ((high - low) * f64::from(room / points.max(room))).max(least_step);
    // Parsed rather than multiplied up, so that a tenth is as round as it can be.
    let exponent =
        format!("{wanted:e}").split_once('e').and_then(|parts| parts.1.parse().ok()).unwrap_or(0);
    let steps =
        [1, 2, 5, 10].map(|digit| format!("{digit}e{exponent}").parse().unwrap_or(f64::NAN));
    let step = steps.into_iter().find(|&step| step >= wanted).unwrap_or(f64::NAN);
    let values = (0..100).map(|index| ((low / step).ceil() + f64::from(index)) * step);
    (values.take_while(|&value| value <= high).collect(), step)
}

/// Grid marks for an axis that is about `points` long.
fn marks(points: f32, room: f32, least_step: f64) -> impl Fn(GridInput) -> Vec<GridMark> {
    move |input| {
        let (values, step_size) = round_values(input.bounds.into(), points, room, least_step);
        values.into_iter().map(|value| GridMark { value, step_size }).collect()
    }
}
