//! A diagnosis as text, tables and JSON.

use kalmanac_core::Digest;
use kalmanac_engine::diagnostics::{
    Correlations, Diagnosis, GroupErrors, Shell, Survey, SurveyWarning,
};
use kalmanac_formats::text::abridge;
use kalmanac_formats::write::{Table, as_text, exact, rounded};
use serde_json::{Value as Json, json};

use super::{Flags, LeftOut, figures, reach};
use crate::data::Summary;
use crate::data::flags::LocalizationFlags;
use crate::figure::Figure;
use crate::output::{Report, Trace, hex};

const METHOD: &str = "The estimate is the mean of (observation − analysis)·(observation − \
    forecast), after Desroziers et al. It is exact only if the filter's weights were right, so \
    move toward it and diagnose again. The bias is the mean of observation − forecast. Intervals \
    are 99%, for independent observations. a and r are those of Kobayashi et al.; a spread that is \
    too wide or narrow shows in a as well.";

/// What was found, in each of the forms that it is given in.
pub(super) struct Findings {
    pub(super) heading: &'static str,
    pub(super) method: &'static str,
    pub(super) groups: Vec<GroupErrors>,
    /// The groups as JSON, as a table for people, and as one for programs.
    pub(super) listed: Json,
    pub(super) shown: Table,
    pub(super) stored: Table,
    pub(super) correlations: Vec<Correlations>,
    pub(super) figures: Vec<Figure>,
    pub(super) warnings: Vec<String>,
}

impl Findings {
    pub(super) fn of_errors(diagnosis: Diagnosis, localization: &LocalizationFlags) -> Self {
        let Diagnosis { groups, correlations, warnings, .. } = diagnosis;
        let stated: Vec<_> = groups.iter().map(|group| group.stated_variance).collect();
        let mut figures = vec![figures::variances(&groups, &stated, &figures::ERRORS)];
        figures.extend(figures::correlations(&correlations, localization.taper().is_some()));
        let mut warnings: Vec<_> = warnings.iter().map(explain).collect();
        warnings.extend(reach::doubt(&correlations, localization));
        Self {
            heading: "Observation error variances",
            method: METHOD,
            listed: groups.iter().map(group_json).collect(),
            shown: shown_table(&groups),
            stored: stored_table(&groups),
            groups,
            correlations,
            figures,
            warnings,
        }
    }
}

/// `warnings` are those of the reading.
pub(super) fn write(
    findings: Findings,
    left_out: &LeftOut,
    flags: &Flags,
    mut warnings: Vec<String>,
) -> (Summary, Report) {
    let Findings { heading, groups, shown, .. } = findings;
    let LeftOut { not_assimilated, incomplete } = left_out;
    warnings.extend(findings.warnings);
    let mut digest = Digest::new();
    for group in &groups {
        digest.update(&[group.variance, group.bias]);
    }
    let used: u64 = groups.iter().map(|group| group.count).sum();
    let counts = format!(
        "Used {used} observations. Left out: {not_assimilated} that were not assimilated, and \
         {incomplete} that lack a value."
    );
    let (distances, listed_distances) = by_distance(&findings.correlations);
    let json = json!({
        "groups": findings.listed,
        "used": used,
        "not_assimilated": not_assimilated,
        "incomplete": incomplete,
        "correlations": listed_distances,
        "digest": hex(digest.value()),
    });
    let text = format!("{heading}\n{}\n{counts}\n", shown.to_text());

    let mut paragraphs = vec![counts, findings.method.to_owned()];
    paragraphs.extend(warnings.iter().map(|warning| format!("Warning: {warning}")));
    let name = flags.file.file_name().unwrap_or_default().to_string_lossy();
    let report = Report {
        opening: None,
        kind: "diagnosis",
        title: format!("Observation errors in {}", abridge(&name)),
        paragraphs,
        summaries: vec![(heading, shown)],
        figures: findings.figures,
        tables: vec![("groups.csv", findings.stored), ("distances.csv", distances)],
        texts: Vec::new(),
        settings: json!({
            "file": name,
            "all": flags.all,
            "remove_bias": flags.remove_bias,
            "window": flags.window,
            "sigma": flags.localization.sigma,
            "half_width": flags.localization.half_width,
            "radius": flags.localization.radius,
            "period": flags.localization.period,
        }),
        results: json.clone(),
        // Every version gives the same diagnosis.
        numerics: kalmanac_core::Numerics::V1,
        trace: Trace(Vec::new()),
        digest: digest.value(),
    };
    (Summary { json, text, warnings }, report)
}

pub(super) fn explain(warning: &SurveyWarning) -> String {
    match warning {
        SurveyWarning::SmallSample(groups) => format!(
            "the sample is small, under {} observations, so the estimate is rough for: {}",
            Survey::SMALL_SAMPLE,
            abridge(&groups.join(", "))
        ),
        SurveyWarning::NegativeVariance(groups) => format!(
            "the estimate is negative, and so of no use; are forecast and analysis right for: {}",
            abridge(&groups.join(", "))
        ),
        SurveyWarning::NarrowSpread(groups) => format!(
            "there is no a and r, since r would be negative: the increments are too large for the \
             forecast's spread, so that or the stated variance is too small, for: {}",
            abridge(&groups.join(", "))
        ),
        other => format!("{other:?}"),
    }
}

fn a_and_r(group: &GroupErrors) -> [Option<f64>; 2] {
    let estimate = group.cross_correlation;
    [estimate.map(|found| found.cross_correlation), estimate.map(|found| found.variance)]
}

pub(super) fn group_json(group: &GroupErrors) -> Json {
    let [a, r] = a_and_r(group);
    json!({
        "name": group.name,
        "count": group.count,
        "stated_variance": group.stated_variance,
        "estimated_variance": group.variance,
        "interval": group.variance_interval,
        "bias": group.bias,
        "bias_interval": group.bias_interval,
        "a": a,
        "r_uc": r,
    })
}

pub(super) fn ends(interval: Option<[f64; 2]>) -> [Option<f64>; 2] {
    interval.map_or([None; 2], |ends| ends.map(Some))
}

/// An interval for people.
pub(super) fn span(interval: Option<[f64; 2]>) -> String {
    interval.map_or_else(|| rounded(None), |_| ends(interval).map(rounded).join(" to "))
}

fn shown_table(groups: &[GroupErrors]) -> Table {
    let mut table = Table::new(&[
        "",
        "group",
        "count",
        "stated",
        "estimated",
        "99% interval",
        "bias",
        "a",
        "r",
    ]);
    for (group, number) in groups.iter().zip(1_usize..) {
        let mut row = vec![number.to_string(), abridge(&group.name), group.count.to_string()];
        row.extend([group.stated_variance, Some(group.variance)].map(rounded));
        row.push(span(group.variance_interval));
        row.push(rounded(Some(group.bias)));
        row.extend(a_and_r(group).map(rounded));
        table.push(row);
    }
    table
}

fn stored_table(groups: &[GroupErrors]) -> Table {
    let mut header =
        vec!["group", "count", "stated_variance", "estimated_variance", "low_99", "high_99"];
    header.extend(["bias", "bias_low_99", "bias_high_99", "a", "r_uc"]);

    let mut table = Table::new(&header);
    for group in groups {
        let mut row = vec![as_text(&group.name), group.count.to_string()];
        row.extend([group.stated_variance, Some(group.variance)].map(exact));
        row.extend(ends(group.variance_interval).map(exact));
        row.push(exact(Some(group.bias)));
        row.extend(ends(group.bias_interval).map(exact));
        row.extend(a_and_r(group).map(exact));
        table.push(row);
    }
    table
}

fn by_distance(correlations: &[Correlations]) -> (Table, Vec<Json>) {
    let mut table = Table::new(&["group", "distance", "pairs", "masked_pairs", "correlation"]);
    let mut entries = Vec::new();
    for Correlations { kind, shells, .. } in correlations {
        for &Shell { distance, pairs, masked_pairs, correlation, .. } in shells {
            table.push([
                as_text(kind),
                exact(Some(distance)),
                pairs.to_string(),
                masked_pairs.to_string(),
                exact(correlation),
            ]);
            entries.push(json!({
                "group": kind,
                "distance": distance,
                "pairs": pairs,
                "masked_pairs": masked_pairs,
                "correlation": correlation,
            }));
        }
    }
    (table, entries)
}
