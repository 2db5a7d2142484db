//! The paper's Figs 2 to 10, and the comparison with a rerun.

use super::cost::Cost;
use super::plan::{END, Example, MAP_DAYS, Plan, STEPS_IN_A_DAY, Technique};
use super::results::{Results, Scores, Setting, fan_times};
use crate::error::Error;
use crate::figure::{Cell, Figure, Heatmap, Hue, Line, Panel, Plot, Scale, Style, lettered};
use crate::followers::rapid::{Probe, Score};
use crate::options::Options;

/// The reference times of Fig. 3 and 8.
pub(super) const MATRIX_DAYS: [usize; 9] = [0, 1, 2, 4, 8, 16, 20, 24, 30];

/// The leads of Fig. 8, from day 16.
const LEAD_STEPS: [usize; 9] = [0, 1, 2, 4, 8, 12, 16, 32, 64];

/// What a panel shows of a score: its name, and how to get it.
type Measure = (&'static str, fn(Score) -> f64);

const RMSE: Measure = ("RMSE", |score| score.rmse);
const SPREAD: Measure = ("spread", |score| score.spread);

fn days(steps: usize) -> f64 {
    steps as f64 / STEPS_IN_A_DAY as f64
}

pub(super) fn at_matrix_days() -> [Probe; 9] {
    MATRIX_DAYS.map(|day| (day * STEPS_IN_A_DAY, day * STEPS_IN_A_DAY))
}

/// `conventional` are that example's products on the [`MATRIX_DAYS`].
pub(super) fn draw(
    plan: &Plan,
    results: &Results,
    conventional: &[Vec<f64>],
    options: &Options<'_>,
) -> Result<Vec<Figure>, Error> {
    let by_day = MATRIX_DAYS.map(|day| format!("day {day}"));
    let by_lead = LEAD_STEPS.map(|lead| format!("{} hours ahead", 6 * lead));
    let from_day_16 = LEAD_STEPS.map(|lead| (16 * STEPS_IN_A_DAY, 16 * STEPS_IN_A_DAY + lead));
    let proposed = |probes: [Probe; 9]| results.transforms(Example::Proposed, &probes, options);
    let map = |name, number, technique| map(plan, results, (name, number), technique);
    Ok(vec![
        fans(results, ("fig2", "Fig. 2: Conventional updates (δ = 1.05)"), Example::Conventional),
        matrices(
            ("fig3", "Fig. 3: The conventional product (δ = 1.05)"),
            by_day.clone(),
            conventional,
        ),
        map("fig4", "Fig. 4", Technique::Multiplicative),
        map("fig4-widening", "Beside Fig. 4", Technique::Widening),
        map("fig5", "Fig. 5", Technique::Rtpp),
        map("fig6", "Fig. 6", Technique::Rtps),
        fans(results, ("fig7", "Fig. 7: Updates with RTBP 0.3 and RTBF 0.1"), Example::Proposed),
        matrices(
            ("fig8", "Fig. 8: The product with RTBP 0.3"),
            by_day,
            &proposed(at_matrix_days())?,
        ),
        matrices(
            ("fig8-leads", "Fig. 8, continued: The product of day 16 under RTBF 0.1"),
            by_lead,
            &proposed(from_day_16)?,
        ),
        map("fig9", "Fig. 9", Technique::Rtbp),
        comparison(results),
        rerun(results),
    ])
}

fn line(label: &'static str, hue: Hue, points: impl Iterator<Item = (usize, Option<f64>)>) -> Line {
    Line::new(label, hue, points.map(|(time, y)| (days(time), y)))
}

fn dashed(line: Line) -> Line {
    line.styled(Style::Reference)
}

fn fans(results: &Results, (name, title): (&'static str, &str), example: Example) -> Figure {
    let scores = results.example(example);
    let panel = |((y_label, pick), [early, late]): (Measure, [Hue; 2])| {
        // The point at j has no score, which parts one fan line from the next.
        let fan = |times: std::ops::Range<usize>| {
            let starts = fan_times().filter(move |j| times.contains(j));
            starts.flat_map(move |j| (j..=END).map(move |k| (k, scores.at((j, k)).map(pick))))
        };
        let lines = vec![
            line("from days 2 to 14", early, fan(1..END / 2)),
            line("from days 16 to 30", late, fan(END / 2..END)),
            dashed(line(
                "baseline",
                Hue::Black,
                (1..=END).map(|k| (k, results.baseline(k).map(pick))),
            )),
            line(
                "first forecasts",
                Hue::Black,
                (0..END).map(|j| (j + 1, scores.at((j, j + 1)).map(pick))),
            ),
        ];
        Panel::new(y_label, ["day of the forecast", y_label], Plot::Lines(lines))
    };
    Figure {
        name,
        title: title.to_owned(),
        caption: "Each colored line is the forecast after the updates up to one day, \
                  with σ = 1. The solid black line joins the forecasts 6 hours ahead."
            .to_owned(),
        columns: 2,
        panels: lettered(
            [(RMSE, [Hue::Vermilion, Hue::Orange]), (SPREAD, [Hue::Blue, Hue::Sky])].map(panel),
        ),
    }
}

fn matrices(
    (name, title): (&'static str, &str),
    titles: [String; 9],
    matrices: &[Vec<f64>],
) -> Figure {
    let also_covers = matrices.concat();
    let panel = |(title, matrix): (String, &Vec<f64>)| {
        let map = Heatmap {
            also_covers: also_covers.clone(),
            ..Heatmap::of_matrix(matrix, matrix.len().isqrt(), "weight")
        };
        Panel::new(title, ["updated member", "baseline member"], Plot::Heatmap(map))
    };
    Figure {
        name,
        title: title.to_owned(),
        caption: "The matrix that turns the baseline's members into the updated ones, \
                  at grid point 0 of the first case, with σ = 1."
            .to_owned(),
        columns: 3,
        panels: lettered(titles.into_iter().zip(matrices).map(panel)),
    }
}

fn map(
    plan: &Plan,
    results: &Results,
    (name, number): (&'static str, &str),
    technique: Technique,
) -> Figure {
    let settings: Vec<&Setting> = results.map(technique).collect();
    let panel = |day: usize| {
        let best = results.best(technique, day);
        let cell = |&setting: &&Setting| Cell {
            run: None,
            value: setting.rmse(day),
            is_optimum: best.is_some_and(|best| std::ptr::eq(best, setting)),
            reason: setting
                .scores
                .sums
                .failure
                .filter(|_| setting.rmse(day).is_none())
                .map(|failure| failure.to_string()),
        };
        let cells =
            settings.chunks(plan.sigmas.len()).map(|column| column.iter().map(cell).collect());
        let axes = [plan.factors(technique).to_vec(), plan.sigmas.clone()];
        let map = Heatmap {
            ceiling: results.baseline(day * STEPS_IN_A_DAY + 1).map(|score| 1.5 * score.rmse),
            ..Heatmap::new(axes, cells.collect(), "RMSE", Scale::Sequential)
        };
        let x_label = if technique.is_inflation() { "inflation δ" } else { "relaxation α" };
        Panel::new(format!("day {day}"), [x_label, "localization σ"], Plot::Heatmap(map))
    };
    Figure {
        name,
        title: format!("{number}: The first forecast with {}", technique.name()),
        caption: format!(
            "Means over {} baselines; a dot marks the best. Colors stop at 1.5 times the \
             baseline's RMSE. A blank cell was unstable in some case; \
             the figure's CSV file says how and when.",
            plan.map_cases()
        ),
        columns: 3,
        panels: lettered(MAP_DAYS.map(panel)),
    }
}

fn comparison(results: &Results) -> Figure {
    let panel = |(is_first, (y_label, pick)): (bool, Measure)| {
        let time = |j: usize| if is_first { j + 1 } else { END };
        let examples = [
            (Example::Plain, Hue::Black),
            (Example::Rtpp, Hue::Blue),
            (Example::Proposed, Hue::Vermilion),
        ];
        let mut lines: Vec<Line> = (examples.into_iter())
            .map(|(example, hue)| {
                line(
                    example.label(),
                    hue,
                    (0..END).map(|j| (j, results.example(example).at((j, time(j))).map(pick))),
                )
            })
            .collect();
        lines.push(dashed(line(
            "baseline",
            Hue::Gray,
            (0..END).map(|j| (j, results.baseline(time(j)).map(pick))),
        )));
        let title =
            format!("{y_label} of the {} forecast", if is_first { "first" } else { "last" });
        Panel::new(title, ["day of the latest update", y_label], Plot::Lines(lines))
    };
    Figure {
        name: "fig10",
        title: "Fig. 10: The techniques compared".to_owned(),
        caption: "The first forecast is 6 hours ahead, and the last is for day 32. All have σ = 1."
            .to_owned(),
        columns: 2,
        panels: lettered([(true, RMSE), (true, SPREAD), (false, RMSE), (false, SPREAD)].map(panel)),
    }
}

fn rerun(results: &Results) -> Figure {
    let accuracy = |title: &str, probes: Vec<Probe>| {
        let rmse = |label, hue, scores: &Scores| {
            line(
                label,
                hue,
                probes.iter().map(|&probe| (probe.1, scores.at(probe).map(|score| score.rmse))),
            )
        };
        let lines = vec![
            dashed(line(
                "baseline",
                Hue::Black,
                probes.iter().map(|&(_, k)| (k, results.baseline(k).map(|score| score.rmse))),
            )),
            rmse("rerun", Hue::Green, &results.rerun),
            rmse(Example::Proposed.label(), Hue::Vermilion, results.example(Example::Proposed)),
            rmse(Example::Carried.label(), Hue::Blue, results.example(Example::Carried)),
        ];
        Panel::new(title, ["day of the forecast", "RMSE"], Plot::Lines(lines))
    };
    let cost = |label, hue, cost: Cost| {
        line(label, hue, (1..=END).map(|lead| (lead, Some(cost.for_steps(lead) / 1e6))))
    };
    let costs = vec![
        cost("rerun", Hue::Green, Cost::of_rerun(&results.experiment, 5.5)),
        cost("update, every lead", Hue::Vermilion, Cost::of_update(&results.experiment, 1.0)),
        line(
            "update, that lead only",
            Hue::Blue,
            [1, END].into_iter().map(|lead| {
                (lead, Some(Cost::of_update(&results.experiment, 1.0).for_steps(1) / 1e6))
            }),
        ),
    ];
    let day_4 = 4 * STEPS_IN_A_DAY;
    Figure {
        name: "rerun",
        title: "Rapid updates beside a real rerun".to_owned(),
        caption: "Not in the paper. The rerun is the cycling LETKF with the same \
                  observations, followed by the model. Its cost grows with the model's, and that \
                  of an update does not; Lorenz-96 is about as cheap as a model can be."
            .to_owned(),
        columns: 3,
        panels: lettered([
            accuracy("6 hours ahead", (0..END).map(|j| (j, j + 1)).collect()),
            accuracy("From day 4", (day_4 + 1..=END).map(|k| (day_4, k)).collect()),
            Panel::new(
                "Cost of a new forecast",
                ["lead in days", "million operations"],
                Plot::Lines(costs),
            ),
        ]),
    }
}
