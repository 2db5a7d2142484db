//! Numbers that may be times in disguise.

use super::form::Form;
use super::{DAY, Nanoseconds, SECOND};

/// Dates in digits alone, by their length.
const DATES: [(usize, &str); 5] =
    [(6, "%Y%m"), (8, "%Y%m%d"), (10, "%Y%m%d%H"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")];

/// A counter can look like these by chance, so they count only where its gaps are odd.
const LESS_USUAL: [(usize, &str); 9] = [
    (6, "%G%V"),
    (6, "%y%m%d"),
    (6, "%d%m%y"),
    (6, "%m%d%y"),
    (6, "%H%M%S"),
    (7, "%Y%j"),
    (8, "%d%m%Y"),
    (8, "%m%d%Y"),
    (4, HOURS_AND_MINUTES),
];

const HOURS_AND_MINUTES: &str = "%H%M";

/// A year with a point and a month or a quarter, which is no fraction of the year.
const DOTTED: [(usize, &str); 2] = [(7, "%Y.%m"), (6, "%Y.%q")];

/// The format of a second reading of `texts`, which are the `numbers`.
pub(super) fn other_reading(texts: &[&str], numbers: &[f64]) -> Option<&'static str> {
    let has_recent_years = || texts.iter().all(|text| ("17".."22").contains(text));
    for (len, format) in DATES {
        if texts.iter().all(|text| text.len() == len)
            && has_recent_years()
            && Form::known(format).read(texts).is_ok()
        {
            return Some(format);
        }
    }
    let candidates = LESS_USUAL.into_iter().chain(DOTTED);
    for (len, format) in candidates {
        let has_length = |text: &&str| {
            text.len() == len || (format.ends_with("%S") && text.find('.') == Some(len))
        };
        let starts_with_year = format.starts_with("%Y") || format.starts_with("%G");
        let has_lost_a_zero = |text: &&str| text.len() + 1 == len;
        let fits = |text: &&str| has_length(text) || has_lost_a_zero(text);
        if !texts.iter().all(fits) || (starts_with_year && !has_recent_years()) {
            continue;
        }
        // Years look like hours and minutes, and any counter like times without their first zero.
        let must_be_even = format == HOURS_AND_MINUTES || texts.iter().any(has_lost_a_zero);
        if let Ok(moments) = Form::known(format).read(texts)
            && is_misled(numbers, &moments.values, must_be_even)
        {
            return Some(format);
        }
    }
    None
}

/// Whether the rows would lie otherwise as `moments`, by more than a change of the unit. With
/// `must_be_even`, only if they would then be evenly spaced.
fn is_misled(numbers: &[f64], moments: &[Nanoseconds], must_be_even: bool) -> bool {
    let gaps: Vec<_> = numbers.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let spans: Vec<_> = moments.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let is_close = |a: f64, b: f64| (a - b).abs() <= 1e-6 * a.abs().max(b.abs());
    let is_even = gaps.windows(2).all(|pair| is_close(pair[0], pair[1]));
    if is_even {
        let is_daily = spans.iter().all(|span| span.abs() == DAY);
        return is_daily && gaps.first().is_some_and(|gap| gap.abs() != 1.0);
    }
    if must_be_even {
        let is_of_a_clock = spans.iter().any(|span| span % DAY != 0);
        let is_alike =
            |a: Nanoseconds, b: Nanoseconds| a == b || (is_of_a_clock && (a - b) % DAY == 0);
        return spans.windows(2).all(|pair| is_alike(pair[0], pair[1]));
    }
    let seconds = |row: usize| spans[row] as f64 / SECOND as f64;
    let base = gaps.iter().position(|&gap| gap != 0.0).unwrap_or(0);
    !(0..gaps.len()).all(|row| is_close(seconds(row) * gaps[base], gaps[row] * seconds(base)))
}

/// The first row whose number has lost the digits that tell it from the one above, as nanoseconds
/// since 1970 do.
pub(super) fn first_blurred(texts: &[&str], numbers: &[f64]) -> Option<usize> {
    const LARGE: f64 = 1e9;
    let digits = |row: usize| {
        let mantissa = texts[row].split(['e', 'E']).next().unwrap_or_default();
        let digits: String = mantissa.chars().filter(char::is_ascii_digit).collect();
        digits.trim_matches('0').to_owned()
    };
    (1..numbers.len()).find(|&row| {
        numbers[row] == numbers[row - 1]
            && numbers[row].abs() >= LARGE
            && digits(row) != digits(row - 1)
    })
}
