//! `--min` and `--max`: the range that an analysis is cut to.

use std::collections::BTreeMap;

pub(super) use kalmanac_engine::cut_to_range as cut;
use kalmanac_formats::text::{abridge, nearest};

use super::flags::finite;
use crate::error::Error;

/// A bound for one name, or for all that have none of their own.
type Bound = (Option<String>, f64);

fn bound(text: &str) -> Result<Bound, String> {
    match text.rsplit_once('=') {
        Some((name, value)) => Ok((Some(name.trim().to_owned()), finite(value)?)),
        None => Ok((None, finite(text)?)),
    }
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "The analysis")]
pub(crate) struct BoundFlags {
    /// Raise lower values to this, in the field or row NAME, or else in all; may be repeated
    #[arg(long, value_name = "[NAME=]VALUE", value_parser = bound, allow_hyphen_values = true)]
    min: Vec<Bound>,

    /// Likewise, lower higher values to this
    #[arg(long, value_name = "[NAME=]VALUE", value_parser = bound, allow_hyphen_values = true)]
    max: Vec<Bound>,
}

/// The least and the largest value for each name.
pub(super) struct Ranges {
    named: BTreeMap<String, [f64; 2]>,
    others: [f64; 2],
}

impl BoundFlags {
    pub(super) fn are_given(&self) -> bool {
        !self.min.is_empty() || !self.max.is_empty()
    }

    /// `names` are those of the fields, or of a table's rows.
    pub(super) fn ranges<'a>(
        &self,
        names: impl Iterator<Item = &'a str> + Clone,
    ) -> Result<Ranges, Error> {
        let sides = [("--min", &self.min), ("--max", &self.max)];
        let mut ranges =
            Ranges { named: BTreeMap::new(), others: [f64::NEG_INFINITY, f64::INFINITY] };
        for (side, (_, bounds)) in sides.into_iter().enumerate() {
            for (_, value) in bounds.iter().filter(|(name, _)| name.is_none()) {
                ranges.others[side] = *value;
            }
        }
        for (side, (flag, bounds)) in sides.into_iter().enumerate() {
            for (name, value) in
                bounds.iter().filter_map(|(name, value)| Some((name.as_ref()?, value)))
            {
                if !names.clone().any(|known| known == name) {
                    let remedy = match nearest(name, names.clone().take(1000)) {
                        Some(near) => format!("is it `{}`?", abridge(near)),
                        None => "name a field that is analyzed, or a row of a table; or give the \
                            value alone"
                            .to_owned(),
                    };
                    return Err(Error::bad_input(
                        flag,
                        format!("there is no variable `{}`", abridge(name)),
                        remedy,
                    ));
                }
                ranges.named.entry(name.clone()).or_insert(ranges.others)[side] = *value;
            }
        }
        if let Some([min, max]) =
            ranges.named.values().chain([&ranges.others]).find(|[min, max]| min > max)
        {
            return Err(Error::bad_input(
                "--min",
                format!("{min} is above --max {max}"),
                "swap them",
            ));
        }
        Ok(ranges)
    }
}

impl Ranges {
    pub(super) fn of(&self, name: &str) -> [f64; 2] {
        self.named.get(name).copied().unwrap_or(self.others)
    }
}

/// For the terminal.
pub(super) fn describe_cut(flags: &BoundFlags, count: usize) -> String {
    match count {
        _ if !flags.are_given() => String::new(),
        1 => "1 value was cut to its bound\n".to_owned(),
        _ => format!("{count} values were cut to their bounds\n"),
    }
}
