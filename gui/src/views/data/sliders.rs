//! A slider for each number of the equations, which rewrites that number in the text.

use eframe::egui::{Slider, SliderClamping, Ui};
use kalmanac::explore::{Knob, Outline, TimeHint};

#[derive(Default)]
pub(super) struct Sliders {
    /// The text that was last looked at.
    text: String,
    /// Of the last one that was TOML.
    outline: Outline,
    is_current: bool,
}

impl Sliders {
    pub(super) fn time_hint(&self) -> &TimeHint {
        &self.outline.time
    }

    pub(super) fn count(&self) -> usize {
        self.outline.knobs.len()
    }

    /// Takes in a text that may have changed. Each slider is then centered on its number.
    pub(super) fn follow(&mut self, text: &str) {
        if self.text == text {
            return;
        }
        text.clone_into(&mut self.text);
        let outline = Outline::of(text);
        self.is_current = outline.is_some();
        if let Some(outline) = outline {
            self.outline = outline;
        }
    }

    pub(super) fn show(&mut self, ui: &mut Ui, text: &mut String) {
        self.follow(text);
        ui.spacing_mut().slider_width = (ui.available_width() - 270.0).clamp(60.0, 260.0);
        ui.spacing_mut().interact_size.x = 76.0;
        let mut moved = None;
        for knob in &self.outline.knobs {
            let mut value = knob.value;
            let slider = Slider::new(&mut value, knob.range.clone())
                .logarithmic(knob.is_logarithmic)
                .clamping(SliderClamping::Never)
                .custom_formatter(|value, _| Knob::spell(value))
                .text(&knob.label);
            ui.push_id(&knob.label, |ui| ui.add_enabled(self.is_current, slider));
            if value != knob.value && value.is_finite() {
                moved = Some((knob, value));
            }
        }
        let Some((knob, value)) = moved.filter(|_| self.is_current) else { return };
        knob.set(text, value);

        // A range that moved with its number would run away under the pointer.
        let before = std::mem::take(&mut self.outline.knobs);
        self.follow(text);
        for (knob, before) in self.outline.knobs.iter_mut().zip(before) {
            if knob.label == before.label && before.range.contains(&knob.value) {
                knob.range = before.range;
            }
        }
    }
}
