//! A panel of lines, with its legend above it.

use eframe::egui::{Color32, FontId, Sense, Shape, Stroke, Ui, vec2};
use egui_plot::{HoverPosition, LineStyle, MarkerShape, Points};
use kalmanac::explore::{Line, Panel, Style, rounded, tick};

use super::{Click, axes, marks};
use crate::style::color;

/// `names` label the places x = 0, 1, 2, …, if there are any.
pub(super) fn show(
    ui: &mut Ui,
    panel: &Panel,
    names: &[&str],
    lines: &[Line],
) -> Option<Click<'static>> {
    let colors: Vec<Color32> = lines.iter().map(|line| color(ui, line.hue)).collect();
    ui.horizontal_wrapped(|ui| {
        lines.iter().zip(&colors).for_each(|(line, &color)| legend_entry(ui, line, color))
    });
    let x_ticks = |x: f64| {
        if names.is_empty() {
            tick(x)
        } else {
            names
                .get(x as usize)
                .filter(|_| x >= 0.0)
                .map(|name| name.to_string())
                .unwrap_or_default()
        }
    };
    let hover = |position: &HoverPosition<'_>| match position {
        HoverPosition::NearDataPoint { plot_name, position, .. } => {
            Some(format!("{plot_name}: {} at {}", rounded(Some(position.y)), tick(position.x)))
        }
        _ => None,
    };
    let size = ui.available_size();
    let shown = axes(ui, panel, [Box::new(x_ticks), Box::new(tick)])
        .x_grid_spacer(marks(
            size.x - 50.0,
            if names.is_empty() { 48.0 } else { 1.0 },
            if names.is_empty() { 0.0 } else { 1.0 },
        ))
        .y_grid_spacer(marks(size.y - 35.0, 20.0, 0.0))
        .grid_color(ui.visuals().text_color().gamma_multiply(0.15))
        .label_formatter(hover)
        .show(ui, |plot| {
            for (index, (line, color)) in lines.iter().zip(colors).enumerate() {
                for stretch in line
                    .points
                    .split(|point| point.y.is_none())
                    .filter(|stretch| !stretch.is_empty())
                {
                    let path: Vec<[f64; 2]> =
                        stretch.iter().filter_map(|point| Some([point.x, point.y?])).collect();
                    if matches!(line.style, Style::Marked | Style::Scattered) || path.len() == 1 {
                        let shape =
                            [MarkerShape::Square, MarkerShape::Diamond, MarkerShape::Circle]
                                [index % 3];
                        plot.points(
                            Points::new(line.label, path.clone())
                                .shape(shape)
                                .radius(2.5)
                                .color(color),
                        );
                    }
                    if line.style != Style::Scattered {
                        let style = if line.style == Style::Reference {
                            LineStyle::dashed_dense()
                        } else {
                            LineStyle::Solid
                        };
                        plot.line(
                            egui_plot::Line::new(line.label, path)
                                .allow_band(false)
                                .style(style)
                                .width(1.3)
                                .color(color),
                        );
                    }
                }
                if line.style == Style::Band {
                    let (xs, ends): (Vec<f64>, Vec<[f64; 2]>) = line
                        .points
                        .iter()
                        .filter_map(|point| Some((point.x, point.interval?)))
                        .unzip();
                    let [lows, highs]: [Vec<f64>; 2] =
                        [0, 1].map(|side| ends.iter().map(|ends| ends[side]).collect());
                    plot.add(
                        egui_plot::FilledArea::new("99% interval", &xs, &lows, &highs)
                            .fill_color(color.gamma_multiply(0.25)),
                    );
                    continue;
                }
                for (x, [low, high]) in
                    line.points.iter().filter_map(|point| Some((point.x, point.interval?)))
                {
                    plot.line(
                        egui_plot::Line::new("99% interval", vec![[x, low], [x, high]])
                            .color(color),
                    );
                }
            }
        });
    let pointer = shown.response.interact_pointer_pos().filter(|_| shown.response.clicked())?;
    let place = shown.transform.value_from_position(pointer);
    Some(Click { place: [place.x, place.y], run: None })
}

fn legend_entry(ui: &mut Ui, line: &Line, color: Color32) {
    let text = ui.painter().layout_no_wrap(
        line.label.to_owned(),
        FontId::proportional(11.0),
        ui.visuals().text_color(),
    );
    let (rect, _) = ui.allocate_exact_size(text.size() + vec2(17.0, 0.0), Sense::hover());
    let (ends, stroke) =
        ([rect.left_center(), rect.left_center() + vec2(14.0, 0.0)], Stroke::new(2.0, color));
    ui.painter().extend(match line.style {
        Style::Scattered => vec![Shape::circle_filled(ends[0] + vec2(9.0, 0.0), 2.5, color)],
        Style::Reference => Shape::dashed_line(&ends, stroke, 3.5, 2.0),
        Style::Marked | Style::Plain | Style::Band => vec![Shape::line_segment(ends, stroke)],
    });
    ui.painter().galley(rect.min + vec2(17.0, 0.0), text, color);
}
