//! Doubts about the localization that was given, which is easily in the wrong unit.

use kalmanac_engine::Metric;
use kalmanac_engine::diagnostics::Correlations;
use kalmanac_formats::text::abridge;

use crate::data::flags::LocalizationFlags;

const UNITS: &str = "On the sphere widths are in km, but DART's cutoff is in radians: \
    give --half-width 6371 × cutoff, so 1274 for 0.2";

/// In km. A cutoff is less, and hardly any localization on the sphere is.
const LEAST_PLAUSIBLE: f64 = 1.0;

pub(super) fn doubt(kinds: &[Correlations], flags: &LocalizationFlags) -> Option<String> {
    let width = flags.sigma.or(flags.half_width).or(flags.radius)?;
    let is_on_sphere = kinds.iter().any(|kind| kind.metric == Metric::Sphere);
    let masked = kinds.iter().filter(|kind| is_all_masked(kind));
    let masked: Vec<_> = masked.map(|kind| kind.kind.as_str()).collect();

    let finding = if !masked.is_empty() {
        format!(
            "every pair of places is masked by a localization of {width}, so there is no \
             correlation by distance for: {}",
            abridge(&masked.join(", "))
        )
    } else if is_on_sphere && width > 0.0 && width < LEAST_PLAUSIBLE {
        format!("the localization is only {width} km wide")
    } else {
        return None;
    };
    let advice = if is_on_sphere { UNITS } else { "Is that in the unit of the coordinates?" };
    Some(format!("{finding}. {advice}"))
}

/// Pairs at one place, such as the levels of a sounding, are never masked and do not count.
fn is_all_masked(kind: &Correlations) -> bool {
    let mut apart = kind.shells.iter().filter(|shell| shell.distance > 0.0).peekable();
    apart.peek().is_some() && apart.all(|shell| shell.pairs == 0)
}
