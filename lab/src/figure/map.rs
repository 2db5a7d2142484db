//! Draws a map: evenly spaced pixels in their true shape, with dots on them.

use plotters::prelude::*;

use super::draw::{Area, Drawn, Zoom, tick};
use super::heatmap::{COLOR_BAR_WIDTH, draw_color_bar};
use super::{Chart, Heatmap, Panel};

/// Neighbors of one shade are drawn as one, which keeps an SVG small.
const SHADES: f64 = 40.0;

/// What the axes and margins take of an area's width and height.
const AROUND: [u32; 2] = [74, 64];

/// A narrower map is stretched.
const LEAST_ASPECT: f64 = 0.45;

pub(super) fn draw<B: DrawingBackend>(
    area: &Area<B>,
    panel: &Panel,
    (pixels, chart): (&Heatmap, &Chart),
    zoom: Zoom,
) -> Drawn<B> {
    let (left, width) = edge_and_step(&pixels.xs);
    let (bottom, height) = edge_and_step(&pixels.ys);
    let (right, top) =
        (left + width * pixels.xs.len() as f64, bottom + height * pixels.ys.len() as f64);
    let area = fitted(area, aspect(pixels, chart), zoom);
    let [low, high] = pixels.range();
    let (body, bar) = area.split_horizontally(area.dim_in_pixel().0 - zoom.px(COLOR_BAR_WIDTH));
    draw_color_bar(&bar, pixels, [low, high], zoom)?;

    let mut plot = zoom.chart(&body).build_cartesian_2d(left..right, bottom..top)?;
    plot.configure_mesh()
        .disable_mesh()
        .x_desc(&panel.x_label)
        .y_desc(&panel.y_label)
        .x_labels(6)
        .y_labels(6)
        .set_all_tick_mark_size(zoom.px(4))
        .x_label_formatter(&|&x| tick(x))
        .y_label_formatter(&|&y| tick(y))
        .label_style(zoom.font(13))
        .axis_desc_style(zoom.font(15))
        .draw()?;

    let shade = |value: f64| ((value - low) / (high - low) * SHADES).round();
    for row in 0..pixels.ys.len() {
        let shades: Vec<_> =
            pixels.cells.iter().map(|column| column[row].value.map(shade)).collect();
        let (mut x, y) = (left, bottom + height * row as f64);
        for run in shades.chunk_by(|a, b| a == b) {
            let end = x + width * run.len() as f64;
            if let Some(shade) = run[0] {
                let color = pixels.scale.color(shade / SHADES);
                plot.draw_series([Rectangle::new([(x, y), (end, y + height)], color.filled())])?;
            }
            x = end;
        }
    }

    // White inside black shows on any color. Many dots would hide the map, and so are smaller.
    let disks: &[(u32, RGBColor)] =
        if chart.marks.len() > 150 { &[(1, BLACK)] } else { &[(3, BLACK), (2, WHITE)] };
    let is_inside = |[x, y]: &&[f64; 2]| (left..=right).contains(x) && (bottom..=top).contains(y);
    for &[x, y] in chart.marks.iter().filter(is_inside) {
        let disk = |&(radius, color): &(u32, RGBColor)| {
            Circle::new((x, y), zoom.px(radius), color.filled())
        };
        plot.draw_series(disks.iter().map(disk))?;
    }
    let cross = |&[x, y]: &[f64; 2]| Cross::new((x, y), zoom.px(5), BLACK.stroke_width(zoom.px(2)));
    plot.draw_series(chart.chosen.iter().filter(is_inside).map(cross))?;
    plot.draw_series([Rectangle::new([(left, bottom), (right, top)], BLACK)])?;
    Ok(())
}

/// From the pixels' centers, of which there are two or more.
fn edge_and_step(centers: &[f64]) -> (f64, f64) {
    let step = centers[1] - centers[0];
    (centers[0] - 0.5 * step, step)
}

/// Its height over its width.
pub(super) fn aspect(pixels: &Heatmap, chart: &Chart) -> f64 {
    let [width, height] =
        [&pixels.xs, &pixels.ys].map(|centers| edge_and_step(centers).1 * centers.len() as f64);
    (height / (chart.x_scale * width)).clamp(LEAST_ASPECT, 1.0 / LEAST_ASPECT)
}

/// What a map needs in an area of this `width`, with its axes. `None` of another heatmap.
pub(super) fn height(pixels: &Heatmap, width: u32) -> Option<u32> {
    let width = f64::from(width - COLOR_BAR_WIDTH - AROUND[0]);
    Some(AROUND[1] + (width * aspect(pixels, pixels.chart.as_ref()?).min(1.2)) as u32)
}

/// The part of `area` in which the map's height is `aspect` times its width.
pub(super) fn fitted<B: DrawingBackend>(area: &Area<B>, aspect: f64, zoom: Zoom) -> Area<B> {
    let (width, height) = area.dim_in_pixel();
    let width = f64::from(width - zoom.px(COLOR_BAR_WIDTH + AROUND[0]));
    let height = f64::from(height - zoom.px(AROUND[1]));
    let spare_height = (height - width * aspect).max(0.0) as u32;
    let spare_width = (width - height / aspect).max(0.0) as u32;
    area.margin(0, spare_height, spare_width / 2, spare_width / 2)
}
