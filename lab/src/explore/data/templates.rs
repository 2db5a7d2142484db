//! Equations to start from, with numbers that suit a column.

use toml_edit::{Key, Value};

use super::traits::Traits;
use super::{Log, shortened};

/// A kind of model.
#[derive(Clone, Copy)]
pub struct Template {
    /// One word.
    pub name: &'static str,
    /// What it suits.
    pub purpose: &'static str,
    /// Its states and parameters. A reading is of the state `value`.
    write: fn(&Traits) -> String,
}

impl Template {
    /// From the simplest.
    pub const ALL: [Self; 4] = [
        Self { name: "Level", purpose: "A value that wanders at random", write: level },
        Self { name: "Trend", purpose: "A value with a slope that wanders", write: trend },
        Self { name: "Decay", purpose: "A value that settles toward a rest", write: decay },
        Self {
            name: "Oscillator",
            purpose: "A value that swings, with damping",
            write: oscillator,
        },
    ];

    /// A model of the log's column with this index.
    pub fn fill(&self, log: &Log, column: usize) -> String {
        let traits = &log.traits[column];
        let mut text = format!("# {}.\ntime = {}\n", self.purpose, Value::from(&log.time));
        if let Some(format) = &log.time_format {
            text += &format!("time_format = {}\n", Value::from(format));
        }
        text + &format!(
            "\n{}\n[observe.{}]\nvalue = \"value\"\nvariance = {:?}\n",
            (self.write)(traits),
            Key::new(&log.columns[column]),
            size(traits.error),
        )
    }
}

fn size(value: f64) -> f64 {
    shortened(value, 2)
}

/// With the digits of the `mean` that its `sd` leaves a meaning.
fn gaussian(mean: f64, sd: f64) -> String {
    let digits = libm::log10(mean.abs() / sd).clamp(0.0, 13.0) as usize + 3;
    format!("mean = {:?}, sd = {:?}", shortened(mean, digits), size(sd))
}

fn value(traits: &Traits, rate: &str) -> String {
    let start = gaussian(traits.first, 3.0 * traits.error.sqrt());
    format!("[state.value]\ninitial = {{ {start} }}\nrate = \"{rate}\"\n")
}

fn level(traits: &Traits) -> String {
    format!("{}noise_variance = {:?}\n", value(traits, "0"), size(traits.level_noise))
}

fn slope(sd: f64, rate: &str, noise: f64) -> String {
    format!(
        "[state.slope]\ninitial = {{ {} }}\nrate = \"{rate}\"\nnoise_variance = {:?}\n",
        gaussian(0.0, sd),
        size(noise)
    )
}

fn trend(traits: &Traits) -> String {
    format!("{}\n{}", value(traits, "slope"), slope(3.0 * traits.slope, "0", traits.slope_noise))
}

fn decay(traits: &Traits) -> String {
    format!(
        "{}noise_variance = {:?}\n\n[parameters]\nk = {{ {}, scale = \"log\" }}\nrest = {{ {} }}\n",
        value(traits, "-k*(value - rest)"),
        size(traits.error / traits.span),
        gaussian(traits.decay_rate, 0.4 * traits.decay_rate),
        gaussian(traits.last, 0.5 * traits.sd),
    )
}

fn oscillator(traits: &Traits) -> String {
    let omega = traits.frequency;
    let noise = traits.error * omega * omega / traits.span;
    format!(
        "{}\n{}\n[parameters]\nomega = {{ {} }}\ndamping = {{ {} }}\ncenter = {{ {} }}\n",
        value(traits, "slope"),
        slope(1.5 * omega * traits.sd, "-omega^2*(value - center) - damping*slope", noise),
        gaussian(omega, 0.1 * omega),
        gaussian(0.02 * omega, 0.04 * omega),
        gaussian(traits.mean, 0.3 * traits.sd),
    )
}
