//! What a paper says, and the test that stands for it.
//!
//! A claim's name stands for its test, because stored studies are verified by it and scripts read
//! it. Its words may change. To change its quantity or its bound, add a claim with a new name, and
//! mark the old one as [superseded](Claim::superseded_by).
//!
//! Whether a quick study can decide a claim follows from its plan and from the distance to the
//! bound, by the rule in `docs/claims.md`. What the full study finds has no part in it.

use serde_json::{Value as Json, json};

/// What fewer cycles, cases or seeds may move a number by, as a share of its scale.
const QUICK_MARGIN: f64 = 0.05;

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
    /// Whether the study was a quick one, and too short to decide it. `holds` is not affected.
    pub is_undecided: bool,
    /// From the number to the nearest end of its bound.
    clearance: Option<f64>,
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

impl Bound {
    fn distance_from(self, value: f64) -> f64 {
        match self {
            Self::Above(end) | Self::Below(end) | Self::AtLeast(end) | Self::AtMost(end) => {
                (value - end).abs()
            }
            Self::Within(low, high) => (value - low).abs().min((value - high).abs()),
        }
    }
}

/// The number that the claim called `name` has tested.
pub(super) fn measured(claims: &[Claim], name: &str) -> Option<f64> {
    claims.iter().find(|claim| claim.name == name)?.measured
}

impl Claim {
    /// The paper says `statement`, which holds if `quantity`, as `measured`, is within `bound`.
    /// Unless a method below says otherwise, that is a number of the scale 1, such as a ratio, for
    /// which a quick study has fewer samples.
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
        let clearance = measured.map(|value| bound.distance_from(value));
        Self {
            name,
            expected,
            measured,
            holds,
            superseded_by: None,
            is_undecided: false,
            clearance,
        }
        .of_scale(1.0)
    }

    /// For a number of another scale than 1.
    pub(super) fn of_scale(self, scale: f64) -> Self {
        let is_undecided = self.clearance.is_none_or(|clearance| clearance <= QUICK_MARGIN * scale);
        Self { is_undecided, ..self }
    }

    pub(super) fn in_percent(self) -> Self {
        self.of_scale(100.0)
    }

    /// For a best setting on a grid that a quick study thins, or a median of a few seeds.
    pub(super) fn beyond_a_quick_study(self) -> Self {
        Self { is_undecided: true, ..self }
    }

    /// For a number that is computed as in the full study.
    pub(super) fn uncut(self) -> Self {
        Self { is_undecided: false, ..self }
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
            "undecided": self.is_undecided,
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

    #[test]
    fn a_number_near_its_bound_is_undecided_on_either_side() {
        let claim = |bound, measured| Claim::new("", "", "", bound, Some(measured));
        let undecided = [0.9, 0.96, 1.04, 1.1].map(|x| claim(Bound::Below(1.0), x).is_undecided);
        assert_eq!(undecided, [false, true, true, false]);
        let within = |x| claim(Bound::Within(20.0, 40.0), x).in_percent().is_undecided;
        assert_eq!([14.0, 24.0, 30.0, 44.0].map(within), [false, true, false, true]);
        assert!(!claim(Bound::Below(1.0), 0.99).uncut().is_undecided);
        assert!(claim(Bound::Below(1.0), 0.5).beyond_a_quick_study().is_undecided);
    }
}
