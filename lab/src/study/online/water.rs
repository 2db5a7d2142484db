//! The paper's shallow-water experiments: Table 2 and Figs 5 to 7.

use kalmanac_formats::write::{Table, rounded};
use serde_json::json;

use super::AssumedR::{self, Diagonal, Online, True};
use super::{
    Comparison, Detail, INTRODUCTION, KEYS, Model, PaperTable, Printed, Setup, beside_diagonal,
    describe_repairs, into_runs, printed,
};
use crate::error::Error;
use crate::figure::{Figure, Heatmap, Line, Panel, Plot, Style};
use crate::journal::Completion::{self, Complete, Incomplete};
use crate::journal::Dealer;
use crate::statistics::{largest, mean};
use crate::study::claim::Bound;
use crate::study::findings::Writeup;
use crate::study::plan_reader::{MAX_SEEDS, PlanReader};
use crate::study::runs::{self, Run};
use crate::study::{Claim, Extent, Findings, Study};

pub(in crate::study) const STUDY: Study = Study {
    name: "shallow-water",
    subject: "A correlated R, estimated online, on shallow water (Zang and Wang)",
    plan: |extent| {
        let seeds = if extent == Extent::Full { FULL_SEEDS } else { 3 };
        json!({ "seeds": seeds, "steps": 1500 })
    },
    run,
};

const FULL_SEEDS: u64 = 25;
const WINDOW: u64 = 55;

/// The model steps between observations, in each set-up.
const EVERY: [u64; 2] = [5, 10];
/// The points along each edge of the model's grid.
const SIDE: usize = 22;
const POINTS: usize = SIDE * SIDE;

/// The fields, in the order of the state.
#[derive(Clone, Copy)]
enum Field {
    H,
    U,
    V,
}

impl Field {
    const ALL: [Self; 3] = [Self::H, Self::U, Self::V];

    fn name(self) -> &'static str {
        match self {
            Self::H => "h",
            Self::U => "u",
            Self::V => "v",
        }
    }
}

/// A variable of the paper's Table 2.
struct Variable {
    field: Field,
    /// From 1.
    point: usize,
    /// For each of [`EVERY`].
    rmses: [Printed; 2],
}

const TABLE_2: [Variable; 9] = [
    Variable { field: Field::H, point: 23, rmses: [printed(0.14, 0.12), printed(0.20, 0.16)] },
    Variable { field: Field::H, point: 254, rmses: [printed(0.11, 0.09), printed(0.18, 0.12)] },
    Variable { field: Field::H, point: 484, rmses: [printed(1.18, 0.14), printed(0.18, 0.13)] },
    Variable { field: Field::U, point: 88, rmses: [printed(0.24, 0.20), printed(0.90, 0.33)] },
    Variable { field: Field::U, point: 113, rmses: [printed(0.40, 0.43), printed(0.85, 0.73)] },
    Variable { field: Field::U, point: 364, rmses: [printed(0.58, 0.58), printed(0.80, 0.60)] },
    Variable { field: Field::V, point: 20, rmses: [printed(0.21, 0.24), printed(0.62, 0.14)] },
    Variable { field: Field::V, point: 213, rmses: [printed(0.44, 0.38), printed(0.65, 0.43)] },
    Variable { field: Field::V, point: 482, rmses: [printed(0.29, 0.15), printed(0.60, 0.37)] },
];

const SETUP: &str = "The linear shallow-water equations run for 1500 steps of 600 s, with 200 \
    members and 200 observed heights. The paper's text has a 22 km grid, but its table implies 22 \
    × 22 points, which we take, at 100 km. Our own choices are periodic edges, a depth of 100 m, \
    evenly spread observations, and L = 5 along their index, so our RMSEs cannot match the paper's \
    in size. The filter is the ETKF, which gives the analysis of the paper's square-root filter.";

fn of_field(field: Field) -> impl Fn(&Run, &Detail) -> Option<f64> {
    move |_, detail| detail.rmse.get(field as usize)?.mean()
}

fn of_variable(variable: &Variable) -> impl Fn(&Run, &Detail) -> Option<f64> {
    move |_, detail| detail.rmse_of(variable.field as usize * POINTS + variable.point - 1)
}

fn run(reader: PlanReader<'_>, dealer: &mut Dealer<'_>) -> Result<Completion<Findings>, Error> {
    let seeds = reader.count("seeds", MAX_SEEDS)?;
    let steps = reader.count("steps", 100_000)?;
    if EVERY.iter().any(|every| steps <= (WINDOW + 1) * every) {
        return Err(reader.invalid("steps", "longer than a window"));
    }
    let model = Model {
        settings: "model.name=shallow-water observations.count=200 filter.members=200",
        steps,
        window: WINDOW,
        fields: Field::ALL.len(),
        followed: 0,
    };
    let setups = EVERY.map(|every| Setup { every, inflation: 1.0, length: 5.0 });
    let Complete(comparisons) = Comparison::run_all(&model, &setups, seeds, dealer)? else {
        return Ok(Incomplete);
    };

    let extent = reader.describe(
        &format!("{seeds} seeds, which differ by more than the filters do"),
        &format!("{FULL_SEEDS}"),
    );
    Ok(Complete(Findings::new(Writeup {
        name: STUDY.name,
        extent: reader.extent,
        numerics: dealer.options().chosen_numerics(),
        title: "A correlated R on shallow water",
        finding: finding(&comparisons),
        main_figure: ("scores", 0),
        notes: vec![INTRODUCTION.into(), SETUP.into(), extent, describe_repairs(&comparisons)],
        plan: reader.plan.clone(),
        summaries: vec![
            ("Median RMSE of h, u and v", summary(&comparisons)),
            ("Table 2", table_2(&comparisons)),
        ],
        // The quick form's three seeds differ by more than the filters do.
        claims: claims(&comparisons).into_iter().map(Claim::beyond_a_quick_study).collect(),
        figures: figures(&comparisons),
        runs: runs::list(&into_runs(comparisons), KEYS),
    })))
}

fn finding(comparisons: &[Comparison]) -> Option<String> {
    Some(format!(
        "Waves in shallow water are followed from heights whose errors are correlated. A filter that \
         estimates those correlations as it runs has an error in the height {} that of one that \
         ignores them. With the true correlations it would be {} that.",
        beside_diagonal(comparisons, Online, of_field(Field::H))?,
        beside_diagonal(comparisons, True, of_field(Field::H))?
    ))
}

fn summary(comparisons: &[Comparison]) -> Table {
    let mut table = Table::new(&["every", Diagonal.label(), Online.label(), True.label()]);
    for (comparison, every) in comparisons.iter().zip(EVERY) {
        let cell = |assumed| {
            Field::ALL.map(|field| rounded(comparison.median(assumed, of_field(field)))).join(", ")
        };
        table.push([every.to_string()].into_iter().chain(AssumedR::ALL.map(cell)));
    }
    table
}

fn table_2(comparisons: &[Comparison]) -> Table {
    let mut table = PaperTable::new();
    for (setup, comparison) in comparisons.iter().enumerate() {
        for variable in &TABLE_2 {
            let name = format!("{}{}", variable.field.name(), variable.point);
            table.push(comparison, name, of_variable(variable), variable.rmses[setup]);
        }
    }
    table.0
}

fn claims(comparisons: &[Comparison]) -> Vec<Claim> {
    let ratios = |field: Field| {
        comparisons
            .iter()
            .map(move |comparison| comparison.ratio([Online, Diagonal], of_field(field)))
    };
    let mut improved = Vec::new();
    for comparison in comparisons {
        for variable in &TABLE_2 {
            let ratio = comparison.ratio([Online, Diagonal], of_variable(variable));
            improved.push(f64::from(ratio.is_some_and(|ratio| ratio < 1.0)));
        }
    }
    let mean_ratio = |field: Field| mean(ratios(field).collect::<Option<Vec<_>>>()?.into_iter());
    vec![
        Claim::new(
            "online_r_improves_the_height",
            "An online R improves the height",
            "larger RMSE ratio to a diagonal R",
            Bound::Below(1.0),
            largest(ratios(Field::H)),
        ),
        Claim::new(
            "online_r_improves_most_variables",
            "It improves most variables of Table 2",
            "their share",
            Bound::Above(0.5),
            mean(improved.into_iter()),
        ),
        Claim::new(
            "velocity_gains_less",
            "The velocity, which is not observed, gains less",
            "RMSE ratio of u less that of h",
            Bound::Above(0.0),
            mean_ratio(Field::U).zip(mean_ratio(Field::H)).map(|(u, h)| u - h),
        ),
        Claim::new(
            "true_r_improves_every_field",
            "Not in the paper: the true R improves every field",
            "largest RMSE ratio to a diagonal R",
            Bound::Below(1.0),
            largest(comparisons.iter().flat_map(|comparison| {
                Field::ALL.map(|field| comparison.ratio([True, Diagonal], of_field(field)))
            })),
        ),
    ]
}

fn figures(comparisons: &[Comparison]) -> Vec<Figure> {
    let [every_5, every_10] = comparisons else { return Vec::new() };
    vec![
        maps("fig5", "Fig. 5: The height, observed every 10 steps", every_10, Field::H),
        maps("fig6", "Fig. 6: The height, observed every 5 steps", every_5, Field::H),
        maps(
            "fig7",
            "Fig. 7: The velocity u, with heights observed every 5 steps",
            every_5,
            Field::U,
        ),
        Figure::new(
            "scores",
            ["The three filters", "Medians over the seeds. Below 1, it beats a diagonal R."],
            2,
            comparisons.iter().map(scores),
        ),
    ]
}

fn scores(comparison: &Comparison) -> Panel {
    let line = |assumed: AssumedR, style: Style| {
        let ratios = Field::ALL.map(|field| comparison.ratio([assumed, Diagonal], of_field(field)));
        Line::along(assumed.label(), assumed.hue(), 0, ratios).styled(style)
    };
    let lines = vec![
        line(Online, Style::Scattered),
        line(True, Style::Scattered),
        line(Diagonal, Style::Reference),
    ];
    let title = format!("Observed every {} steps", comparison.setup.every);
    let plot = Plot::Categories(Field::ALL.map(Field::name).into(), lines);
    Panel::new(title, ["field", "RMSE over that with a diagonal R"], plot)
}

/// A true field, and each filter's error in it.
fn maps(name: &'static str, title: &str, comparison: &Comparison, field: Field) -> Figure {
    let within_field = |state: &[f64]| -> Vec<f64> {
        state.iter().copied().skip(field as usize * POINTS).take(POINTS).collect()
    };
    let (_, with_true_r) = comparison.first_seed(True);
    let truth = within_field(with_true_r.last_truth());
    let errors = AssumedR::ALL.map(|assumed| {
        let (_, detail) = comparison.first_seed(assumed);
        within_field(&detail.last_errors().collect::<Vec<_>>())
    });

    let mut panels = Vec::new();
    let mut add = |title: &str, values: &[f64], label, covered: Vec<f64>| {
        if !values.is_empty() {
            let map = Heatmap::of_matrix(values, SIDE, label).covering(covered);
            panels.push(Panel::heatmap(title, ["y", "x"], map));
        }
    };
    add("truth", &truth, field.name(), truth.clone());
    for (assumed, own) in AssumedR::ALL.into_iter().zip(&errors) {
        add(assumed.label(), own, "error", errors.concat());
    }
    Figure::new(name, [title, "At the last analysis of seed 1."], 2, panels)
}
