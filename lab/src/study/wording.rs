//! Numbers in plain words, for the sentences that a study opens with.

use super::Claim;

/// How one error compares with another, from their ratio: "9% lower than".
pub(super) fn compared(ratio: f64) -> String {
    let percent = 100.0 * (ratio - 1.0);
    let direction = if percent < 0.0 { "lower" } else { "higher" };
    match percent.abs() {
        size if size < 0.5 => "within 1% of".to_owned(),
        100.0.. if ratio > 1.0 => format!("{ratio:.1} times as large as"),
        size => format!("{size:.0}% {direction} than"),
    }
}

/// How many of the claims hold, and how many a quick study has left undecided.
pub(super) fn tally(claims: &[&Claim]) -> String {
    let holding = claims.iter().filter(|claim| claim.holds).count();
    let verb = if holding == 1 { "holds" } else { "hold" };
    let count = format!("{holding} of {} claims {verb}.", claims.len());
    let undecided: Vec<_> = claims.iter().filter(|claim| claim.is_undecided).collect();
    if undecided.is_empty() {
        return count;
    }
    let for_now = undecided.iter().filter(|claim| claim.holds).count();
    format!(
        "{count} This quick study is too short to decide {}, marked with a question mark below \
         ({for_now} yes, {} no); --full runs it as published.",
        undecided.len(),
        undecided.len() - for_now
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_words_follow_the_number() {
        let words = [0.912, 1.003, 2.5].map(compared);
        assert_eq!(words, ["9% lower than", "within 1% of", "2.5 times as large as"]);
    }
}
