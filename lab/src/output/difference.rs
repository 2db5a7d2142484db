//! Compares stored settings or results with new ones.

use serde_json::Value as Json;

/// Keys of a result that are prose or advice, which a later version may give otherwise.
const PROSE: [&str; 6] = ["expected", "finding", "notes", "reason", "undecided", "warnings"];

/// Where two JSON values disagree, and what each has there.
pub(crate) struct Difference {
    pub(crate) path: String,
    pub(crate) stored: Json,
    pub(crate) new: Json,
}

/// The first value of `stored` that `new` lacks. `new` may have more keys and more claims.
pub(crate) fn first_difference(path: &str, stored: &Json, new: &Json) -> Option<Difference> {
    match stored {
        Json::Object(entries) => entries
            .iter()
            .filter(|(key, _)| !PROSE.contains(&key.as_str()))
            .find_map(|(key, value)| first_difference(&format!("{path}.{key}"), value, &new[key])),
        Json::Array(items) if !items.iter().all(|item| item["name"].is_string()) => {
            let count = items.len().max(new.as_array().map_or(0, Vec::len));
            (0..count)
                .find_map(|at| first_difference(&format!("{path}[{at}]"), &stored[at], &new[at]))
        }
        Json::Array(claims) => claims.iter().find_map(|claim| {
            let name = &claim["name"];
            let same = new.as_array().into_iter().flatten().find(|other| &other["name"] == name);
            first_difference(&format!("{path}[{name}]"), claim, same.unwrap_or(&Json::Null))
        }),
        // A tool that rewrites JSON may turn 1.0 into 1.
        Json::Number(number) if number.as_f64() == new.as_f64() => None,
        _ if stored == new => None,
        _ => Some(Difference { path: path.to_owned(), stored: stored.clone(), new: new.clone() }),
    }
}
