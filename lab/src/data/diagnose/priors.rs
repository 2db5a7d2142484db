//! What innovations say when there is no analysis: their bias, and whether they are as large as
//! the filter expected.

use std::collections::BTreeMap;

use kalmanac_engine::RunningMean;
use kalmanac_engine::diagnostics::{Diagnosis, GroupErrors, SurveyWarning};
use kalmanac_formats::Innovation;
use kalmanac_formats::text::abridge;
use kalmanac_formats::write::{Table, as_text, exact, rounded};
use serde_json::{Value as Json, json};

use super::figures;
use super::report::{self, Findings, ends, span};

const METHOD: &str = "The innovation variance is the mean of (observation − forecast)². The \
    filter expects the stated variance plus the square of the forecast's spread. If the two differ, \
    one of those is wrong, and only a posterior tells which. The bias is the mean of observation − \
    forecast. Intervals are 99%, for independent observations.";

/// The innovation variance that the filter expected of each group.
#[derive(Default)]
pub(super) struct Expectations(BTreeMap<String, RunningMean>);

impl Expectations {
    pub(super) fn add(&mut self, record: &Innovation<'_>) {
        let mean = self.0.entry(record.group.to_owned()).or_default();
        if let Some((variance, [spread, _])) = record.variance.zip(record.spreads) {
            mean.add(variance + spread * spread);
        }
    }

    fn of(&self, group: &GroupErrors) -> Option<f64> {
        self.0.get(&group.name)?.mean()
    }

    /// `diagnosis` had the forecast in place of the analysis. Its oa·ob is then ob², and so its
    /// variances are those of the innovations.
    pub(super) fn findings(&self, diagnosis: Diagnosis) -> Findings {
        let Diagnosis { mut groups, mut warnings, .. } = diagnosis;
        warnings.retain(|warning| matches!(warning, SurveyWarning::SmallSample(_)));
        for group in &mut groups {
            group.variance = group.variance.max(0.0);
            group.variance_interval =
                group.variance_interval.map(|[low, high]| [low.max(0.0), high]);
        }
        let expected: Vec<_> = groups.iter().map(|group| self.of(group)).collect();
        Findings {
            heading: "Innovation variances",
            method: METHOD,
            listed: groups.iter().map(|group| self.group_json(group)).collect(),
            shown: self.shown_table(&groups),
            stored: self.stored_table(&groups),
            figures: vec![figures::variances(&groups, &expected, &figures::INNOVATIONS)],
            correlations: Vec::new(),
            warnings: warnings.iter().map(report::explain).collect(),
            groups,
        }
    }

    fn group_json(&self, group: &GroupErrors) -> Json {
        let mut json = report::group_json(group);
        for needs_posterior in ["estimated_variance", "interval", "a", "r_uc"] {
            json[needs_posterior] = Json::Null;
        }
        json["innovation_variance"] = json!(group.variance);
        json["innovation_interval"] = json!(group.variance_interval);
        json["expected_innovation_variance"] = json!(self.of(group));
        json
    }

    fn shown_table(&self, groups: &[GroupErrors]) -> Table {
        let mut table = Table::new(&[
            "",
            "group",
            "count",
            "stated error",
            "expected",
            "found",
            "99% interval",
            "bias",
        ]);
        for (group, number) in groups.iter().zip(1_usize..) {
            let mut row = vec![number.to_string(), abridge(&group.name), group.count.to_string()];
            row.extend([group.stated_variance, self.of(group), Some(group.variance)].map(rounded));
            row.extend([span(group.variance_interval), rounded(Some(group.bias))]);
            table.push(row);
        }
        table
    }

    fn stored_table(&self, groups: &[GroupErrors]) -> Table {
        let mut header = vec!["group", "count", "stated_variance", "expected_innovation_variance"];
        header.extend(["innovation_variance", "innovation_low_99", "innovation_high_99"]);
        header.extend(["bias", "bias_low_99", "bias_high_99"]);

        let mut table = Table::new(&header);
        for group in groups {
            let mut row = vec![as_text(&group.name), group.count.to_string()];
            row.extend([group.stated_variance, self.of(group), Some(group.variance)].map(exact));
            row.extend(ends(group.variance_interval).map(exact));
            row.push(exact(Some(group.bias)));
            row.extend(ends(group.bias_interval).map(exact));
            table.push(row);
        }
        table
    }
}
