//! The mask, the paper's Figs 3 and 4, and our two additions.

use super::example::{N, P};
use super::results::{Case, FILTERS, Results};
use crate::figure::{Figure, Heatmap, Hue, Line, Panel, Scale, Style};

/// The axes of a matrix like R.
const PAIRS: [&str; 2] = ["observation j", "observation i"];

pub(super) fn draw(results: &Results) -> Vec<Figure> {
    let mut figures = vec![mask(results)];
    figures.extend(results.cases.iter().map(|case| errors(results, case)));
    figures.push(convergence(results));
    figures.extend(cycling(results));
    figures
}

fn map(values: &[f64], columns: usize, label: &'static str) -> Heatmap {
    Heatmap {
        scale: Scale::Sequential,
        ..Heatmap::of_matrix(values, columns, label).counted_from_1()
    }
}

fn mask(results: &Results) -> Figure {
    let reads = map(&results.mask.reads, N, "reads it").of_two(["not read", "read"]);
    let out_of_range =
        map(&results.mask.out_of_range, P, "out of range").of_two(["in range", "out of range"]);
    let missed_points = map(&results.mask.missed_points, P, "grid points");
    let panels = [
        Panel::heatmap("C: what an observation reads", ["grid point", "observation i"], reads),
        Panel::heatmap("D: what a grid point lacks", ["observation j", "grid point"], out_of_range),
        Panel::heatmap("L = C·D", PAIRS, missed_points),
    ];
    let caption = "An element of R can be recovered where L is 0.";
    Figure::new("mask", ["The mask of the example", caption], 3, panels)
}

fn errors(results: &Results, case: &Case) -> Figure {
    let errors = results.errors_of(case);
    let labels = FILTERS.iter().map(|filter| filter.label).chain(["local, expected (Eq. 17)"]);
    let mut panels = Vec::new();
    for (label, values) in labels.zip(&errors) {
        let covered = errors.concat().into_iter().chain([0.0]);
        let mut map = map(values, P, "error in percent").covering(covered);
        for (at, &missed) in results.mask.missed_points.iter().enumerate() {
            map.cells[at % P][at / P].is_optimum = missed == 0.0;
        }
        panels.push(Panel::heatmap(label, PAIRS, map));
    }
    let caption = "The error in each element of the diagnosed R. A dot marks those that can be \
                   recovered. σ and L are those of B.";
    Figure::new(case.setup.figure, [case.setup.title, caption], 2, panels)
}

fn convergence(results: &Results) -> Figure {
    let line = |label, hue, target: &[f64]| {
        let points = results
            .convergence(target)
            .map(|(repeats, rms)| (libm::log10(repeats as f64), rms.map(libm::log10)));
        Line::new(label, hue, points).styled(Style::Marked)
    };
    let lines = vec![
        line("from Eq. 17", Hue::Vermilion, results.expected_limit()),
        line("from the true R", Hue::Blue, &results.true_r),
    ];
    let axes = ["log₁₀ of the repeats", "log₁₀ of the RMS difference"];
    let panel = Panel::lines("σ = 2, L = 0.5", axes, lines);
    let caption = "A local filter of 1000 members.";
    Figure::new("convergence", ["More samples do not help", caption], 1, [panel])
}

fn cycling(results: &Results) -> Option<Figure> {
    let panels = results.cycling.reports.diagnostic.as_ref()?.panels();
    let caption = "Lorenz-96 with 20 members, a box of radius 1 and the true R, observed every 15 \
                   steps with 30% of the observations missing. Blanks cannot be recovered.";
    Some(Figure::new("letkf", ["The mask at work on a cycling LETKF", caption], 3, panels))
}
