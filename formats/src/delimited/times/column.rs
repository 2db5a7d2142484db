//! Settles how a whole column is to be read, or asks.

use std::fmt::Display;
use std::path::Path;

use super::form::{Flaw, Form, Misfit, Moments};
use super::parts::FIRST_SHORT_YEAR;
use super::{DAY, HOUR, Nanoseconds, Stamp, digits, known, spell_moment, spreadsheet};
use crate::text::abridge;
use crate::{Error, at_line};

/// The format that says that the times are plain numbers.
const NUMBER: &str = "number";

const EXAMPLE: &str = "%d/%m/%Y %H:%M";

pub(super) enum Values {
    Numbers(Vec<f64>),
    Moments(Moments),
}

/// A column of times, as yet unread.
pub(crate) struct TimeColumn<'a> {
    pub(crate) path: &'a Path,
    pub(crate) stamps: &'a [Stamp],
    /// "number", or as for strftime.
    pub(crate) format: Option<&'a str>,
    /// How the user gives a format, with `{}` for it.
    pub(crate) option: &'a str,
}

impl TimeColumn<'_> {
    pub(super) fn give(&self, format: &str) -> String {
        self.option.replace("{}", format)
    }

    fn give_one_of(&self, formats: &[&str]) -> String {
        let quote = if self.option.contains('"') { '"' } else { '\'' };
        format!("give {}", self.give(&formats.join(&format!("{quote} or {quote}"))))
    }

    pub(super) fn refuse(&self, row: usize, cause: impl Display, remedy: impl Display) -> Error {
        let Stamp { line, text, .. } = &self.stamps[row];
        let cause = format!("the time \"{}\" {cause}", abridge(text));
        Error::bad_input(at_line(self.path, *line), cause, remedy)
    }

    pub(super) fn values(&self) -> Result<Values, Error> {
        let Some(first) = self.stamps.first() else { return Ok(Values::Numbers(Vec::new())) };
        if let Some(row) = self.stamps.iter().position(|stamp| stamp.number == Ok(None)) {
            return Err(self.refuse(row, "is a gap", "fill it in, or remove the row"));
        }
        if self.format == Some(NUMBER) {
            return self.numbers().map(Values::Numbers);
        }
        if self.stamps.iter().any(Stamp::is_stored_as_time) {
            return spreadsheet::read(self).map(Values::Moments);
        }
        let is_digits = first.text.bytes().all(|byte| b"0123456789,".contains(&byte));
        if self.format.is_none() && (first.number.is_ok() || is_digits) {
            return self.numbers().map(Values::Numbers);
        }
        let rows: Vec<_> = (0..self.stamps.len()).collect();
        self.read_texts(&rows, known::all()).map(Values::Moments)
    }

    fn texts(&self, rows: impl Iterator<Item = usize>) -> Vec<&str> {
        rows.map(|row| self.stamps[row].text.as_str()).collect()
    }

    pub(super) fn numbers(&self) -> Result<Vec<f64>, Error> {
        let mut numbers = Vec::new();
        for stamp in self.stamps {
            numbers.extend(stamp.number.clone()?);
        }
        let texts = self.texts(0..numbers.len());
        if let Some(row) = digits::first_blurred(&texts, &numbers) {
            let cause = "has more digits than a number holds, and would be that of the row above";
            let remedy = format!(
                "count from the first row; or for nanoseconds since 1970, give {}",
                self.give("%s%9f")
            );
            return Err(self.refuse(row, cause, remedy));
        }
        match digits::other_reading(&texts, &numbers).filter(|_| self.format.is_none()) {
            Some(format) => {
                let kind = if format.starts_with("%H") { "time of day" } else { "date" };
                let remedy = self.give_one_of(&[format, NUMBER]);
                Err(self.refuse(0, format!("may be a {kind} or a number"), remedy))
            }
            None => Ok(numbers),
        }
    }

    /// Those in these `rows`, by the user's format or else by one of `forms`.
    pub(super) fn read_texts(
        &self,
        rows: &[usize],
        forms: &[(&'static str, Form)],
    ) -> Result<Moments, Error> {
        let texts = self.texts(rows.iter().copied());
        let Some(format) = self.format else { return self.choose(rows, &texts, forms) };
        let form = Form::new(format).map_err(|flaw| {
            let cause = format!("cannot be read as {}: {flaw}", abridge(format));
            self.refuse(
                rows[0],
                cause,
                format!("give another format, as in {}", self.give(EXAMPLE)),
            )
        })?;
        let moments = form.read(&texts).map_err(|misfit| {
            let cause = format!("is no date of the form {}", abridge(format));
            let remedy = match format {
                "%s" => format!("correct it; milliseconds since 1970 are {}", self.give("%s%3f")),
                _ => format!("correct it, or the format, as in {}", self.give(EXAMPLE)),
            };
            self.explain(rows, misfit, &cause, &remedy)
        })?;
        self.check_century(rows, &form, &moments)?;
        Ok(moments)
    }

    fn choose(
        &self,
        rows: &[usize],
        texts: &[&str],
        forms: &[(&'static str, Form)],
    ) -> Result<Moments, Error> {
        let mut fitting = Vec::new();
        let mut farthest = Misfit { row: 0, flaw: Flaw::Form };
        let reach = |misfit: &Misfit| (!matches!(misfit.flaw, Flaw::Form), misfit.row);
        for (format, form) in forms {
            match form.read(texts) {
                Ok(moments) => fitting.push(Fit { format, form, moments }),
                Err(misfit) if reach(&misfit) > reach(&farthest) => farthest = misfit,
                Err(_) => {}
            }
        }
        if fitting.is_empty() {
            let cause = match farthest.row {
                0 => "is neither a number nor a date that is known",
                _ => "is no date like those above it",
            };
            let remedy = format!("correct it, or say how to read it, as in {}", self.give(EXAMPLE));
            return Err(self.explain(rows, farthest, cause, &remedy));
        }

        let first = fitting.remove(0);
        fitting.retain(|rival| rival.contests(&first));
        if let Some(rival) = fitting.first() {
            let differs = |&at: &usize| first.moments.values[at] != rival.moments.values[at];
            let at = (0..rows.len()).find(differs).unwrap_or(0);
            let all: Vec<_> = [&first].into_iter().chain(&fitting).collect();
            let mut readings: Vec<_> = all.iter().map(|fit| fit.spell(at)).collect();
            readings.dedup();
            let formats: Vec<_> = all.iter().map(|fit| fit.format).collect();
            let cause = format!("may be {}", readings.join(" or "));
            return Err(self.refuse(rows[at], cause, self.give_one_of(&formats)));
        }
        if first.format == known::MONTH_AND_SHORT_YEAR && may_be_days(texts, &first.moments) {
            let remedy =
                format!("add the year; or if that is the year, give {}", self.give(first.format));
            return Err(self.refuse(rows[0], "may end in a day or in a year", remedy));
        }
        self.check_century(rows, first.form, &first.moments)?;
        Ok(first.moments)
    }

    /// `cause` and `remedy` are for a time that does not have the form.
    fn explain(&self, rows: &[usize], misfit: Misfit, cause: &str, remedy: &str) -> Error {
        let row = rows[misfit.row];
        match misfit.flaw {
            Flaw::Form => self.refuse(row, cause, remedy),
            Flaw::UnknownZone(name) => {
                let name = abridge(&name);
                let cause = format!("is in the zone {name}, whose offset from UTC is not certain");
                let remedy = format!(
                    "write the offset instead, such as +01:00; or take the times as they stand, with \
                     the name in the format, as in {}",
                    self.give(&format!("%Y-%m-%d %H:%M:%S {name}"))
                );
                self.refuse(row, cause, remedy)
            }
            Flaw::NoZone => self.refuse(
                row,
                "has no zone, but others have, so it may be local or UTC",
                "give each time its offset, such as +01:00 or Z",
            ),
            Flaw::MayBeASpan => self.refuse(
                row,
                "may end in an offset from UTC, or in the end of a span",
                "give each row one time, or write the times in UTC",
            ),
        }
    }

    /// Refuses years of two digits on both sides of the turn.
    fn check_century(&self, rows: &[usize], form: &Form, moments: &Moments) -> Result<(), Error> {
        const MOST_YEARS: Nanoseconds = 90;
        if !form.has_short_year || span(moments) <= MOST_YEARS * 365 * DAY {
            return Ok(());
        }
        let cause = format!(
            "is among years of two digits that seem to pass {}, after which they start again at \
             {FIRST_SHORT_YEAR}",
            FIRST_SHORT_YEAR + 99
        );
        Err(self.refuse(rows[0], cause, "write the years in full"))
    }
}

/// A form that reads every row.
struct Fit<'a> {
    format: &'a str,
    form: &'a Form,
    moments: Moments,
}

impl Fit<'_> {
    /// Whether this is a second reading to be taken seriously.
    fn contests(&self, first: &Self) -> bool {
        if self.moments.values == first.moments.values {
            return false;
        }
        if known::RARE.contains(&self.format) {
            return span(&self.moments) < span(&first.moments);
        }
        // Minutes do not start again at 24.
        let is_midnight = |pair: &[Nanoseconds]| pair[0].abs_diff(pair[1]) >= 12 * HOUR as u128;
        let hours = &first.moments.values;
        let passes_midnight = hours.len() > 2
            && hours.windows(2).any(is_midnight)
            && !hours.is_sorted()
            && !hours.iter().rev().is_sorted();
        let are_hours = passes_midnight && hours.iter().all(|&hour| hour <= DAY);
        !(first.format == known::HOURS_AND_MINUTES && are_hours)
    }

    fn spell(&self, at: usize) -> String {
        spell_moment(self.moments.values[at], self.moments.has_date).unwrap_or_default()
    }
}

fn span(moments: &Moments) -> Nanoseconds {
    let values = moments.values.iter();
    values.clone().max().unwrap_or(&0) - values.min().unwrap_or(&0)
}

/// Whether such as Mar-15, Mar-16 could be days, and as years leap by a year or more.
fn may_be_days(texts: &[&str], as_years: &Moments) -> bool {
    let mut numbers = texts.iter().filter_map(|text| Some(text.rsplit_once('-')?.1));
    let leaps = |pair: &[Nanoseconds]| (pair[1] - pair[0]).abs() >= 365 * DAY;
    numbers.all(|number| ("01"..="31").contains(&number)) && as_years.values.windows(2).any(leaps)
}
