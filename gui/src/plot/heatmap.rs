//! A heatmap, with its color bar and its values on hover.

use std::f32::consts::FRAC_PI_2;

use eframe::egui::epaint::TextShape;
use eframe::egui::{Align2, Color32, CursorIcon, FontId, Mesh, Rect, Stroke, Ui, pos2, vec2};
use egui_plot::{PlotBounds, PlotPoint};
use kalmanac::explore::{Cell, Heatmap, Panel, rounded, tick};

use super::{axes, marks, round_values};
use crate::style::rgb;

const BAR_ROOM: f32 = 66.0;
const BAR_STEPS: u16 = 48;

/// Returns a cell that was clicked.
pub(super) fn show<'m>(ui: &mut Ui, panel: &Panel, map: &'m Heatmap) -> Option<&'m Cell> {
    // Cell (i, j) is centered on (i, j), or on (i, −j) in a matrix.
    let (sign, [low, high]) = (if map.is_matrix { -1.0 } else { 1.0 }, map.range());
    let index = |coordinate: f64| (coordinate > -0.5).then_some((coordinate + 0.5) as usize);
    let setting = |values: &[f64], coordinate: f64| {
        index(coordinate).and_then(|index| values.get(index)).copied().map(tick).unwrap_or_default()
    };
    let (rows, size) = (map.ys.len() as f64 - 0.5, ui.available_size());
    let ys = if map.is_matrix { [-rows, 0.5] } else { [-0.5, rows] };
    let widest = map.xs.last().map_or(1, |&x| tick(x).len());
    let shown = axes(
        ui,
        panel,
        [Box::new(|x| setting(&map.xs, x)), Box::new(|y| setting(&map.ys, sign * y))],
    )
    .width(size.x - BAR_ROOM)
    .x_grid_spacer(marks(size.x - BAR_ROOM - 50.0, 16.0 + 7.0 * widest as f32, 1.0))
    .y_grid_spacer(marks(size.y - 35.0, 16.0, 1.0))
    .show_grid(false)
    .show_x(false)
    .show_y(false)
    .show(ui, |plot| {
        plot.set_plot_bounds(PlotBounds::from_min_max(
            [-0.5, ys[0]],
            [map.xs.len() as f64 - 0.5, ys[1]],
        ))
    });

    // One mesh, because the plot's own heatmap knows no blank cells.
    let place = |i: f64, j: f64| shown.transform.position_from_point(&PlotPoint::new(i, sign * j));
    let (mut mesh, mut optima) = (Mesh::default(), Vec::new());
    for (column, i) in map.cells.iter().zip((0_u32..).map(f64::from)) {
        for (cell, j) in column.iter().zip((0_u32..).map(f64::from)) {
            if let Some(value) = cell.value {
                let rect = Rect::from_two_pos(place(i - 0.5, j - 0.5), place(i + 0.5, j + 0.5));
                mesh.add_colored_rect(rect, rgb(map.scale.rgb((value - low) / (high - low))));
            }
            optima.extend(cell.is_optimum.then(|| place(i, j)));
        }
    }
    ui.painter().add(mesh);
    for center in optima {
        ui.painter().circle(center, 3.5, Color32::WHITE, Stroke::new(1.0, Color32::BLACK));
    }
    color_bar(ui, *shown.transform.frame(), map, [low, high]);

    let point = shown.transform.value_from_position(shown.response.hover_pos()?);
    let cell = map.cells.get(index(point.x)?)?.get(index(sign * point.y)?)?;
    let value = cell.value.map_or_else(
        || cell.reason.clone().unwrap_or("blank".into()),
        |value| rounded(Some(value)),
    );
    let (x, y) = (setting(&map.xs, point.x), setting(&map.ys, sign * point.y));
    let hint = if cell.run.is_some() { "\nClick to open this run in the live lab." } else { "" };
    let response = shown.response.on_hover_text_at_pointer(format!(
        "{}: {value}\n{}: {x}\n{}: {y}{hint}",
        map.value_label, panel.x_label, panel.y_label
    ));
    let cursor = if cell.run.is_some() { CursorIcon::PointingHand } else { CursorIcon::Crosshair };
    response.on_hover_cursor(cursor).clicked().then_some(cell)
}

fn color_bar(ui: &Ui, frame: Rect, map: &Heatmap, [low, high]: [f64; 2]) {
    let bar = Rect::from_min_size(frame.right_top() + vec2(5.0, 0.0), vec2(9.0, frame.height()));
    let height = |share: f32| bar.bottom() - share * bar.height();
    let mut mesh = Mesh::default();
    for [from, to] in (0..BAR_STEPS)
        .map(|step| [step, step + 1].map(|edge| f32::from(edge) / f32::from(BAR_STEPS)))
    {
        let band = Rect::from_x_y_ranges(bar.x_range(), height(to)..=height(from));
        mesh.add_colored_rect(band, rgb(map.scale.rgb(f64::from(from + to) / 2.0)));
    }
    ui.painter().add(mesh);
    let color = ui.visuals().text_color();
    for value in round_values([low, high], bar.height(), 22.0, 0.0).0 {
        let at = pos2(bar.right() + 2.0, height(((value - low) / (high - low)) as f32));
        ui.painter().text(at, Align2::LEFT_CENTER, tick(value), FontId::proportional(10.5), color);
    }
    let label =
        ui.painter().layout_no_wrap(map.value_label.to_owned(), FontId::proportional(11.5), color);
    let corner = pos2(frame.right() + BAR_ROOM - 12.0, bar.center().y + label.size().x / 2.0);
    ui.painter().add(TextShape::new(corner, label, color).with_angle(-FRAC_PI_2));
}
