//! A diagnosis as tables and figures.

use kalmanac_core::Digest;
use serde_json::{Value as Json, json};

use super::group::Group;
use super::pairs::{BLOCK, Pairs, Shell};
use super::{Settings, Tally};
use crate::data::Summary;
use crate::data::places::Metric;
use crate::figure::{Figure, Hue, Line, Panel, Point, Style};
use crate::output::{Report, Table, Trace, as_text, exact, hex, rounded};
use crate::text::abridge;

/// With fewer, a variance is uncertain by more than a quarter.
const SMALL_SAMPLE: u64 = 30;

/// A shell with fewer pairs is in the table, but is too noisy to draw.
const LEAST_DRAWN: u64 = 100;
const MAX_PANELS: usize = 9;

const METHOD: &str = "The estimate is the mean of (observation − analysis)·(observation − forecast), after Desroziers et al. It is exact \
    only if the filter's weights were right, so move toward it and diagnose again. The bias is the mean of observation − forecast. Intervals are \
    99%, for independent observations. a and r are those of Kobayashi et al.; a spread that is too wide or narrow shows in a as well.";

pub(super) fn write(tally: &Tally, settings: &Settings) -> (Summary, Report) {
    let mut shown = Table::new(&[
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
    let mut stored = Table::new(&[
        "group",
        "count",
        "stated_variance",
        "estimated_variance",
        "low_99",
        "high_99",
        "bias",
        "bias_low_99",
        "bias_high_99",
        "a",
        "r_uc",
    ]);
    let (mut groups, mut digest, mut warnings) =
        (Vec::new(), Digest::new(), settings.reading.warnings.all());
    for ((name, group), number) in tally.groups.iter().zip(1_usize..) {
        let ((variance, interval), stated, bias) =
            (group.variance(settings.remove_bias), group.stated.mean(), group.bias.mean());
        let [a, r] = group.cross_correlation().map_or([None; 2], |estimate| {
            [Some(estimate.cross_correlation), Some(estimate.variance)]
        });
        let range = interval
            .map_or("n/a".to_owned(), |ends| ends.map(|end| rounded(Some(end))).join(" to "));
        let count = group.count().to_string();
        shown.push([
            number.to_string(),
            abridge(name),
            count.clone(),
            rounded(stated),
            rounded(Some(variance)),
            range,
            rounded(Some(bias)),
            rounded(a),
            rounded(r),
        ]);
        let [[low, high], [least, most]] = [interval, group.bias.interval()]
            .map(|ends| ends.map_or([None; 2], |ends| ends.map(Some)));
        stored.push(
            [as_text(name), count].into_iter().chain(
                [stated, Some(variance), low, high, Some(bias), least, most, a, r].map(exact),
            ),
        );
        groups.push(json!({
            "name": name, "count": group.count(), "stated_variance": stated, "estimated_variance": variance, "interval": interval,
            "bias": bias, "bias_interval": group.bias.interval(), "a": a, "r_uc": r,
        }));
        digest.update(&[variance, bias]);
    }
    let mut warn = |test: &dyn Fn(&Group) -> bool, text: &str| {
        let names: Vec<&str> = tally
            .groups
            .iter()
            .filter(|(_, group)| test(group))
            .map(|(name, _)| name.as_str())
            .collect();
        warnings
            .extend((!names.is_empty()).then(|| format!("{text}: {}", abridge(&names.join(", ")))));
    };
    warn(
        &|group| group.count() < SMALL_SAMPLE,
        &format!(
            "the sample is small, under {SMALL_SAMPLE} observations, so the estimate is rough for"
        ),
    );
    warn(
        &|group| group.variance(settings.remove_bias).0 < 0.0,
        "the estimate is negative, and so of no use; are forecast and analysis right for",
    );

    let (by_distance, correlations) = by_distance(tally);
    let used: u64 = tally.groups.values().map(Group::count).sum();
    let counts = format!(
        "Used {used} observations. Left out: {} that were not assimilated, and {} that lack a value.",
        tally.not_assimilated, tally.incomplete
    );
    let json = json!({
        "groups": groups, "used": used, "not_assimilated": tally.not_assimilated, "incomplete": tally.incomplete, "correlations": correlations, "digest": hex(digest.value()),
    });
    let (name, reach) =
        (settings.file.file_name().unwrap_or_default().to_string_lossy(), &settings.reach);
    let text = format!("Observation error variances\n{}\n{counts}\n", shown.to_text());
    let report = Report {
        kind: "diagnosis",
        title: format!("Observation errors in {}", abridge(&name)),
        paragraphs: [counts, METHOD.to_owned()]
            .into_iter()
            .chain(warnings.iter().map(|warning| format!("Warning: {warning}")))
            .collect(),
        summaries: vec![("Error variances", shown)],
        figures: [variances(tally, settings.remove_bias)]
            .into_iter()
            .chain(correlation_figure(tally, reach.taper().is_ok_and(|taper| taper.is_some())))
            .collect(),
        tables: vec![("groups.csv", stored), ("distances.csv", by_distance)],
        texts: Vec::new(),
        settings: json!({
            "file": name, "all": settings.all, "remove_bias": settings.remove_bias, "window": settings.window,
            "sigma": reach.sigma, "half_width": reach.half_width, "radius": reach.radius, "period": reach.period,
        }),
        results: json.clone(),
        trace: Trace(Vec::new()),
        digest: digest.value(),
    };
    (Summary { json, text, warnings }, report)
}

fn by_distance(tally: &Tally) -> (Table, Vec<Json>) {
    let (mut table, mut entries) =
        (Table::new(&["group", "distance", "pairs", "masked_pairs", "correlation"]), Vec::new());
    for (name, pairs) in &tally.pairs {
        for shell in pairs.shells.values() {
            let (distance, counts, correlation) = (
                shell.distance.mean(),
                [shell.bin.count(), shell.bin.masked_count()],
                pairs.correlation(shell),
            );
            table.push([
                as_text(name),
                exact(distance),
                counts[0].to_string(),
                counts[1].to_string(),
                exact(correlation),
            ]);
            entries.push(json!({ "group": name, "distance": distance, "pairs": counts[0], "masked_pairs": counts[1], "correlation": correlation }));
        }
    }
    (table, entries)
}

/// A value, its interval, and the unit to draw them in.
type Measure = (f64, Option<[f64; 2]>, f64);

fn variances(tally: &Tally, unbiased: bool) -> Figure {
    // Groups have their own units, so each is measured by what it states.
    let has_stated = tally.groups.values().all(|group| group.stated.mean() > Some(0.0));
    let unit = |group: &Group| group.stated.mean().filter(|_| has_stated).unwrap_or(1.0);
    let panel = |title: &str,
                 y_label: &'static str,
                 reference: Option<(&'static str, f64)>,
                 value: &dyn Fn(&Group) -> Measure| {
        let points = tally.groups.values().zip(1_u32..).map(|(group, number)| {
            let (value, interval, unit) = value(group);
            Point {
                x: number.into(),
                y: Some(value / unit),
                interval: interval.map(|ends| ends.map(|end| end / unit)),
            }
        });
        let reference = reference.map(|(label, y)| {
            Line::new(label, Hue::Black, [(0.0, y), (tally.groups.len() as f64 + 1.0, y)])
                .styled(Style::Reference)
        });
        let estimated = Line {
            label: "estimated",
            hue: Hue::Vermilion,
            style: Style::Scattered,
            points: points.collect(),
        };
        Panel::lines(
            title,
            ["group, by its number in the table", y_label],
            [estimated].into_iter().chain(reference).collect(),
        )
    };
    let labels = if has_stated {
        ["estimated ÷ stated variance", "bias ÷ stated standard deviation"]
    } else {
        ["estimated variance", "bias"]
    };
    let panels = [
        panel("Error variance", labels[0], has_stated.then_some(("as stated", 1.0)), &|group| {
            (group.variance(unbiased).0, group.variance(unbiased).1, unit(group))
        }),
        panel("Observation − forecast", labels[1], Some(("no bias", 0.0)), &|group| {
            (group.bias.mean(), group.bias.interval(), unit(group).sqrt())
        }),
    ];
    let names: Vec<String> = tally
        .groups
        .keys()
        .zip(1..=12)
        .map(|(name, number)| format!("{number}: {}", abridge(name)))
        .collect();
    let caption = format!(
        "Bars are 99% intervals. {}{}.",
        names.join("; "),
        if tally.groups.len() > names.len() { "; and more" } else { "" }
    );
    Figure::new("variances", ["Error variance and bias of each group", &caption], 2, panels)
}

fn correlation_figure(tally: &Tally, is_local: bool) -> Option<Figure> {
    let panel = |(name, pairs): (&String, &Pairs)| {
        let drawn: Vec<&Shell> =
            pairs.shells.values().filter(|shell| shell.distance.count() >= LEAST_DRAWN).collect();
        let x = |shell: &Shell| shell.distance.mean().unwrap_or(0.0);
        let masked: Vec<(f64, f64)> = drawn
            .iter()
            .filter(|shell| shell.bin.count() == 0)
            .map(|shell| (x(shell), 0.0))
            .collect();
        let mut lines = vec![
            Line::new(
                "estimated",
                Hue::Vermilion,
                drawn.iter().map(|shell| (x(shell), pairs.correlation(shell))),
            )
            .styled(Style::Marked),
            Line::new("independent", Hue::Black, [(0.0, 0.0), (x(drawn.last()?), 0.0)])
                .styled(Style::Reference),
        ];
        lines.extend(
            (!masked.is_empty()).then(|| {
                Line::new("cannot be recovered", Hue::Gray, masked).styled(Style::Scattered)
            }),
        );
        Some(Panel::lines(
            abridge(name),
            [
                if pairs.metric == Metric::Sphere { "distance (km)" } else { "distance" },
                "error correlation",
            ],
            lines,
        ))
    };
    let panels: Vec<Panel> = tally.pairs.iter().filter_map(panel).take(MAX_PANELS).collect();
    let mask = match is_local {
        true => "Pairs that localization spoils are left out.",
        false => {
            "No localization was given: if the analysis was local, values beyond its reach are wrong."
        }
    };
    let caption = format!(
        "From pairs of one analysis, within blocks of {BLOCK} in the file's order; only distances with {LEAST_DRAWN} pairs are drawn. {mask}"
    );
    (!panels.is_empty()).then(|| {
        Figure::new(
            "correlations",
            ["Error correlation by distance", &caption],
            panels.len().min(3),
            panels,
        )
    })
}
