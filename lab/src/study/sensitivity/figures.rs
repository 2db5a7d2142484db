//! The paper's Figs 1 to 3, with the adjoint form and the impacts beside them.

use super::case::{Case, Tuner};
use super::{Pair, Results, SIZE, SPIKE, SPIKED};
use crate::figure::{Figure, Hue, Line, Panel, Style};

pub(super) fn draw(results: &Results) -> Vec<Figure> {
    let [spiked, staggered] = results.pairs();
    let mut figures = vec![fixed("fig1", "Fig. 1", spiked), fixed("fig2", "Fig. 2", staggered)];
    figures.extend(adaptive(results));
    figures
}

fn line(label: &'static str, hue: Hue, value: impl Fn(usize) -> Option<f64>) -> Line {
    Line::along(label, hue, 1, (0..SIZE).map(value))
}

fn fixed(name: &'static str, number: &str, pair: Pair<'_>) -> Figure {
    let Pair { pattern, wrong_r, right_r } = pair;
    let compare = |style: Style, value: fn(&Case, usize) -> Option<f64>| {
        vec![
            line("wrong R", Hue::Vermilion, |point| value(wrong_r, point)).styled(style),
            line("right R", Hue::Blue, |point| value(right_r, point)).styled(style),
        ]
    };
    let mut errors = compare(Style::Marked, Case::rmse_at);
    let observed = line("observations", Hue::Black, |point| Some((pattern.deviation)(point)));
    errors.push(observed.styled(Style::Reference));
    let mut sensitivities = compare(Style::Scattered, Case::efsr);
    sensitivities.push(line("wrong R, adjoint", Hue::Black, |point| wrong_r.afsr(point)));
    sensitivities.push(line("right R, adjoint", Hue::Gray, |point| right_r.afsr(point)));
    let impacts = compare(Style::Marked, |case, point| case.scores()?.impacts[point].mean());
    let panels = [
        Panel::lines("Errors", ["point", "RMSE"], errors),
        Panel::lines("EFSR", ["point", "sensitivity"], sensitivities),
        Panel::lines("EFSO", ["point", "impact"], impacts),
    ];
    let caption = "The sensitivity is to a factor on each error variance: below 0, a larger one \
                   would help. An impact below 0 helped.";
    Figure::new(name, [&format!("{number}: {}", pattern.name), caption], 3, panels)
}

fn adaptive(results: &Results) -> Option<Figure> {
    let mut panels = Vec::new();
    for (tuner, name) in [(Tuner::OF_FIG_3, "As published"), (Tuner::Steady, "Steady")] {
        if let Some(row) = results.tuned_by(tuner).and_then(|case| tuning_panels(case, name)) {
            panels.extend(row);
        }
    }
    let caption =
        "From cycle 240. Above, the paper's algorithm with γ = 0.5 and ε = 0.01; below, ours.";
    (!panels.is_empty())
        .then(|| Figure::new("fig3", ["Fig. 3: SPIKE, adaptive", caption], 3, panels))
}

fn tuning_panels(case: &Case, name: &str) -> Option<[Panel; 3]> {
    let tuned = case.tuned()?;
    let lines = vec![
        line("true error", Hue::Black, |point| Some((SPIKED.deviation)(point)))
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
}
