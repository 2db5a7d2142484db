//! What a paper says, and the test that stands for it.
//!
//! A claim's name stands for its test, because stored studies are verified by it and scripts read
//! it. Its words may change. To change its quantity or its bound, add a claim with a new name, and
//! mark the old one as [superseded](Claim::superseded_by).

use serde_json::{Value as Json, json};

/// Something that a paper says, and whether it was reproduced.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Claim {
    /// An identifier that scripts can rely on.
    pub name: &'static str,
    /// What the paper says, and the test that stands for it.
    pub expected: String,
    /// The number tested. `None` if the runs that it needs diverged.
    pub measured: Option<f64>,
    /// Whether the number passes the test.
    pub holds: bool,
    /// The name of the claim that now stands for the paper's words, if this one no longer does.
    /// Such a claim is still tested, for scripts and stored results, but reports leave it out.
    pub superseded_by: Option<&'static str>,
}

/// The values of a measurement for which its claim holds.
#[derive(Clone, Copy)]
pub(super) enum Bound {
    Above(f64),
    Below(f64),
    AtLeast(f64),
    AtMost(f64),
    /// Both ends included.
    Within(f64, f64),
}

impl Claim {
    /// The paper says `statement`, which holds if `quantity`, as `measured`, is within `bound`.
    pub(super) fn new(
        name: &'static str,
        statement: &str,
        quantity: &str,
        bound: Bound,
        measured: Option<f64>,
    ) -> Self {
        let measured = measured.filter(|value| value.is_finite());
        let value = measured.unwrap_or(f64::NAN);
        let (test, holds) = match bound {
            Bound::Above(limit) => (format!("> {limit}"), value > limit),
            Bound::Below(limit) => (format!("< {limit}"), value < limit),
            Bound::AtLeast(limit) => (format!("≥ {limit}"), value >= limit),
            Bound::AtMost(limit) => (format!("≤ {limit}"), value <= limit),
            Bound::Within(low, high) => {
                (format!("from {low} to {high}"), (low..=high).contains(&value))
            }
        };
        let expected = format!("{statement}: {quantity} {test}");
        Self { name, expected, measured, holds, superseded_by: None }
    }

    /// Retires it in favor of the claim called `successor`.
    pub(super) fn superseded_by(self, successor: &'static str) -> Self {
        Self { superseded_by: Some(successor), ..self }
    }

    pub(super) fn to_json(&self) -> Json {
        let mut json = json!({
            "name": self.name,
            "expected": self.expected,
            "measured": self.measured,
            "holds": self.holds,
        });
        if let Some(successor) = self.superseded_by {
            json["superseded_by"] = successor.into();
        }
        json
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claim_holds_only_with_a_measurement_inside_its_bound() {
        let holds = |bound, measured| Claim::new("", "", "", bound, measured).holds;
        assert!(holds(Bound::Above(1.0), Some(1.1)) && !holds(Bound::Above(1.0), Some(1.0)));
        assert!(holds(Bound::Below(1.0), Some(0.9)) && !holds(Bound::Below(1.0), Some(1.0)));
        assert!(holds(Bound::AtMost(1.0), Some(1.0)) && !holds(Bound::AtMost(1.0), Some(1.1)));
        assert!(holds(Bound::AtLeast(1.0), Some(1.0)) && !holds(Bound::AtLeast(1.0), Some(0.9)));
        let within = |value| holds(Bound::Within(1.0, 2.0), Some(value));
        assert!(within(1.0) && within(2.0) && !within(0.9) && !within(2.1));
        assert!(!holds(Bound::Above(1.0), None) && !holds(Bound::Above(1.0), Some(f64::INFINITY)));
    }
}
