//! A setting's value, and what each kind of key accepts.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;

use kalmanac_formats::text::abridge;
use serde_json::Value as Json;
use toml::de::{DeTable, DeValue};

use super::FORMAT;

/// A value as it was written.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Whole(i128),
    Number(f64),
    Text(String),
    Flag(bool),
    List(Vec<Value>),
    Table(Vec<Entry>),
    /// Something that no key takes, such as "a date".
    Other(&'static str),
}

/// A key of a table, and its value.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Entry {
    pub(crate) key: String,
    /// Where the key starts in its document, if it has one.
    pub(crate) offset: usize,
    pub(crate) value: Value,
}

impl Entry {
    pub(crate) fn new(key: &str, value: Value) -> Self {
        Self { key: key.to_owned(), offset: 0, value }
    }
}

/// One number for all, or one for each.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Values {
    Uniform(f64),
    Each(Vec<f64>),
}

impl Values {
    pub(crate) fn get(&self, index: usize) -> f64 {
        match self {
            Self::Uniform(value) => *value,
            Self::Each(values) => values[index],
        }
    }

    /// The length of the list, if it is one.
    pub(crate) fn listed(&self) -> Option<usize> {
        if let Self::Each(values) = self { Some(values.len()) } else { None }
    }

    pub(crate) fn as_slice(&self) -> &[f64] {
        match self {
            Self::Uniform(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }
}

impl From<Values> for Json {
    fn from(values: Values) -> Self {
        match values {
            Values::Uniform(value) => value.into(),
            Values::Each(values) => values.into(),
        }
    }
}

/// What a key would have accepted, and what it got.
pub(crate) struct Refusal {
    pub(crate) expected: String,
    pub(crate) found: String,
}

/// The numbers that a key accepts. All are finite.
#[derive(Clone, Copy)]
pub(crate) enum Domain {
    Any,
    Positive,
    NotNegative,
    Share,
    Weight,
}

impl Domain {
    fn contains(self, number: f64) -> bool {
        number.is_finite()
            && match self {
                Self::Any => true,
                Self::Positive => number > 0.0,
                Self::NotNegative => number >= 0.0,
                Self::Weight => number > 0.0 && number <= 1.0,
                Self::Share => (0.0..=1.0).contains(&number),
            }
    }

    fn description(self) -> &'static str {
        match self {
            Self::Any => "a finite number",
            Self::Positive => "a finite number above 0",
            Self::NotNegative => "a finite number of 0 or more",
            Self::Weight => "a number above 0, up to 1",
            Self::Share => "a number from 0 to 1",
        }
    }
}

impl Value {
    pub(super) fn entries_of(table: &DeTable<'_>) -> Vec<Entry> {
        let mut entries = Vec::new();
        for (key, value) in table {
            let value = Self::from_toml(value.get_ref());
            entries.push(Entry { key: key.get_ref().to_string(), offset: key.span().start, value });
        }
        entries
    }

    fn from_toml(value: &DeValue<'_>) -> Self {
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
            DeValue::Table(table) => Self::Table(Self::entries_of(table)),
        }
    }

    pub(crate) fn from_json(value: &Json) -> Self {
        match value {
            Json::Number(number) => number
                .as_i128()
                .map_or_else(|| Self::Number(number.as_f64().unwrap_or(f64::NAN)), Self::Whole),
            Json::String(text) => Self::Text(text.clone()),
            Json::Bool(flag) => Self::Flag(*flag),
            Json::Array(items) => Self::List(items.iter().map(Self::from_json).collect()),
            Json::Null => Self::Other("null"),
            Json::Object(table) => Self::Table(
                table.iter().map(|(key, value)| Entry::new(key, Self::from_json(value))).collect(),
            ),
        }
    }

    /// As TOML, or else as what a shell user means by `.5` or `f32`.
    pub(crate) fn from_argument(text: &str) -> Self {
        DeValue::parse(text)
            .map(|value| Self::from_toml(value.get_ref()))
            .or_else(|_| text.parse().map(Self::Whole))
            .or_else(|_| text.parse().map(Self::Number))
            .unwrap_or_else(|_| Self::Text(text.to_owned()))
    }

    pub(crate) fn refuse(&self, expected: impl Display) -> Refusal {
        Refusal { expected: expected.to_string(), found: self.to_string() }
    }

    pub(crate) fn whole<N>(&self, range: RangeInclusive<N>) -> Result<N, Refusal>
    where
        N: TryFrom<i128> + PartialOrd + Display,
    {
        if let Self::Whole(whole) = *self
            && let Ok(number) = N::try_from(whole)
            && range.contains(&number)
        {
            return Ok(number);
        }
        let form = if matches!(self, Self::Number(_)) { ", in digits alone" } else { "" };
        Err(self.refuse(format!("a whole number from {} to {}{form}", range.start(), range.end())))
    }

    pub(crate) fn number(&self, domain: Domain) -> Result<f64, Refusal> {
        match *self {
            Self::Whole(whole) if domain.contains(whole as f64) => Ok(whole as f64),
            Self::Number(number) if domain.contains(number) => Ok(number),
            _ => Err(self.refuse(domain.description())),
        }
    }

    /// A distance of 0 or more. `inf` is kept as the largest number, which JSON can hold.
    pub(crate) fn radius(&self) -> Result<f64, Refusal> {
        match *self {
            Self::Whole(whole) if whole >= 0 => Ok(whole as f64),
            Self::Number(number) if number >= 0.0 => Ok(number.min(f64::MAX)),
            _ => Err(self.refuse("a number of 0 or more, or inf")),
        }
    }

    pub(crate) fn text(&self) -> Result<String, Refusal> {
        if let Self::Text(text) = self {
            Ok(text.clone())
        } else {
            Err(self.refuse("text in quotes"))
        }
    }

    pub(crate) fn flag(&self) -> Result<bool, Refusal> {
        if let Self::Flag(flag) = *self { Ok(flag) } else { Err(self.refuse("false or true")) }
    }

    pub(crate) fn per_observation(&self, domain: Domain) -> Result<Values, Refusal> {
        self.one_or_each(domain, "observation")
    }

    pub(crate) fn one_or_each(&self, domain: Domain, thing: &str) -> Result<Values, Refusal> {
        let values = match self {
            Self::List(_) => self.each("", |item| item.number(domain)).map(Values::Each),
            _ => self.number(domain).map(Values::Uniform),
        };
        values.map_err(|refusal| Refusal {
            expected: format!("{} (or a list, with one for each {thing})", refusal.expected),
            ..refusal
        })
    }

    /// `false` is none.
    pub(crate) fn matrix(&self) -> Result<Option<Vec<Vec<f64>>>, Refusal> {
        if *self == Self::Flag(false) {
            return Ok(None);
        }
        let expected = "a list of rows, such as [[1, 0.5], [0.5, 1]]";
        self.each(expected, |row| row.each(expected, |item| item.number(Domain::Any))).map(Some)
    }

    pub(crate) fn indices(&self, last: usize) -> Result<Vec<usize>, Refusal> {
        self.each("a list of whole numbers, one for each observation", |item| item.whole(0..=last))
    }

    /// Reads every item of a list.
    pub(crate) fn each<V>(
        &self,
        expected: &str,
        read: impl Fn(&Self) -> Result<V, Refusal>,
    ) -> Result<Vec<V>, Refusal> {
        let Self::List(items) = self else { return Err(self.refuse(expected)) };
        let read = |(item, position): (&Self, usize)| {
            read(item).map_err(|refusal| {
                let found = match refusal.found.strip_suffix(" of the list)") {
                    Some(inner) => format!("{inner} of item {position} of the list)"),
                    None => format!("{} (item {position} of the list)", refusal.found),
                };
                Refusal { found, ..refusal }
            })
        };
        items.iter().zip(1..).map(read).collect()
    }

    /// For a value that some key has accepted.
    pub(crate) fn to_json(&self) -> Json {
        match self {
            Self::Whole(whole) => i64::try_from(*whole).map_or((*whole as f64).into(), Json::from),
            Self::Number(number) => number.min(f64::MAX).into(),
            Self::Text(text) => text.as_str().into(),
            Self::Flag(flag) => (*flag).into(),
            Self::List(items) => items.iter().map(Self::to_json).collect(),
            Self::Table(entries) => {
                entries.iter().map(|entry| (entry.key.clone(), entry.value.to_json())).collect()
            }
            Self::Other(_) => Json::Null,
        }
    }

    pub(crate) fn choice<C: Copy>(&self, choices: &[(&str, C)]) -> Result<C, Refusal> {
        if let Self::Text(text) = self
            && let Some(&(_, choice)) =
                choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(text))
        {
            return Ok(choice);
        }
        let words: Vec<_> = choices.iter().map(|(word, _)| format!("{word:?}")).collect();
        Err(self.refuse(words.join(" or ")))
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

/// A value as TOML on one line. Numbers and plain words are written as in JSON.
pub(crate) fn inline_toml(value: &Json) -> String {
    let join = |parts: Vec<String>| parts.join(", ");
    match value {
        Json::Array(items) if items.iter().any(Json::is_object) => {
            format!("[{}]", join(items.iter().map(inline_toml).collect()))
        }
        Json::Object(table) => {
            let key =
                |key: &String| if key.contains('.') { format!("{key:?}") } else { key.clone() };
            format!(
                "{{ {} }}",
                join(
                    table
                        .iter()
                        .map(|(name, value)| format!("{} = {}", key(name), inline_toml(value)))
                        .collect()
                )
            )
        }
        plain => plain.to_string(),
    }
}

pub(crate) fn check_format(value: &Value) -> Result<(), Refusal> {
    match *value {
        Value::Whole(FORMAT) => Ok(()),
        Value::Whole(newer) if newer > FORMAT => {
            Err(value.refuse(format!("{FORMAT} (a newer format needs a newer Kalmanac)")))
        }
        _ => Err(value.refuse(FORMAT)),
    }
}
