//! Colors that stay apart under every common kind of color blindness.

use plotters::style::{Color, RGBColor};

use super::Scale;

/// From the Okabe–Ito palette, with gray.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hue {
    Black,
    Gray,
    Vermilion,
    Blue,
    Green,
    Orange,
    Sky,
}

impl Hue {
    /// Red, green and blue.
    pub fn rgb(self) -> [u8; 3] {
        self.color().rgb().into()
    }

    pub(super) fn color(self) -> RGBColor {
        match self {
            Self::Black => RGBColor(0, 0, 0),
            Self::Gray => RGBColor(140, 140, 140),
            Self::Vermilion => RGBColor(213, 94, 0),
            Self::Blue => RGBColor(0, 114, 178),
            Self::Green => RGBColor(0, 158, 115),
            Self::Orange => RGBColor(230, 159, 0),
            Self::Sky => RGBColor(86, 180, 233),
        }
    }
}

impl Scale {
    /// Red, green and blue at `position`, from 0 to 1.
    pub fn rgb(self, position: f64) -> [u8; 3] {
        self.color(position).rgb().into()
    }

    /// The color at `position`, from 0 to 1. None is white, which means blank.
    pub(super) fn color(self, position: f64) -> RGBColor {
        let position = position.clamp(0.0, 1.0);
        let [red, green, blue] = match self {
            Self::Sequential => colorous::VIRIDIS.eval_continuous(position).into_array(),
            // Darkened, because its middle is all but white.
            Self::Diverging => colorous::RED_BLUE
                .eval_continuous(1.0 - position)
                .into_array()
                .map(|channel| (f64::from(channel) * 0.89) as u8),
        };
        RGBColor(red, green, blue)
    }
}
