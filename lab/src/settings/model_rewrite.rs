//! Changes numbers in a model's file, and leaves its comments and its layout.

use kalmanac_engine::equations::Fitted;
use toml_edit::{Decor, DocumentMut, Item, Key, Value};

use super::ModelFile;
use crate::error::Error;

impl ModelFile {
    /// Its text with each `{ fit = GUESS }` replaced by what was `fitted`, and with a `dt` added.
    pub(crate) fn rewritten(&self, fitted: &[Fitted], dt: Option<f64>) -> Result<String, Error> {
        let parsed = self.text.parse::<DocumentMut>();
        let mut document = parsed.map_err(|error| Error::internal(self.source(), error))?;
        for one in fitted {
            let path = self.path_of(one.key);
            let (name, tables) = (path[path.len() - 1], &path[..path.len() - 1]);
            let table = tables.iter().fold(document.as_item_mut(), |table, &key| &mut table[key]);
            replace_guess(table, name, one.value);
        }
        if let Some(dt) = dt {
            document["dt"] = Item::Value(number(dt));
        }
        Ok(document.to_string())
    }
}

/// With an exponent if it is very small or large, which `toml_edit` would spell out in zeros.
fn number(value: f64) -> Value {
    format!("{value:?}").parse().unwrap_or_else(|_| value.into())
}

/// The guess is an inline table, a dotted key, or a table with a header of its own.
fn replace_guess(owner: &mut Item, name: &str, value: f64) {
    let mut number = number(value);
    let mut above = None;
    match &owner[name] {
        Item::Value(guess) => number.decor_mut().clone_from(guess.decor()),
        Item::Table(guess) => {
            let decors = [Some(guess.decor()), guess.key("fit").map(Key::leaf_decor)];
            let prefixes = decors.into_iter().filter_map(|decor| decor?.prefix()?.as_str());
            above = Some(prefixes.collect::<String>());
            if let Some(old) = guess["fit"].as_value() {
                number.decor_mut().clone_from(old.decor());
            }
        }
        _ => {}
    }
    owner[name] = Item::Value(number);
    if let Some(above) = above
        && let Some(mut key) = owner.as_table_like_mut().and_then(|table| table.key_mut(name))
    {
        *key.leaf_decor_mut() = Decor::new(above, " ");
    }
}
