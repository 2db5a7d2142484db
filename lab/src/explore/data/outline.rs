//! The numbers in a model's text that a slider can move.

use std::ops::{Range, RangeInclusive};

use kalmanac_formats::read::TimeHint;
use kalmanac_formats::text::abridge;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

const MAX_KNOBS: usize = 60;

/// What a text says that is valid TOML, and need not yet be a valid model.
#[derive(Clone, Debug, Default)]
pub struct Outline {
    /// In the order of the text.
    pub knobs: Vec<Knob>,
    /// Its `time` and `time_format`.
    pub time: TimeHint,
}

/// One number of the text.
#[derive(Clone, Debug, PartialEq)]
pub struct Knob {
    /// Such as "k: mean".
    pub label: String,
    /// As it is written.
    pub value: f64,
    /// Around that, what is worth trying.
    pub range: RangeInclusive<f64>,
    /// Whether that is in orders of magnitude.
    pub is_logarithmic: bool,
    span: Range<usize>,
}

type Item<'a> = Spanned<DeValue<'a>>;

impl Outline {
    /// `None` unless it is TOML.
    pub fn of(text: &str) -> Option<Self> {
        let root = DeTable::parse(text).ok()?.into_inner();
        let word = |key: &str| Some(root.get(key)?.get_ref().as_str()?.to_owned());
        let mut outline = Self {
            knobs: Vec::new(),
            time: TimeHint { column: word("time"), format: word("time_format") },
        };
        for table in ["state", "parameters", "observe"] {
            let entries = root.get(table).and_then(|table| table.get_ref().as_table());
            for (name, item) in entries.into_iter().flatten() {
                outline.add(&abridge(name.get_ref()), item);
            }
        }
        outline.knobs.sort_by_key(|knob| knob.span.start);
        outline.knobs.truncate(MAX_KNOBS);
        Some(outline)
    }

    /// A fixed parameter, or the table of a state, a parameter or a column.
    fn add(&mut self, name: &str, item: &Item<'_>) {
        let around = |value: f64, reach: f64| {
            let reach = [reach, value.abs(), 1.0].into_iter().find(|&reach| reach > 0.0);
            value - reach.unwrap_or(1.0)..=value + reach.unwrap_or(1.0)
        };
        let label = |key: &str| format!("{name}: {key}");
        self.push(name.to_owned(), Some(item), false, |value| around(value, 0.0));

        let start = child(item, "initial").unwrap_or(item);
        let sd = child(start, "sd").and_then(number).unwrap_or(0.0);
        if child(item, "scale").and_then(|scale| scale.get_ref().as_str()) == Some("log") {
            self.push_size(label("mean"), child(start, "mean"), 30.0);
        } else {
            self.push(label("mean"), child(start, "mean"), false, |mean| around(mean, 3.0 * sd));
        }
        self.push_size(label("sd"), child(start, "sd"), 100.0);
        self.push_size(label("noise variance"), child(item, "noise_variance"), 1000.0);
        self.push_size(label("variance"), child(item, "variance"), 1000.0);
        self.push(label("a"), child(item, "cross_correlation"), false, |_| -1.0..=0.9);
        self.push(label("reject"), child(item, "reject"), false, |_| 2.0..=10.0);
    }

    /// A number that is above 0, and may grow or shrink by a `factor`.
    fn push_size(&mut self, label: String, item: Option<&Item<'_>>, factor: f64) {
        let center = |value: f64| if value > 0.0 { value } else { 1.0 / factor };
        self.push(label, item, true, |value| center(value) / factor..=center(value) * factor);
    }

    fn push(
        &mut self,
        label: String,
        item: Option<&Item<'_>>,
        is_logarithmic: bool,
        range: impl Fn(f64) -> RangeInclusive<f64>,
    ) {
        let Some((item, value)) = item.and_then(|item| Some((item, number(item)?))) else { return };
        let range = range(value);
        if (range.end() - range.start()).is_normal() {
            self.knobs.push(Knob { label, value, range, is_logarithmic, span: item.span() });
        }
    }
}

impl Knob {
    /// Puts `value` in its place in the `text` that it is from, and leaves all else.
    pub fn set(&self, text: &mut String, value: f64) {
        text.replace_range(self.span.clone(), &Self::spell(value));
    }

    /// With every digit that it has, and no more.
    pub fn spell(value: f64) -> String {
        format!("{value:?}").trim_end_matches(".0").to_owned()
    }
}

fn child<'a, 'i>(item: &'a Item<'i>, key: &str) -> Option<&'a Item<'i>> {
    item.get_ref().as_table()?.get(key)
}

fn number(item: &Item<'_>) -> Option<f64> {
    match item.get_ref() {
        DeValue::Integer(whole) if whole.radix() == 10 => whole.as_str().parse().ok(),
        DeValue::Float(number) => number.as_str().parse().ok(),
        _ => None,
    }
}
