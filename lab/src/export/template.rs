//! Fills in the files under `templates/`.
//!
//! `{{key}}` stands for a value. A line that starts with `?flag ` is there only if that flag is set.

use std::collections::HashMap;
use std::fmt::Display;

#[derive(Default)]
pub(super) struct Blanks {
    values: HashMap<&'static str, String>,
    flags: HashMap<&'static str, bool>,
}

impl Blanks {
    pub(super) fn set(&mut self, key: &'static str, value: impl Display) {
        self.values.insert(key, value.to_string().trim_end().to_owned());
    }

    pub(super) fn flag(&mut self, flag: &'static str, is_set: bool) {
        self.flags.insert(flag, is_set);
    }

    /// A value is never searched for blanks itself. Panics if the template names an unknown one.
    pub(super) fn fill(&self, template: &str) -> String {
        let mut text = String::new();
        for mut line in template.lines() {
            if let Some(conditional) = line.strip_prefix('?') {
                let (flag, rest) = conditional.split_once(' ').unwrap_or((conditional, ""));
                if !self.flags[flag] {
                    continue;
                }
                line = rest;
            }
            while let Some((before, rest)) = line.split_once("{{")
                && let Some((key, after)) = rest.split_once("}}")
            {
                text += before;
                text += &self.values[key];
                line = after;
            }
            text += line;
            text.push('\n');
        }
        text
    }
}
