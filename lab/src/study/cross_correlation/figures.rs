//! Figs. 1–6 of the paper.

use super::case::{Case, Filter, Resampling, Row};
use super::plan::{BLOCK, Plan, TRUE_VARIANCE};
use crate::figure::{Cell, Figure, Heatmap, Hue, Line, Panel, Plot, Point, Scale, Style};
use crate::run::{Equation, Outcome};
use crate::study::runs::{Run, best};

const TRUE_A: &str = "true a";
const LEGEND: &str = "A dot marks the lowest analysis RMSE for each a; blank cells diverged.";

pub(super) fn draw(plan: &Plan, cases: &[Case]) -> Vec<Figure> {
    vec![
        etkf_tuning(plan, cases),
        estimates(cases),
        etkfcc_tuning(plan, cases),
        comparison(cases),
        mistuned_estimates(plan, cases),
        mistuned_filters(plan, cases),
    ]
}

fn is_same_run(run: Option<&Run>, optimum: Option<&Run>) -> bool {
    run.zip(optimum).is_some_and(|(run, optimum)| std::ptr::eq(run, optimum))
}

fn cell(run: Option<&Run>, optimum: Option<&Run>, score: fn(&Outcome) -> Option<f64>) -> Cell {
    Cell {
        is_optimum: is_same_run(run, optimum),
        ..standing_for(run, run.and_then(Run::stable).and_then(score))
    }
}

fn standing_for(run: Option<&Run>, value: Option<f64>) -> Cell {
    Cell { run: run.map(|run| run.experiment.to_toml()), ..Cell::new(value) }
}

fn line(
    label: &'static str,
    hue: Hue,
    style: Style,
    cases: &[Case],
    point: impl Fn(&Case) -> Point,
) -> Line {
    Line { label, hue, style, points: cases.iter().map(point).collect() }
}

fn reference(label: &'static str, cases: &[Case], y: impl Fn(&Case) -> f64) -> Line {
    line(label, Hue::Black, Style::Reference, cases, |case| Point::new(case.a, Some(y(case))))
}

fn over_a(title: &str, y_label: &'static str, plot: Plot) -> Panel {
    Panel::new(title, [TRUE_A, y_label], plot)
}

fn etkf_tuning(plan: &Plan, cases: &[Case]) -> Figure {
    let panel = |case: &Case| {
        let optimum = case.tuned(Filter::Etkf);
        let column = |variance: usize| -> Vec<Cell> {
            let runs = case.rows.iter().map(|row| row.etkf.get(variance));
            runs.map(|run| cell(run, optimum, |outcome| outcome.analysis_rmse)).collect()
        };
        Panel::new(
            format!("true a = {}", case.a),
            ["assumed error variance R", "inflation ρ"],
            Plot::Heatmap(Heatmap::new(
                [plan.etkf_variances.clone(), plan.etkf_inflations.clone()],
                (0..plan.etkf_variances.len()).map(column).collect(),
                "analysis RMSE",
                Scale::Sequential,
            )),
        )
    };
    Figure {
        name: "fig1",
        title: "Fig. 1. Tuning the ETKF".to_owned(),
        caption: format!("Each panel has its own color scale. {LEGEND}"),
        columns: if cases.len() > 9 { 4 } else { 3 },
        panels: cases.iter().map(panel).collect(),
    }
}

fn estimates(cases: &[Case]) -> Figure {
    let estimate = |label, hue, equation: Equation| {
        line(label, hue, Style::Marked, cases, |case| Point {
            x: case.a,
            y: case.estimates().get(equation),
            interval: case.estimate_interval(equation),
        })
    };
    let forecast_excess = |case: &Case| {
        let run = case.tuned(Filter::Etkf)?;
        let [variance, mse] = run.outcome.forecast_squares?;
        Some(run.experiment.setup.covariance_inflation * variance - mse)
    };
    let analysis_excess = |case: &Case| {
        case.outcome(Filter::Etkf)?.analysis_squares.map(|[variance, mse]| variance - mse)
    };
    let excess = |label, hue, y: &dyn Fn(&Case) -> Option<f64>| {
        line(label, hue, Style::Marked, cases, |case| Point::new(case.a, y(case)))
    };
    let a = vec![
        estimate("Eq. 29", Hue::Vermilion, Equation::A29),
        estimate("Eq. 30", Hue::Blue, Equation::A30),
        reference("true", cases, |case| case.a),
    ];
    let r = vec![
        estimate("Eq. 34", Hue::Vermilion, Equation::R34),
        estimate("Eq. 35", Hue::Blue, Equation::R35),
        estimate("Eq. 36", Hue::Green, Equation::R36),
        reference("true", cases, |_| TRUE_VARIANCE),
    ];
    let spreads = vec![
        excess("forecast, inflated", Hue::Blue, &forecast_excess),
        excess("analysis", Hue::Vermilion, &analysis_excess),
        excess("a × forecast", Hue::Green, &|case| Some(case.a * forecast_excess(case)?)),
    ];
    Figure {
        name: "fig2",
        title: "Fig. 2. Estimates from the tuned ETKF".to_owned(),
        caption: format!(
            "Bars, most of them shorter than their markers, are 99% bootstrap intervals from \
             blocks of {BLOCK} cycles. In (c), above zero the ensemble is wider than its error, \
             and Eq. 29 tends to give too high an a."
        ),
        columns: 3,
        panels: vec![
            over_a("(a) Cross-correlation parameter", "estimated a", Plot::Lines(a)),
            over_a("(b) Independent variance", "estimated r", Plot::Lines(r)),
            over_a("(c) Excess spread", "ensemble variance − MSE", Plot::Lines(spreads)),
        ],
    }
}

fn etkfcc_tuning(plan: &Plan, cases: &[Case]) -> Figure {
    let panel =
        |letter: char, value_label: &'static str, scale, score: fn(&Outcome) -> Option<f64>| {
            let column = |case: &Case| -> Vec<Cell> {
                let (runs, optimum) = (case.runs(Filter::Estimated), case.tuned(Filter::Estimated));
                (0..plan.etkfcc_inflations.len())
                    .map(|row| cell(runs.get(row), optimum, score))
                    .collect()
            };
            let (xs, ys) = (plan.true_a.clone(), plan.etkfcc_inflations.clone());
            let cells: Vec<Vec<Cell>> = cases.iter().map(column).collect();
            let plot = Plot::Heatmap(Heatmap::new([xs, ys], cells, value_label, scale));
            let title =
                format!("({letter}) {}{}", value_label[..1].to_uppercase(), &value_label[1..]);
            over_a(&title, "inflation ρ", plot)
        };
    Figure {
        name: "fig3",
        title: "Fig. 3. The ETKFCC with estimated parameters".to_owned(),
        caption: format!("(d) is the correlation of forecast and observation errors. {LEGEND}"),
        columns: 2,
        panels: vec![
            panel('a', "analysis RMSE", Scale::Sequential, |outcome| outcome.analysis_rmse),
            panel('b', "RMSE ratio", Scale::Sequential, |outcome| outcome.rmse_ratio),
            panel('c', "analysis spread", Scale::Sequential, |outcome| outcome.analysis_spread),
            panel('d', "error correlation", Scale::Diverging, |outcome| outcome.error_correlation),
        ],
    }
}

fn comparison(cases: &[Case]) -> Figure {
    const FILTERS: [(Filter, Hue); 3] = [
        (Filter::Estimated, Hue::Vermilion),
        (Filter::Known, Hue::Black),
        (Filter::Etkf, Hue::Gray),
    ];
    let ratios = |x: fn(&Case, Filter) -> Option<f64>| {
        let lines = FILTERS.map(|(filter, hue)| {
            let points = cases.iter().filter_map(|case| {
                let y = case.outcome(filter).and_then(|outcome| outcome.rmse_ratio);
                Some(Point { x: x(case, filter)?, y, interval: case.ratio_interval(filter) })
            });
            Line { label: filter.label(), hue, style: Style::Marked, points: points.collect() }
        });
        Plot::Lines(lines.into())
    };
    let gains = |title: &str, by: Resampling| {
        let lines = FILTERS[..2].iter().map(|&(filter, hue)| {
            line(filter.label(), hue, Style::Marked, cases, |case| Point {
                x: case.a,
                y: case.improvement(filter, Filter::Etkf),
                interval: case.improvement_interval(filter, Filter::Etkf, by),
            })
        });
        let lines: Vec<Line> = lines.chain([reference("no gain", cases, |_| 0.0)]).collect();
        over_a(title, "gain over the ETKF (%)", Plot::Lines(lines))
    };
    let by_correlation = ratios(|case, filter| case.outcome(filter)?.error_correlation);
    Figure {
        name: "fig4",
        title: "Fig. 4. The three tuned filters".to_owned(),
        caption: format!(
            "The RMSE ratio is analysis RMSE over observation RMSE. Bars are 99% bootstrap \
             intervals: in (c) from single cycles, as in the paper, and elsewhere from blocks of \
             {BLOCK}, which allows for autocorrelation. (c) and (d) are not drawn in the paper."
        ),
        columns: 2,
        panels: vec![
            over_a("(a) By the true a", "RMSE ratio", ratios(|case, _| Some(case.a))),
            Panel {
                x_label: "correlation of forecast and observation errors".to_owned(),
                ..over_a("(b) By the error correlation", "RMSE ratio", by_correlation)
            },
            gains("(c) Gain, resampling cycles", Resampling::Cycles),
            gains("(d) Gain, resampling blocks", Resampling::Blocks),
        ],
    }
}

/// A heatmap over the true a and the inflation of the ETKF that gave the estimates.
fn over_rows(
    (plan, cases): (&Plan, &[Case]),
    title: &str,
    (value_label, scale, also_covers): (&'static str, Scale, &[f64]),
    cell: impl Fn(&Case, &Row) -> Cell,
) -> Panel {
    let column = |case: &Case| case.rows.iter().map(|row| cell(case, row)).collect();
    let (xs, ys) = (plan.true_a.clone(), plan.etkf_inflations.clone());
    let cells: Vec<Vec<Cell>> = cases.iter().map(column).collect();
    over_a(
        title,
        "the ETKF's inflation ρ",
        Plot::Heatmap(Heatmap {
            also_covers: also_covers.to_vec(),
            ..Heatmap::new([xs, ys], cells, value_label, scale)
        }),
    )
}

/// A cell that is marked if its row holds the tuned ETKF.
fn etkf_cell(case: &Case, row: &Row, value: Option<f64>) -> Cell {
    Cell {
        is_optimum: is_same_run(best(&row.etkf), case.tuned(Filter::Etkf)),
        ..standing_for(best(&row.etkf), value)
    }
}

fn mistuned_estimates(plan: &Plan, cases: &[Case]) -> Figure {
    let a = |case: &Case, row: &Row| etkf_cell(case, row, row.estimates().a.map(|a| a - case.a));
    let r = |case: &Case, row: &Row| {
        etkf_cell(case, row, row.estimates().r_uc.map(|r| r - TRUE_VARIANCE))
    };
    Figure {
        name: "fig5",
        title: "Fig. 5. Estimates from badly tuned ETKFs".to_owned(),
        caption: format!("Each cell is the ETKF with the best R at that ρ. {LEGEND}"),
        columns: 2,
        panels: vec![
            over_rows(
                (plan, cases),
                "(a) Error of Eq. 29",
                ("estimated − true a", Scale::Diverging, &[]),
                a,
            ),
            over_rows(
                (plan, cases),
                "(b) Error of Eq. 34",
                ("estimated − true r", Scale::Diverging, &[]),
                r,
            ),
        ],
    }
}

fn mistuned_filters(plan: &Plan, cases: &[Case]) -> Figure {
    let etkf = |case: &Case, row: &Row| etkf_cell(case, row, row.ratios()[0]);
    let etkfcc = |case: &Case, row: &Row| {
        let optimum = best(case.rows.iter().flat_map(|row| &row.etkfcc));
        cell(best(&row.etkfcc), optimum, |outcome| outcome.rmse_ratio)
    };
    let difference = |_: &Case, row: &Row| {
        let [etkf, etkfcc] = row.ratios();
        standing_for(best(&row.etkfcc), etkfcc.zip(etkf).map(|(etkfcc, etkf)| etkfcc - etkf))
    };
    let rows = cases.iter().flat_map(|case| &case.rows);
    let all_ratios: Vec<f64> = rows.flat_map(Row::ratios).flatten().collect();
    let ratio: (&str, Scale, &[f64]) = ("RMSE ratio", Scale::Sequential, &all_ratios);
    Figure {
        name: "fig6",
        title: "Fig. 6. The ETKFCC with estimates from badly tuned ETKFs".to_owned(),
        caption: format!(
            "Each cell of (b) takes a and r from the same cell of (a), and tunes its own ρ. \
             In (c), blue favors the ETKFCC. {LEGEND}"
        ),
        columns: 3,
        panels: vec![
            over_rows((plan, cases), "(a) ETKF", ratio, etkf),
            over_rows((plan, cases), "(b) ETKFCC", ratio, etkfcc),
            over_rows(
                (plan, cases),
                "(c) ETKFCC − ETKF",
                ("RMSE ratio difference", Scale::Diverging, &[]),
                difference,
            ),
        ],
    }
}
