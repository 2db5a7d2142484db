//! Draws a heatmap and its color bar.

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::draw::{Area, Drawn, Zoom, tick};
use super::map::fitted;
use super::{Heatmap, Panel};

pub(super) const COLOR_BAR_WIDTH: u32 = 104;
const COLOR_BAR_STEPS: u32 = 64;

pub(super) fn draw<B: DrawingBackend>(
    area: &Area<B>,
    panel: &Panel,
    map: &Heatmap,
    zoom: Zoom,
) -> Drawn<B> {
    let [low, high] = map.range();
    let area = map.aspect().map_or(area.clone(), |aspect| fitted(area, aspect, zoom));
    let (body, bar) = area.split_horizontally(area.dim_in_pixel().0 - zoom.px(COLOR_BAR_WIDTH));
    draw_color_bar(&bar, map, [low, high], zoom)?;

    let segments = |settings: &[f64]| (0..settings.len() - 1).into_segmented();
    let label = |settings: &[f64], segment: &SegmentValue<usize>| match *segment {
        SegmentValue::CenterOf(index) => settings.get(index).copied().map(tick).unwrap_or_default(),
        _ => String::new(),
    };
    let mut ys = map.ys.clone();
    if map.is_matrix {
        ys.reverse();
    }
    let mut chart = zoom.chart(&body).build_cartesian_2d(segments(&map.xs), segments(&map.ys))?;
    chart
        .configure_mesh()
        .disable_mesh()
        .x_desc(&panel.x_label)
        .y_desc(&panel.y_label)
        .x_labels(10)
        .y_labels(24)
        .set_all_tick_mark_size(zoom.px(4))
        .x_label_formatter(&|segment| label(&map.xs, segment))
        .y_label_formatter(&|segment| label(&ys, segment))
        .label_style(zoom.font(13))
        .axis_desc_style(zoom.font(15))
        .draw()?;

    for (i, column) in map.cells.iter().enumerate() {
        for (j, cell) in column.iter().enumerate() {
            let j = if map.is_matrix { column.len() - 1 - j } else { j };
            if let Some(value) = cell.value {
                let corners =
                    [0, 1].map(|k| (SegmentValue::Exact(i + k), SegmentValue::Exact(j + k)));
                let color = map.scale.color((value - low) / (high - low));
                chart.draw_series([Rectangle::new(corners, color.filled())])?;
            }
            if cell.is_optimum {
                // White inside black shows on any color.
                let center = (SegmentValue::CenterOf(i), SegmentValue::CenterOf(j));
                let disks = [(5, BLACK), (4, WHITE)];
                let disk = |(radius, color): (u32, RGBColor)| {
                    Circle::new(center.clone(), zoom.px(radius), color.filled())
                };
                chart.draw_series(disks.map(disk))?;
            }
        }
    }
    let frame = [SegmentValue::Exact(0), SegmentValue::Last].map(|edge| (edge.clone(), edge));
    chart.draw_series([Rectangle::new(frame, BLACK)])?;
    Ok(())
}

pub(super) fn draw_color_bar<B: DrawingBackend>(
    area: &Area<B>,
    map: &Heatmap,
    [low, high]: [f64; 2],
    zoom: Zoom,
) -> Drawn<B> {
    if let Some(names) = map.classes {
        return draw_key(area, map, names, zoom);
    }
    let bar = area.split_horizontally(zoom.px(30)).0;
    let mut chart =
        zoom.chart(&bar).y_label_area_size(0).build_cartesian_2d(0.0..1.0, low..high)?;
    let steps: f64 = COLOR_BAR_STEPS.into();
    chart.draw_series((0..COLOR_BAR_STEPS).map(f64::from).map(|step| {
        // Each band reaches the top, and later ones cover it, so that no seams show.
        let corners = [(0.0, low + (high - low) * step / steps), (1.0, high)];
        Rectangle::new(corners, map.scale.color((step + 0.5) / steps).filled())
    }))?;

    // By hand, because a right-hand axis aligns its labels to the right.
    let font = zoom.font(13).pos(Pos::new(HPos::Left, VPos::Center));
    chart.draw_series(RangedCoordf64::from(low..high).key_points(8).into_iter().map(|value| {
        EmptyElement::at((1.0, value))
            + PathElement::new([(0, 0), (zoom.offset(4), 0)], BLACK)
            + Text::new(tick(value), (zoom.offset(6), 0), font.clone())
    }))?;
    let upright = zoom.font(15).transform(FontTransform::Rotate270);
    let centered = upright.pos(Pos::new(HPos::Center, VPos::Center));
    let middle = EmptyElement::at((1.0, (low + high) / 2.0));
    chart.draw_series([middle + Text::new(map.value_label, (zoom.offset(52), 0), centered)])?;
    Ok(())
}

/// A patch for each of two values, with its name below it.
fn draw_key<B: DrawingBackend>(
    area: &Area<B>,
    map: &Heatmap,
    names: [&str; 2],
    zoom: Zoom,
) -> Drawn<B> {
    let at = |x: i32, y: i32| (zoom.offset(x), zoom.offset(y));
    for (value, top) in [(1_u8, 8), (0, 56)] {
        let color = map.scale.color(value.into());
        area.draw(&Rectangle::new([at(4, top), at(20, top + 16)], color.filled()))?;
        area.draw_text(names[usize::from(value)], &zoom.font(13), at(4, top + 20))?;
    }
    Ok(())
}
