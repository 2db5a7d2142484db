//! A widget for each key that the live lab offers.

use eframe::egui::{ComboBox, DragValue, Slider, SliderClamping, Ui};
use kalmanac::Experiment;
use kalmanac::explore::Knob;

enum Kind {
    /// From, to, and the step.
    Linear(f64, f64, f64),
    Logarithmic(f64, f64),
    Whole(u64, u64),
    /// Any number above 0.
    Size,
    Seed,
    Flag,
    /// A table, with the value that switches it on.
    Table(&'static str),
    /// Words and their labels.
    Choice(&'static [(&'static str, &'static str)]),
}

pub(super) struct Control {
    pub(super) key: &'static str,
    label: &'static str,
    kind: Kind,
    tip: &'static str,
}

const fn control(key: &'static str, label: &'static str, kind: Kind, tip: &'static str) -> Control {
    Control { key, label, kind, tip }
}

/// Keys that only a new run can have.
pub(super) const RESTARTING: [&str; 3] = ["seed", "model.size", "model.dt"];

pub(super) const MODEL: &[Control] = &[
    control(
        "model.forcing",
        "Forcing",
        Kind::Linear(0.0, 20.0, 0.5),
        "What drives the model. At 8 it is about as chaotic as the weather; more makes errors grow faster.",
    ),
    control(
        "model.size",
        "Variables",
        Kind::Whole(4, 100),
        "How many variables lie on the model's ring. Changing it starts a new run.",
    ),
    control(
        "model.dt",
        "Time step",
        Kind::Size,
        "In your equations' unit of time. Changing it starts a new run.",
    ),
    control(
        "seed",
        "Seed",
        Kind::Seed,
        "Decides the truth and the noise. The same seed always gives the same run.",
    ),
];

pub(super) const OBSERVATIONS: &[Control] = &[
    control(
        "observations.variance",
        "True variance",
        Kind::Logarithmic(0.01, 10.0),
        "How noisy the observations really are: r.",
    ),
    control(
        "observations.cross_correlation",
        "True a",
        Kind::Linear(-1.0, 0.9, 0.05),
        "The share of the forecast's own error that leaks into the observations, as when they are retrieved with its help.",
    ),
    control(
        "observations.stride",
        "Spacing",
        Kind::Whole(1, 8),
        "1 observes every variable, 2 every second one, and so on.",
    ),
    control(
        "observations.every",
        "Steps between",
        Kind::Whole(1, 40),
        "Model steps from one set of observations to the next. In Lorenz-96, 5 stand for 6 hours.",
    ),
];

const METHODS: &[(&str, &str)] = &[
    ("etkf", "ETKF"),
    ("enkf", "EnKF"),
    ("denkf", "DEnKF"),
    ("enkf-n", "EnKF-N"),
    ("ensrkf", "EnSRKF"),
];

pub(super) const FILTER: &[Control] = &[
    control(
        "filter.method",
        "Method",
        Kind::Choice(METHODS),
        "How the members are updated. The EnKF adds noise, the ETKF does not, and the EnKF-N finds its own inflation.",
    ),
    control(
        "filter.members",
        "Members",
        Kind::Whole(2, 80),
        "How many forecasts the ensemble has: m. More are better and cost more.",
    ),
    control(
        "filter.covariance_inflation",
        "Inflation ρ",
        Kind::Logarithmic(1.0, 2.0),
        "Widens the ensemble before each analysis, so that it does not grow too sure of itself. 1 is none.",
    ),
    control(
        "filter.variance",
        "Assumed variance",
        Kind::Logarithmic(0.01, 10.0),
        "How noisy the filter believes the observations are. Too low, and it chases their noise.",
    ),
    control(
        "filter.cross_correlation",
        "Assumed a",
        Kind::Linear(-1.0, 0.9, 0.05),
        "How much of its own error the filter expects to find in the observations. Not 0, it is the ETKFCC.",
    ),
    control(
        "filter.localization",
        "Localize",
        Kind::Table("{sigma=4}"),
        "Each variable uses only the observations near it, which lets a small ensemble work.",
    ),
    control(
        "filter.localization.sigma",
        "Reach σ",
        Kind::Linear(0.5, 15.0, 0.5),
        "How far away, in grid points, an observation still counts.",
    ),
    control(
        "filter.self_tuning",
        "Tune itself",
        Kind::Flag,
        "The filter learns a, r and its inflation from its own innovations. The sliders above are then only its first guesses.",
    ),
];

impl Control {
    fn applies_to(&self, experiment: &Experiment) -> bool {
        let has = |key: &str| experiment.get(key).is_some();
        match self.key {
            "model.size" => has("model.forcing"),
            "model.dt" => has("model.equations"),
            "observations.stride" => !has("model.equations") && !has("observations.count"),
            "filter.localization" => !has("model.equations"),
            _ => true,
        }
    }

    /// Returns the key's new value, if the user gave one. A key that does not apply is not shown.
    pub(super) fn show(&self, ui: &mut Ui, experiment: &Experiment) -> Option<String> {
        let old = match self.kind {
            _ if !self.applies_to(experiment) => return None,
            Kind::Table(_) => ["sigma", "half_width", "radius"]
                .iter()
                .any(|width| experiment.get(&format!("{}.{width}", self.key)).is_some())
                .to_string(),
            _ => experiment.get(self.key)?,
        };
        let mut new = None;
        let response = match (&self.kind, old.parse::<f64>()) {
            (Kind::Flag | Kind::Table(_), _) => {
                let mut is_on = old == "true";
                let response = ui.checkbox(&mut is_on, self.label);
                new = response.changed().then(|| match self.kind {
                    Kind::Table(table) if is_on => table.to_owned(),
                    _ => is_on.to_string(),
                });
                response
            }
            (Kind::Choice(choices), _) => {
                let current: &str =
                    choices.iter().find(|choice| choice.0 == old).map_or(&old, |choice| choice.1);
                let list = |ui: &mut Ui| {
                    choices
                        .iter()
                        .filter(|(word, label)| ui.selectable_label(*word == old, *label).clicked())
                        .last()
                };
                let shown =
                    ComboBox::from_label(self.label).selected_text(current).show_ui(ui, list);
                new = shown.inner.flatten().map(|(word, _)| word.to_string());
                shown.response
            }
            (_, Err(_)) => ui.weak(format!("{}: a list, from the file", self.label)),
            (Kind::Seed, _) => {
                let mut seed = old.parse().unwrap_or(1);
                let response = ui
                    .horizontal(|ui| {
                        ui.add(DragValue::new(&mut seed).range(0..=i64::MAX as u64).speed(0.1))
                            .labelled_by(ui.label(self.label).id)
                    })
                    .inner;
                new = response.changed().then(|| seed.to_string());
                response
            }
            (Kind::Size, Ok(mut value)) => {
                let speed = 0.02 * value;
                let field = DragValue::new(&mut value).range(1e-12..=1e12).speed(speed);
                let response =
                    ui.horizontal(|ui| ui.add(field).labelled_by(ui.label(self.label).id)).inner;
                new = response.changed().then(|| value.to_string());
                response
            }
            (kind, Ok(mut value)) => {
                let slider = match *kind {
                    Kind::Linear(low, high, step) => {
                        Slider::new(&mut value, low..=high).step_by(step).max_decimals(2)
                    }
                    // The variances of a user's sensors may have any size.
                    Kind::Logarithmic(..)
                        if self.key.ends_with(".variance")
                            && experiment.get("model.equations").is_some() =>
                    {
                        Slider::new(&mut value, 1e-8..=1e8)
                            .logarithmic(true)
                            .custom_formatter(|value, _| Knob::spell(value))
                    }
                    Kind::Logarithmic(low, high) => {
                        Slider::new(&mut value, low..=high).logarithmic(true).max_decimals(2)
                    }
                    Kind::Whole(low, high) => {
                        Slider::new(&mut value, low as f64..=high as f64).integer()
                    }
                    _ => return None,
                };
                // A value from a file may lie outside the slider's range, and must stay as it is.
                let response = ui.add(slider.clamping(SliderClamping::Edits).text(self.label));
                new = response.changed().then(|| value.to_string());
                response
            }
        };
        response.on_hover_text(self.tip);
        new
    }
}
