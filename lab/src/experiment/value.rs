//! A setting's value, and what each kind of key accepts.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;

use serde_json::Value as Json;
use toml::de::DeValue;

use super::Values;

/// A value as it was written.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    Whole(i128),
    Number(f64),
    Text(String),
    Flag(bool),
    List(Vec<Value>),
    Table(Vec<(String, Value)>),
    /// Something that no key takes, such as "a date".
    Other(&'static str),
}

/// What a key would have accepted, and what it got.
pub(super) struct Refusal {
    pub(super) expected: String,
    pub(super) found: String,
}

/// The numbers that a key accepts. All are finite.
#[derive(Clone, Copy)]
pub(super) enum Domain {
    Any,
    Positive,
    Share,
}

impl Domain {
    fn contains(self, number: f64) -> bool {
        number.is_finite()
            && match self {
                Self::Any => true,
                Self::Positive => number > 0.0,
                Self::Share => (0.0..=1.0).contains(&number),
            }
    }

    fn description(self) -> &'static str {
        match self {
            Self::Any => "a finite number",
            Self::Positive => "a finite number above 0",
            Self::Share => "a number from 0 to 1",
        }
    }
}

impl Value {
    pub(super) fn from_toml(value: &DeValue<'_>) -> Self {
        match value {
            DeValue::Integer(whole) => i128::from_str_radix(whole.as_str(), whole.radix())
                .map_or(Self::Other("a number that long"), Self::Whole),
            DeValue::Float(number) => Self::Number(number.as_str().parse().unwrap_or(f64::NAN)),
            DeValue::String(text) => Self::Text(text.to_string()),
            DeValue::Boolean(flag) => Self::Flag(*flag),
            DeValue::Array(items) => {
                Self::List(items.iter().map(|item| Self::from_toml(item.get_ref())).collect())
            }
            DeValue::Datetime(_) => Self::Other("a date"),
            DeValue::Table(table) => {
                let entries = table.iter().map(|(key, value)| {
                    (key.get_ref().to_string(), Self::from_toml(value.get_ref()))
                });
                Self::Table(entries.collect())
            }
        }
    }

    pub(super) fn from_json(value: &Json) -> Self {
        match value {
            Json::Number(number) => number
                .as_i128()
                .map_or_else(|| Self::Number(number.as_f64().unwrap_or(f64::NAN)), Self::Whole),
            Json::String(text) => Self::Text(text.clone()),
            Json::Bool(flag) => Self::Flag(*flag),
            Json::Array(items) => Self::List(items.iter().map(Self::from_json).collect()),
            Json::Null => Self::Other("null"),
            Json::Object(table) => Self::Table(
                table.iter().map(|(key, value)| (key.clone(), Self::from_json(value))).collect(),
            ),
        }
    }

    /// As TOML, or else as what a shell user means by `.5` or `f32`.
    pub(super) fn from_argument(text: &str) -> Self {
        DeValue::parse(text)
            .map(|value| Self::from_toml(value.get_ref()))
            .or_else(|_| text.parse().map(Self::Whole))
            .or_else(|_| text.parse().map(Self::Number))
            .unwrap_or_else(|_| Self::Text(text.to_owned()))
    }

    pub(super) fn refuse(&self, expected: impl Display) -> Refusal {
        Refusal { expected: expected.to_string(), found: self.to_string() }
    }

    pub(super) fn whole<N>(&self, range: RangeInclusive<N>) -> Result<N, Refusal>
    where
        N: TryFrom<i128> + PartialOrd + Display,
    {
        if let Self::Whole(whole) = *self
            && let Ok(number) = N::try_from(whole)
            && range.contains(&number)
        {
            return Ok(number);
        }
        let form: &str = if matches!(self, Self::Number(_)) { ", in digits alone" } else { "" };
        Err(self.refuse(format!("a whole number from {} to {}{form}", range.start(), range.end())))
    }

    pub(super) fn number(&self, domain: Domain) -> Result<f64, Refusal> {
        match *self {
            Self::Whole(whole) if domain.contains(whole as f64) => Ok(whole as f64),
            Self::Number(number) if domain.contains(number) => Ok(number),
            _ => Err(self.refuse(domain.description())),
        }
    }

    /// A distance of 0 or more. `inf` is kept as the largest number, which JSON can hold.
    pub(super) fn radius(&self) -> Result<f64, Refusal> {
        match *self {
            Self::Whole(whole) if whole >= 0 => Ok(whole as f64),
            Self::Number(number) if number >= 0.0 => Ok(number.min(f64::MAX)),
            _ => Err(self.refuse("a number of 0 or more, or inf")),
        }
    }

    pub(super) fn flag(&self) -> Result<bool, Refusal> {
        if let Self::Flag(flag) = *self { Ok(flag) } else { Err(self.refuse("false or true")) }
    }

    pub(super) fn per_observation(&self, domain: Domain) -> Result<Values, Refusal> {
        let refuse = |refusal: Refusal, place: String| Refusal {
            expected: format!("{} (or a list, with one for each observation)", refusal.expected),
            found: refusal.found + &place,
        };
        let Self::List(items) = self else {
            return self.number(domain).map(Values::Uniform).map_err(|r| refuse(r, String::new()));
        };
        let numbers = items.iter().zip(1..).map(|(item, position): (&Self, usize)| {
            item.number(domain).map_err(|r| refuse(r, format!(" (item {position} of the list)")))
        });
        numbers.collect::<Result<_, _>>().map(Values::Each)
    }

    pub(super) fn choice<C: Copy>(&self, choices: &[(&str, C)]) -> Result<C, Refusal> {
        if let Self::Text(text) = self
            && let Some(&(_, choice)) = choices.iter().find(|c| c.0.eq_ignore_ascii_case(text))
        {
            return Ok(choice);
        }
        let names: Vec<String> = choices.iter().map(|(name, _)| format!("{name:?}")).collect();
        Err(self.refuse(names.join(" or ")))
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whole(whole) => write!(f, "{whole}"),
            Self::Number(number) => write!(f, "{number:?}"),
            Self::Text(text) => write!(f, "the text \"{}\"", abridge(text)),
            Self::Flag(flag) => write!(f, "{flag}"),
            Self::List(_) => f.write_str("a list"),
            Self::Table(_) => f.write_str("a table"),
            Self::Other(kind) => f.write_str(kind),
        }
    }
}

/// A user's text, short enough for a message and with control characters made visible.
pub(super) fn abridge(text: &str) -> String {
    const LIMIT: usize = 80;
    let visible = |c: char| if c.is_control() { c.escape_debug().to_string() } else { c.into() };
    let start: String = text.chars().take(LIMIT).map(visible).collect();
    if text.chars().nth(LIMIT).is_some() { start + "…" } else { start }
}
