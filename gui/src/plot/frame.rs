//! The axes of a heatmap. They are drawn here because a plot's own cannot keep a shape.

use std::f32::consts::FRAC_PI_2;

use eframe::egui::epaint::TextShape;
use eframe::egui::{Align2, FontId, Pos2, Rect, Stroke, StrokeKind, Ui, pos2, vec2};
use kalmanac::explore::tick;

use super::round_values;

pub(super) const TICK_FONT: FontId = FontId::proportional(10.5);
const LABEL_FONT: FontId = FontId::proportional(11.5);

/// What the ticks and the label take at the left and below.
const LEFT: f32 = 48.0;
const BELOW: f32 = 33.0;

pub(super) struct Axis<'a> {
    /// Of the cells.
    pub(super) centers: &'a [f64],
    pub(super) label: &'a str,
    /// Whether they are evenly spaced, so that any value has a place.
    pub(super) is_map: bool,
    /// Whether it starts at the right or at the top.
    pub(super) is_reversed: bool,
}

impl Axis<'_> {
    /// How far along the axis a point is, from 0 to 1, that lies so many `cells` from its start.
    fn share(&self, cells: f64) -> f32 {
        let share = (cells / self.centers.len() as f64) as f32;
        if self.is_reversed { 1.0 - share } else { share }
    }

    fn cell_at(&self, share: f32) -> usize {
        let share = if self.is_reversed { 1.0 - share } else { share };
        (share * self.centers.len() as f32) as usize
    }

    /// On a map.
    fn share_of(&self, value: f64) -> f32 {
        self.share((value - self.centers[0]) / (self.centers[1] - self.centers[0]) + 0.5)
    }

    /// For an axis that is so many `points` long, with `room` between them.
    fn ticks(&self, points: f32, room: f32) -> Vec<(f32, String)> {
        let Some(last) = self.centers.len().checked_sub(1) else { return Vec::new() };
        if self.is_map {
            let values = round_values([self.centers[0], self.centers[last]], points, room, 0.0).0;
            return values.into_iter().map(|value| (self.share_of(value), tick(value))).collect();
        }
        let cells = round_values([-0.5, last as f64 + 0.5], points, room, 1.0).0;
        let of_cell = |cell: f64| (self.share(cell + 0.5), tick(self.centers[cell as usize]));
        cells.into_iter().map(of_cell).collect()
    }
}

pub(super) struct Frame<'a> {
    /// Of the cells.
    pub(super) rect: Rect,
    axes: [Axis<'a>; 2],
}

impl<'a> Frame<'a> {
    /// In what is left of `ui`, with `room` at its right. `aspect` is its height over its width.
    pub(super) fn new(ui: &Ui, axes: [Axis<'a>; 2], aspect: Option<f64>, room: f32) -> Self {
        let outer = ui.available_rect_before_wrap();
        let largest = (outer.size() - vec2(LEFT + room, BELOW + 4.0)).max(vec2(20.0, 20.0));
        let size = aspect.map_or(largest, |aspect| {
            let width = largest.x.min(largest.y / aspect as f32);
            vec2(width, width * aspect as f32)
        });
        let corner = outer.min + vec2(LEFT + 0.5 * (largest.x - size.x), 4.0);
        Self { rect: Rect::from_min_size(corner, size), axes }
    }

    /// From shares of the width and of the height, which counts upward.
    fn at(&self, [across, up]: [f32; 2]) -> Pos2 {
        self.rect.lerp_inside(vec2(across, 1.0 - up))
    }

    pub(super) fn cell(&self, index: [usize; 2]) -> Rect {
        let corner =
            |edge: usize| self.at([0, 1].map(|i| self.axes[i].share((index[i] + edge) as f64)));
        Rect::from_two_pos(corner(0), corner(1))
    }

    pub(super) fn cell_at(&self, position: Pos2) -> [usize; 2] {
        let share = (position - self.rect.min) / self.rect.size();
        [self.axes[0].cell_at(share.x), self.axes[1].cell_at(1.0 - share.y)]
    }

    /// Of a place on a map.
    pub(super) fn position(&self, place: [f64; 2]) -> Pos2 {
        self.at([0, 1].map(|i| self.axes[i].share_of(place[i])))
    }

    pub(super) fn paint(&self, ui: &Ui) {
        let (painter, ink, [across, up]) = (ui.painter(), ui.visuals().text_color(), &self.axes);
        painter.rect_stroke(
            self.rect,
            0.0,
            Stroke::new(1.0, ink.gamma_multiply(0.4)),
            StrokeKind::Outside,
        );
        let widest =
            across.ticks(self.rect.width(), 40.0).into_iter().map(|own| own.1.chars().count());
        for (share, text) in
            across.ticks(self.rect.width(), 12.0 + 7.0 * widest.max().unwrap_or(1) as f32)
        {
            painter.text(
                self.at([share, 0.0]) + vec2(0.0, 3.0),
                Align2::CENTER_TOP,
                text,
                TICK_FONT,
                ink,
            );
        }
        let mut widest = 0.0_f32;
        for (share, text) in up.ticks(self.rect.height(), 18.0) {
            let at = self.at([0.0, share]) - vec2(4.0, 0.0);
            widest =
                widest.max(painter.text(at, Align2::RIGHT_CENTER, text, TICK_FONT, ink).width());
        }
        let below = self.rect.center_bottom() + vec2(0.0, 17.0);
        painter.text(below, Align2::CENTER_TOP, across.label, LABEL_FONT, ink);
        upright_text(ui, self.rect.left_center() - vec2(widest + 20.0, 0.0), up.label);
    }
}

/// Reads upward, and has the middle of its top edge at `top`.
pub(super) fn upright_text(ui: &Ui, top: Pos2, text: &str) {
    let ink = ui.visuals().text_color();
    let galley = ui.painter().layout_no_wrap(text.to_owned(), LABEL_FONT, ink);
    let corner = pos2(top.x, top.y + galley.size().x / 2.0);
    ui.painter().add(TextShape::new(corner, galley, ink).with_angle(-FRAC_PI_2));
}
