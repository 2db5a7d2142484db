//! The paper's Figs 1 to 3, with the adjoint form and the impacts beside them.

use super::{Case, PATTERNS, Results, SIZE, SPIKE};
use crate::figure::{Figure, Hue, Line, Panel, Style};

fn line(label: &'static str, hue: Hue, value: impl Fn(usize) -> Option<f64>) -> Line {
    Line::along(label, hue, 1, (0..SIZE).map(value))
}

pub(super) fn draw(results: &Results) -> Vec<Figure> {
    let fixed = |(index, name): (usize, &'static str)| {
        let ((pattern, deviation), wrong, right) =
            (PATTERNS[index], &results.fixed[2 * index], &results.fixed[2 * index + 1]);
        let pair = |style: Style, value: fn(&Case, usize) -> Option<f64>| {
            [("wrong R", Hue::Vermilion, wrong), ("right R", Hue::Blue, right)].map(
                |(label, hue, case)| line(label, hue, |point| value(case, point)).styled(style),
            )
        };
        let truth = line("observations", Hue::Black, |point| Some(deviation(point)))
            .styled(Style::Reference);
        let adjoint = [
            line("wrong R, adjoint", Hue::Black, |point| wrong.afsr(point)),
            line("right R, adjoint", Hue::Gray, |point| right.afsr(point)),
        ];
        let impacts = pair(Style::Marked, |case, point| case.scores()?.impacts[point].mean());
        let panels = [
            Panel::lines(
                "Errors",
                ["point", "RMSE"],
                pair(Style::Marked, Case::rmse_at).into_iter().chain([truth]).collect(),
            ),
            Panel::lines(
                "EFSR",
                ["point", "sensitivity"],
                pair(Style::Scattered, Case::efsr).into_iter().chain(adjoint).collect(),
            ),
            Panel::lines("EFSO", ["point", "impact"], impacts.into()),
        ];
        let caption = "The sensitivity is to a factor on each error variance: below 0, a larger one would help. An impact below 0 helped.";
        Figure::new(name, [&format!("Fig. {}: {pattern}", index + 1), caption], 3, panels)
    };
    let adaptive = |(is_steady, name): (bool, &str)| {
        let case = results.adaptive(is_steady)?;
        let tuned = case.tuned()?;
        let lines = vec![
            line("true error", Hue::Black, |point| Some(PATTERNS[0].1(point)))
                .styled(Style::Reference),
            line("tuned error", Hue::Vermilion, |point| Some(tuned.deviations[point]))
                .styled(Style::Marked),
            line("analysis RMSE", Hue::Blue, |point| case.rmse_at(point)).styled(Style::Marked),
        ];
        let inflation = Line::new("δ", Hue::Vermilion, tuned.history.series(0));
        Some([
            Panel::lines(format!("{name}: at the end"), ["point", "standard deviation"], lines),
            Panel { title: format!("{name}: over time"), ..tuned.course(SPIKE, "point 11") },
            Panel::lines(format!("{name}: inflation"), ["cycle", "δ"], vec![inflation]),
        ])
    };
    let panels: Vec<Panel> = [(false, "As published"), (true, "Steady")]
        .into_iter()
        .filter_map(adaptive)
        .flatten()
        .collect();
    let caption =
        "From cycle 240. Above, the paper's algorithm with γ = 0.5 and ε = 0.01; below, ours.";
    let tuned = (!panels.is_empty())
        .then(|| Figure::new("fig3", ["Fig. 3: SPIKE, adaptive", caption], 3, panels));
    [(0, "fig1"), (1, "fig2")].map(fixed).into_iter().chain(tuned).collect()
}
