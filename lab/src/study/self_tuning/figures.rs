//! The filters' accuracy over the true a, and the run through the steps.

use super::ErrorHistory;
use super::case::{Case, Filter, Learned};
use crate::figure::{Figure, Hue, Line, Panel, Style};
use crate::study::runs::Run;

pub(super) fn draw(cases: &[Case], stepped: &Run, history: &ErrorHistory) -> Vec<Figure> {
    let mut figures = vec![accuracy(cases)];
    figures.extend(steps(stepped, history));
    figures
}

fn hue(filter: Filter) -> Hue {
    match filter {
        Filter::SelfTuning => Hue::Vermilion,
        Filter::TunedEtkf => Hue::Blue,
        Filter::InformedEtkfcc => Hue::Green,
    }
}

fn accuracy(cases: &[Case]) -> Figure {
    let over_a = |filter: Filter, value: &dyn Fn(&Case) -> Option<f64>| {
        let points = cases.iter().map(|case| (case.a, value(case)));
        Line::new(filter.label(), hue(filter), points).styled(Style::Marked)
    };
    let reference = |label, value: fn(&Case) -> f64| {
        let points = cases.iter().map(|case| (case.a, value(case)));
        Line::new(label, Hue::Black, points).styled(Style::Reference)
    };
    let rmses = Filter::ALL.map(|filter| over_a(filter, &|case| case.rmse(filter)));
    let mut ratios =
        Vec::from(Filter::RIVALS.map(|rival| over_a(rival, &|case| case.ratio_to(rival))));
    ratios.push(reference("equal", |_| 1.0));
    let learned = vec![
        over_a(Filter::SelfTuning, &|case| case.learned(Learned::CrossCorrelation)),
        reference("true", |case| case.a),
    ];
    let panels = [
        Panel::lines("Accuracy", ["true a", "analysis RMSE"], rmses.into()),
        Panel::lines("Self-tuning over the others", ["true a", "ratio of the RMSEs"], ratios),
        Panel::lines("What it learned", ["true a", "a"], learned),
    ];
    let caption = "Medians over the seeds. It learns the a that makes its gain right, which is \
                   below the true one where its inflation is more than needed.";
    Figure::new("accuracy", ["Self-tuning beside tuning with the truth", caption], 3, panels)
}

fn steps(stepped: &Run, history: &ErrorHistory) -> Option<Figure> {
    let learned = stepped.outcome.reports.self_tuning.as_ref()?.panels();
    let errors = Line::new("analysis", Hue::Vermilion, history.errors.as_ref()?.series(0));
    let accuracy = Panel::lines("Accuracy", ["cycle", "RMSE"], vec![errors]);
    let caption = format!(
        "The true a steps from 0 to 0.7, and then to 0.3. The filter had lost track in {} cycles.",
        stepped.outcome.lost_track_cycles
    );
    let panels = learned.into_iter().chain([accuracy]);
    Some(Figure::new("steps", ["Following steps in a", &caption], 2, panels))
}
