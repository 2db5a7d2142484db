//! Draws a panel of lines, with its legend above it, where it covers no data.

use std::ops::Range;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::draw::{Area, Drawn, Zoom, tick};
use super::{Line, Panel, Point, Style, extent};

const LEGEND_ROW: u32 = 16;

pub(super) fn draw<B: DrawingBackend>(
    area: &Area<B>,
    panel: &Panel,
    (names, lines): (&[&str], &[Line]),
    zoom: Zoom,
) -> Drawn<B> {
    let (legend, body) = area.split_vertically(zoom.px(2 * LEGEND_ROW));
    draw_legend(&legend, lines, zoom)?;

    let points = || lines.iter().flat_map(|line| &line.points);
    let heights = points().flat_map(|point| point.interval.into_iter().flatten().chain(point.y));
    let ys = with_margin(heights);
    let xs = match names.len() {
        0 => with_margin(points().map(|point| point.x)),
        count => -0.5..count as f64 - 0.5,
    };
    let x_label = |&x: &f64| match names.get(x as usize) {
        Some(name) if x == x.abs().round() => (*name).to_owned(),
        _ if names.is_empty() => tick(x),
        _ => String::new(),
    };
    let mut chart = zoom.chart(&body).margin_right(zoom.px(20)).build_cartesian_2d(xs, ys)?;
    chart
        .configure_mesh()
        .x_desc(&panel.x_label)
        .y_desc(&panel.y_label)
        .x_labels(if names.is_empty() { 8 } else { names.len() + 1 })
        .y_labels(9)
        .set_all_tick_mark_size(zoom.px(4))
        .x_label_formatter(&x_label)
        .y_label_formatter(&|&y| tick(y))
        .label_style(zoom.font(13))
        .axis_desc_style(zoom.font(15))
        .max_light_lines(0)
        .bold_line_style(RGBColor(228, 228, 228))
        .draw()?;

    for (index, line) in lines.iter().enumerate() {
        let pen = pen(line, zoom);
        for stretch in line.points.split(|point| point.y.is_none()) {
            let path: Vec<(f64, f64)> = stretch.iter().filter_map(position).collect();
            if line.style == Style::Band && !stretch.is_empty() {
                let edge = |side: usize| {
                    stretch.iter().filter_map(move |point| Some((point.x, point.interval?[side])))
                };
                let outline: Vec<(f64, f64)> = edge(0).chain(edge(1).rev()).collect();
                chart.draw_series([Polygon::new(outline, line.hue.color().mix(0.2))])?;
            }
            if line.style == Style::Reference {
                chart.draw_series(DashedLineSeries::new(
                    path.clone(),
                    zoom.px(5),
                    zoom.px(4),
                    pen,
                ))?;
            } else if line.style != Style::Scattered {
                chart.draw_series(LineSeries::new(path.clone(), pen))?;
            }
            if is_marked(line) || path.len() == 1 {
                let shape = marker(index, zoom);
                let mark = |&at| EmptyElement::at(at) + Polygon::new(shape.clone(), pen.filled());
                chart.draw_series(path.iter().map(mark))?;
            }
        }
        chart.draw_series(line.points.iter().filter_map(|point| {
            let [low, high] = point.interval.filter(|_| line.style != Style::Band)?;
            let thin = pen.stroke_width(zoom.px(1));
            Some(ErrorBar::new_vertical(point.x, low, point.y?, high, thin, 0))
        }))?;
    }
    Ok(())
}

fn position(point: &Point) -> Option<(f64, f64)> {
    Some((point.x, point.y?))
}

fn with_margin(values: impl Iterator<Item = f64>) -> Range<f64> {
    let [low, high] = extent(values);
    let margin = 0.04 * (high - low);
    low - margin..high + margin
}

fn is_marked(line: &Line) -> bool {
    matches!(line.style, Style::Marked | Style::Scattered)
}

fn pen(line: &Line, zoom: Zoom) -> ShapeStyle {
    line.hue.color().stroke_width(zoom.px(if line.style == Style::Marked { 2 } else { 1 }))
}

/// Shapes tell lines apart without color.
fn marker(index: usize, zoom: Zoom) -> Vec<(i32, i32)> {
    let corners: &[(i32, i32)] = match index % 3 {
        0 => &[(-3, -3), (3, -3), (3, 3), (-3, 3)],
        1 => &[(0, -4), (4, 0), (0, 4), (-4, 0)],
        _ => &[(0, -4), (4, 3), (-4, 3)],
    };
    corners.iter().map(|&(x, y)| (zoom.offset(x), zoom.offset(y))).collect()
}

/// Two entries in a row.
fn draw_legend<B: DrawingBackend>(area: &Area<B>, lines: &[Line], zoom: Zoom) -> Drawn<B> {
    let font = zoom.font(14).pos(Pos::new(HPos::Left, VPos::Center));
    for (index, line) in lines.iter().enumerate() {
        let (column, row) = (index as i32 % 2, index as i32 / 2);
        let y = zoom.offset(row * LEGEND_ROW as i32 + 10);
        let at = |x: i32| (zoom.offset(70 + 195 * column + x), y);
        let strokes: &[[i32; 2]] = match line.style {
            Style::Reference => &[[0, 5], [9, 14], [18, 22]],
            Style::Scattered => &[],
            Style::Marked | Style::Plain | Style::Band => &[[0, 22]],
        };
        for stroke in strokes {
            area.draw(&PathElement::new(stroke.map(at), pen(line, zoom)))?;
        }
        if is_marked(line) {
            let shape = Polygon::new(marker(index, zoom), pen(line, zoom).filled());
            area.draw(&(EmptyElement::at(at(11)) + shape))?;
        }
        area.draw_text(line.label, &font, at(28))?;
    }
    Ok(())
}
