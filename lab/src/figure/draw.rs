//! Lays out a figure's panels, as SVG or PNG.

use std::borrow::Cow;
use std::sync::Once;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{Figure, Panel, Plot, heatmap, lines, map};
use crate::error::Error;

/// Built in, so that layout does not depend on the machine's fonts. A viewer of the SVG
/// that lacks it falls back along this list.
const FONT: &str = "DejaVu Sans, Verdana, sans-serif";
const PANEL_SIZE: (u32, u32) = (470, 380);
const PANEL_TITLE_HEIGHT: u32 = 24;
const CAPTION_LINE_HEIGHT: u32 = 17;
const TITLE_HEIGHT: u32 = 40;
const PNG_ZOOM: u32 = 2;

pub(super) type Area<B> = DrawingArea<B, Shift>;
pub(super) type Drawn<B> = Result<(), DrawingAreaErrorKind<<B as DrawingBackend>::ErrorType>>;

/// Scales lengths and type from SVG units to the pixels of the output.
#[derive(Clone, Copy)]
pub(super) struct Zoom(u32);

impl Zoom {
    pub(super) fn px(self, length: u32) -> u32 {
        length * self.0
    }

    pub(super) fn offset(self, length: i32) -> i32 {
        length * self.0 as i32
    }

    pub(super) fn font(self, size: u32) -> TextStyle<'static> {
        (FONT, self.px(size)).into_font().color(&BLACK)
    }

    /// A chart with room for labeled axes.
    pub(super) fn chart<'a, B: DrawingBackend>(self, area: &'a Area<B>) -> ChartBuilder<'a, 'a, B> {
        let mut chart = ChartBuilder::on(area);
        chart.margin(self.px(8)).x_label_area_size(self.px(36)).y_label_area_size(self.px(58));
        chart.margin_bottom(self.px(20));
        chart
    }
}

/// To so many significant `digits`.
pub fn shortened(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// A short label without the noise of binary fractions.
pub fn tick(value: f64) -> String {
    let rounded = shortened(value, 10);
    match rounded.abs() {
        size if size < 1e-14 => "0".to_owned(),
        size if (1e-4..1e7).contains(&size) => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
    .replace('-', "−")
}

impl Figure {
    pub(crate) fn to_svg(&self) -> Result<String, Error> {
        let mut svg = String::new();
        self.draw(SVGBackend::with_string(&mut svg, self.size(Zoom(1))), Zoom(1))?;
        Ok(svg)
    }

    pub(crate) fn to_png(&self) -> Result<Vec<u8>, Error> {
        let (width, height) = self.size(Zoom(PNG_ZOOM));
        let mut pixels = vec![0; width as usize * height as usize * 3];
        self.draw(BitMapBackend::with_buffer(&mut pixels, (width, height)), Zoom(PNG_ZOOM))?;
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, width, height);
        encoder.set_color(png::ColorType::Rgb);
        let written = encoder.write_header().and_then(|mut png| png.write_image_data(&pixels));
        written.map_err(|error| Error::internal(self.name, error))?;
        Ok(file)
    }

    fn rows(&self) -> usize {
        self.panels.len().div_ceil(self.columns)
    }

    /// The caption is part of the picture, so that a copied figure still explains itself.
    fn caption_lines(&self) -> Vec<Cow<'_, str>> {
        textwrap::wrap(&self.caption, 68 * self.columns)
    }

    /// Maps are only as high as their shape needs.
    fn panel_height(&self) -> u32 {
        let height = |panel: &Panel| match &panel.plot {
            Plot::Heatmap(pixels) => {
                map::height(pixels, PANEL_SIZE.0).map(|height| height + PANEL_TITLE_HEIGHT)
            }
            _ => None,
        };
        let heights = self.panels.iter().map(|panel| height(panel).unwrap_or(PANEL_SIZE.1));
        heights.max().unwrap_or(PANEL_SIZE.1)
    }

    fn size(&self, zoom: Zoom) -> (u32, u32) {
        let caption = CAPTION_LINE_HEIGHT * self.caption_lines().len() as u32 + 8;
        let height = TITLE_HEIGHT + self.panel_height() * self.rows() as u32 + caption;
        (zoom.px(PANEL_SIZE.0 * self.columns as u32), zoom.px(height))
    }

    fn draw<B: DrawingBackend>(&self, backend: B, zoom: Zoom) -> Result<(), Error> {
        static REGISTER_FONT: Once = Once::new();
        REGISTER_FONT.call_once(|| {
            // A failure would show as an error from the first label.
            plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular()).ok();
        });
        let root = backend.into_drawing_area();
        let draw_all = || -> Drawn<B> {
            root.fill(&WHITE)?;
            let body = heading(&root, &self.title, zoom.font(21), zoom.px(TITLE_HEIGHT))?;
            let (body, below) =
                body.split_vertically(zoom.px(self.panel_height() * self.rows() as u32));
            for (line, index) in self.caption_lines().iter().zip(0..) {
                let top = zoom.offset(index * CAPTION_LINE_HEIGHT as i32);
                below.draw_text(line, &zoom.font(14), (zoom.offset(12), top))?;
            }
            for (panel, area) in
                self.panels.iter().zip(body.split_evenly((self.rows(), self.columns)))
            {
                draw_panel(&area, panel, zoom)?;
            }
            root.present()
        };
        draw_all().map_err(|error| Error::internal(self.name, error))
    }
}

fn draw_panel<B: DrawingBackend>(area: &Area<B>, panel: &Panel, zoom: Zoom) -> Drawn<B> {
    let body = heading(area, &panel.title, zoom.font(17), zoom.px(PANEL_TITLE_HEIGHT))?;
    match &panel.plot {
        Plot::Lines(lines) => lines::draw(&body, panel, (&[], lines), zoom),
        Plot::Categories(names, lines) => lines::draw(&body, panel, (names, lines), zoom),
        Plot::Heatmap(pixels) => match &pixels.chart {
            Some(chart) => map::draw(&body, panel, (pixels, chart), zoom),
            None => heatmap::draw(&body, panel, pixels, zoom),
        },
    }
}

/// Centers `text` in a strip at the top, and returns the area below it.
fn heading<B: DrawingBackend>(
    area: &Area<B>,
    text: &str,
    font: TextStyle<'_>,
    height: u32,
) -> Result<Area<B>, DrawingAreaErrorKind<B::ErrorType>> {
    let center = (area.dim_in_pixel().0 as i32 / 2, height as i32 / 2);
    area.draw_text(text, &font.pos(Pos::new(HPos::Center, VPos::Center)), center)?;
    Ok(area.split_vertically(height).1)
}
