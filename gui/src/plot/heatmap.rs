//! A heatmap or a map, with its color bar and its values on hover.

use eframe::egui::{Align2, Color32, CursorIcon, Mesh, Pos2, Rect, Sense, Stroke, Ui, pos2, vec2};
use kalmanac::explore::{Chart, Heatmap, Panel, rounded, tick};

use super::frame::{Axis, Frame, TICK_FONT, upright_text};
use super::{Click, round_values};
use crate::style::rgb;

const BAR_ROOM: f32 = 70.0;
const KEY_ROOM: f32 = 84.0;
const BAR_STEPS: u16 = 48;

pub(super) fn show<'m>(ui: &mut Ui, panel: &Panel, map: &'m Heatmap) -> Option<Click<'m>> {
    let is_map = map.chart.is_some();
    let across = Axis { centers: &map.xs, label: &panel.x_label, is_map, is_reversed: false };
    let up = Axis { centers: &map.ys, label: &panel.y_label, is_map, is_reversed: map.is_matrix };
    let room = if map.classes.is_some() { KEY_ROOM } else { BAR_ROOM };
    let frame = Frame::new(ui, [across, up], map.aspect(), room);

    let [low, high] = map.range();
    let (mut mesh, mut optima) = (Mesh::default(), Vec::new());
    for (i, column) in map.cells.iter().enumerate() {
        for (j, cell) in column.iter().enumerate() {
            if let Some(value) = cell.value {
                let color = rgb(map.scale.rgb((value - low) / (high - low)));
                mesh.add_colored_rect(frame.cell([i, j]), color);
            }
            optima.extend(cell.is_optimum.then(|| frame.cell([i, j]).center()));
        }
    }
    ui.painter().add(mesh);
    for center in optima {
        dot(ui, center, 3.5);
    }
    if let Some(chart) = &map.chart {
        marks(ui, &frame, chart);
    }
    frame.paint(ui);
    match map.classes {
        Some(names) => key(ui, frame.rect, map, names),
        None => color_bar(ui, frame.rect, map, [low, high]),
    }

    let response = ui.interact(frame.rect, ui.scope_id().with("cells"), Sense::click());
    let [i, j] = frame.cell_at(response.hover_pos()?);
    let (cell, place) = (map.cells.get(i)?.get(j)?, [map.xs[i], map.ys[j]]);
    let value = match (cell.value, map.classes) {
        (Some(value), Some(names)) => names[usize::from(value > 0.5)].to_owned(),
        (Some(value), None) if map.value_label.is_empty() => rounded(Some(value)),
        (Some(value), None) => format!("{}: {}", map.value_label, rounded(Some(value))),
        (None, _) => cell.reason.clone().unwrap_or("blank".into()),
    };
    let [x, y] = place.map(|own| if is_map { (own as f32).to_string() } else { tick(own) });
    let hint = if cell.run.is_some() { "\nClick to open this run in the live lab." } else { "" };
    let tip = format!("{value}\n{}: {x}\n{}: {y}{hint}", panel.x_label, panel.y_label);
    let cursor = if cell.run.is_some() { CursorIcon::PointingHand } else { CursorIcon::Crosshair };
    let response = response.on_hover_text_at_pointer(tip).on_hover_cursor(cursor);
    response.clicked().then_some(Click { place, run: cell.run.as_deref() })
}

/// White inside black shows on any color.
fn dot(ui: &Ui, center: Pos2, radius: f32) {
    ui.painter().circle(center, radius, Color32::WHITE, Stroke::new(1.0, Color32::BLACK));
}

fn marks(ui: &Ui, frame: &Frame<'_>, chart: &Chart) {
    let inside =
        |place: &[f64; 2]| Some(frame.position(*place)).filter(|&at| frame.rect.contains(at));
    let dots: Vec<_> = chart.marks.iter().filter_map(inside).collect();
    for &center in &dots {
        // Many dots would hide the map.
        match dots.len() > 150 {
            true => _ = ui.painter().circle_filled(center, 0.7, Color32::from_black_alpha(110)),
            false => dot(ui, center, 1.5),
        }
    }
    let Some(center) = chart.chosen.as_ref().and_then(inside) else { return };
    for stroke in [Stroke::new(4.0, Color32::WHITE), Stroke::new(2.0, Color32::BLACK)] {
        for arm in [vec2(5.0, 5.0), vec2(5.0, -5.0)] {
            ui.painter().line_segment([center - arm, center + arm], stroke);
        }
    }
}

fn key(ui: &Ui, frame: Rect, map: &Heatmap, names: [&str; 2]) {
    for (value, top) in [(1_u8, 0.0), (0, 18.0)] {
        let patch = Rect::from_min_size(frame.right_top() + vec2(6.0, top), vec2(11.0, 11.0));
        ui.painter().rect_filled(patch, 0.0, rgb(map.scale.rgb(value.into())));
        let (at, name) = (patch.right_center() + vec2(3.0, 0.0), names[usize::from(value)]);
        ui.painter().text(at, Align2::LEFT_CENTER, name, TICK_FONT, ui.visuals().text_color());
    }
}

fn color_bar(ui: &Ui, frame: Rect, map: &Heatmap, [low, high]: [f64; 2]) {
    let bar = Rect::from_min_size(frame.right_top() + vec2(5.0, 0.0), vec2(9.0, frame.height()));
    let height = |share: f32| bar.bottom() - share * bar.height();
    let mut mesh = Mesh::default();
    for step in 0..BAR_STEPS {
        let [from, to] = [step, step + 1].map(|edge| f32::from(edge) / f32::from(BAR_STEPS));
        let band = Rect::from_x_y_ranges(bar.x_range(), height(to)..=height(from));
        mesh.add_colored_rect(band, rgb(map.scale.rgb(f64::from(from + to) / 2.0)));
    }
    ui.painter().add(mesh);
    let (mut right, ink) = (bar.right(), ui.visuals().text_color());
    for value in round_values([low, high], bar.height(), 22.0, 0.0).0 {
        let at = pos2(bar.right() + 2.0, height(((value - low) / (high - low)) as f32));
        let text = ui.painter().text(at, Align2::LEFT_CENTER, tick(value), TICK_FONT, ink);
        right = right.max(text.right());
    }
    // It would shake with a live map's ticks if it always stood next to them.
    let left = right.max(frame.right() + BAR_ROOM - 24.0);
    upright_text(ui, pos2(left, bar.center().y), map.value_label);
}
