//! A key: its name, what it accepts, and where in the settings `S` it goes.

use std::fmt::Display;

use serde_json::Value as Json;

use super::{Refusal, Value};

pub(crate) struct Key<S> {
    pub(crate) name: &'static str,
    /// `null` if the key is not set, or does not apply.
    pub(crate) get: fn(&S) -> Json,
    pub(crate) set: fn(&mut S, &Value) -> Result<(), Refusal>,
}

/// A table that switches something on by being there.
pub(crate) struct Switch<S> {
    pub(crate) name: &'static str,
    /// Switches it off, or on with its defaults.
    pub(crate) reset: fn(&mut S, bool),
}

/// Why a key does not fit the others.
pub(crate) struct Conflict {
    pub(crate) key: String,
    pub(crate) cause: String,
    pub(crate) remedy: String,
}

impl Conflict {
    pub(crate) fn at(key: &str, cause: impl Display, remedy: impl Display) -> Result<(), Self> {
        Err(Self { key: key.to_owned(), cause: cause.to_string(), remedy: remedy.to_string() })
    }
}

/// A [`Key`] that is stored in a field, after `Value::$read` has accepted it. The field may lie
/// within optional tables (`[table]`), and may be optional itself.
macro_rules! field {
    ($name:expr, $([$table:ident])* $($field:ident).+, $read:ident($($rule:expr),*)) => {
        $crate::settings::Key {
            name: $name,
            get: |settings| {
                let found = Some(settings)$(.and_then(|outer| outer.$table.as_ref()))*;
                found.map(|table| table.$($field).+.clone()).into()
            },
            set: |settings, value| {
                let read = value.$read($($rule),*)?;
                let table = settings$(.$table.get_or_insert_default())*;
                $crate::settings::store(&mut table.$($field).+, read);
                Ok(())
            },
        }
    };
}

/// The keys of the [`TaperSettings`](super::TaperSettings) in the table `$name`.
macro_rules! taper_keys {
    ($name:literal, $([$table:ident])+) => {{
        use $crate::settings::{Domain, TAPERS, field};
        &[
            field!(concat!($name, ".taper"), $([$table])+ taper, choice(TAPERS)),
            field!(concat!($name, ".sigma"), $([$table])+ sigma, number(Domain::Positive)),
            field!(concat!($name, ".half_width"), $([$table])+ half_width, number(Domain::Positive)),
            field!(concat!($name, ".radius"), $([$table])+ radius, radius()),
        ]
    }};
}

/// A [`Switch`] that is stored in a field, or in a field of another one.
macro_rules! switch {
    ($name:literal, $field:ident) => {
        $crate::settings::Switch {
            name: $name,
            reset: |settings, is_on| settings.$field = is_on.then(Default::default),
        }
    };
    ($name:literal, $outer:ident.$field:ident) => {
        $crate::settings::Switch {
            name: $name,
            reset: |settings, is_on| {
                if is_on || settings.$outer.is_some() {
                    settings.$outer.get_or_insert_default().$field = is_on.then(Default::default);
                }
            },
        }
    };
}

/// The words for the values of a setting, as a constant and for JSON.
macro_rules! choices {
    ($constant:ident: $kind:ident { $($word:literal => $variant:ident),+ $(,)? }) => {
        pub(crate) const $constant: &[(&str, $kind)] = &[$(($word, $kind::$variant)),+];

        impl From<$kind> for serde_json::Value {
            fn from(choice: $kind) -> Self {
                match choice { $($kind::$variant => $word.into()),+ }
            }
        }
    };
}

pub(crate) use {choices, field, switch, taper_keys};

/// Into a field that may be optional.
pub(crate) fn store<V>(field: &mut impl From<V>, value: V) {
    *field = value.into();
}
