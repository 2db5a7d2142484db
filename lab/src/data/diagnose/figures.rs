//! The figures of a diagnosis.

use kalmanac_engine::Metric;
use kalmanac_engine::diagnostics::{Correlations, GroupErrors, PAIRING_BLOCK};
use kalmanac_formats::text::abridge;

use crate::figure::{Figure, Hue, Line, Panel, Point, Style};

/// A distance with fewer pairs is in the table, but is too noisy to draw.
const LEAST_DRAWN: u64 = 100;
const MAX_PANELS: usize = 9;
/// The most groups that a caption names.
const MAX_NAMED: usize = 12;

/// The words of a figure of variances.
pub(super) struct Subject {
    name: &'static str,
    variance: &'static str,
    found: &'static str,
    reference: &'static str,
    /// Of the variance and the bias, in the references' units.
    relative_labels: [&'static str; 2],
    plain_label: &'static str,
}

pub(super) const ERRORS: Subject = Subject {
    name: "variances",
    variance: "Error variance",
    found: "estimated",
    reference: "as stated",
    relative_labels: ["estimated ÷ stated variance", "bias ÷ stated standard deviation"],
    plain_label: "estimated variance",
};

pub(super) const INNOVATIONS: Subject = Subject {
    name: "innovations",
    variance: "Innovation variance",
    found: "found",
    reference: "as expected",
    relative_labels: ["found ÷ expected variance", "bias ÷ expected standard deviation"],
    plain_label: "innovation variance",
};

/// `references` are what each group's variance should be.
pub(super) fn variances(
    groups: &[GroupErrors],
    references: &[Option<f64>],
    subject: &Subject,
) -> Figure {
    // Groups have their own units, so each is measured by its reference.
    let is_relative = references.iter().all(|&reference| reference > Some(0.0));
    let mut variances = Vec::new();
    let mut biases = Vec::new();
    for ((group, reference), number) in groups.iter().zip(references).zip(1_u32..) {
        let point = |value: f64, interval: Option<[f64; 2]>, unit: f64| Point {
            x: number.into(),
            y: Some(value / unit),
            interval: interval.map(|ends| ends.map(|end| end / unit)),
        };
        let unit = reference.filter(|_| is_relative).unwrap_or(1.0);
        variances.push(point(group.variance, group.variance_interval, unit));
        biases.push(point(group.bias, group.bias_interval, unit.sqrt()));
    }

    let panel =
        |title: &str, y_label: &'static str, points: Vec<Point>, reference: Option<Line>| {
            let mut lines = vec![Line {
                label: subject.found,
                hue: Hue::Vermilion,
                style: Style::Scattered,
                points,
            }];
            lines.extend(reference);
            Panel::lines(title, ["group, by its number in the table", y_label], lines)
        };
    let level = |label: &'static str, y: f64| {
        let ends = [(0.0, y), (groups.len() as f64 + 1.0, y)];
        Line::new(label, Hue::Black, ends).styled(Style::Reference)
    };
    let [variance_label, bias_label] =
        if is_relative { subject.relative_labels } else { [subject.plain_label, "bias"] };
    let panels = [
        panel(
            subject.variance,
            variance_label,
            variances,
            is_relative.then(|| level(subject.reference, 1.0)),
        ),
        panel("Observation − forecast", bias_label, biases, Some(level("no bias", 0.0))),
    ];

    let mut names = Vec::new();
    for (group, number) in groups.iter().zip(1..=MAX_NAMED) {
        names.push(format!("{number}: {}", abridge(&group.name)));
    }
    if groups.len() > MAX_NAMED {
        names.push("and more".to_owned());
    }
    let caption = format!("Bars are 99% intervals. {}.", names.join("; "));
    let title = format!("{} and bias of each group", subject.variance);
    Figure::new(subject.name, [&title, &caption], 2, panels)
}

pub(super) fn correlations(kinds: &[Correlations], is_local: bool) -> Option<Figure> {
    let panels: Vec<_> = kinds.iter().filter_map(correlation_panel).take(MAX_PANELS).collect();
    if panels.is_empty() {
        return None;
    }
    let mask = if is_local {
        "Pairs that localization spoils are left out."
    } else {
        "No localization was given: if the analysis was local, values beyond its reach are wrong."
    };
    let caption = format!(
        "From pairs of one analysis, within blocks of {PAIRING_BLOCK} in the file's order; only \
         distances with {LEAST_DRAWN} pairs are drawn. {mask}"
    );
    let columns = panels.len().min(3);
    Some(Figure::new("correlations", ["Error correlation by distance", &caption], columns, panels))
}

fn correlation_panel(Correlations { kind, metric, shells, .. }: &Correlations) -> Option<Panel> {
    let drawn = || shells.iter().filter(|shell| shell.pairs + shell.masked_pairs >= LEAST_DRAWN);
    let farthest = drawn().next_back()?.distance;
    let estimated = drawn().map(|shell| (shell.distance, shell.correlation));
    let mut lines = vec![
        Line::new("estimated", Hue::Vermilion, estimated).styled(Style::Marked),
        Line::new("independent", Hue::Black, [(0.0, 0.0), (farthest, 0.0)])
            .styled(Style::Reference),
    ];
    let masked: Vec<_> =
        drawn().filter(|shell| shell.pairs == 0).map(|shell| (shell.distance, 0.0)).collect();
    if !masked.is_empty() {
        lines.push(Line::new("cannot be recovered", Hue::Gray, masked).styled(Style::Scattered));
    }
    let x_label = if *metric == Metric::Sphere { "distance (km)" } else { "distance" };
    Some(Panel::lines(abridge(kind), [x_label, "error correlation"], lines))
}
