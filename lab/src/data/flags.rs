//! Reads the numbers that flags take.

pub(super) fn number_where(
    text: &str,
    is_valid: fn(f64) -> bool,
    expected: &str,
) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|&value: &f64| value.is_finite() && is_valid(value))
        .ok_or_else(|| format!("give {expected}"))
}

pub(super) fn positive(text: &str) -> Result<f64, String> {
    number_where(text, |value| value > 0.0, "a number above 0")
}

pub(super) fn not_negative(text: &str) -> Result<f64, String> {
    number_where(text, |value| value >= 0.0, "a number of 0 or more")
}

pub(super) fn share(text: &str) -> Result<f64, String> {
    number_where(text, |value| (0.0..=1.0).contains(&value), "a number from 0 to 1")
}
