//! The paper's shallow-water experiments: Table 2 and Figs 5 to 7.

use serde_json::json;

use super::Knowledge::{self, Diagonal, Online, True};
use super::{Detail, KEYS, SOURCE, Setup, Trio, describe_repairs, into_runs};
use crate::experiment::WATER_SIDE;
use crate::figure::{Figure, Heatmap, Panel};
use crate::output::{Table, rounded};
use crate::statistics::{largest, mean};
use crate::study::batch::{self, Run};
use crate::study::findings::{Bound, Material};
use crate::study::source::{MAX_SEEDS, Source};
use crate::study::{Claim, Extent, Findings, Study};
use crate::{Error, Options, resume};

pub(in crate::study) const STUDY: Study = Study {
    name: "shallow-water",
    subject: "A correlated R, estimated online, on shallow water (Zang and Wang)",
    plan: |extent| json!({ "seeds": if extent == Extent::Full { FULL_SEEDS } else { 3 }, "steps": 1500 }),
    run,
};

const FULL_SEEDS: u64 = 25;
const WINDOW: u64 = 55;
const EVERY: [u64; 2] = [5, 10];
const POINTS: usize = WATER_SIDE * WATER_SIDE;
const FIELDS: [&str; 3] = ["h", "u", "v"];

/// The variables of the paper's Table 2, as a field and a point from 1, and its RMSEs with a
/// diagonal and an online R, every 5 and every 10 steps.
const TABLE_2: [(usize, usize, [[f64; 2]; 2]); 9] = [
    (0, 23, [[0.14, 0.12], [0.20, 0.16]]),
    (0, 254, [[0.11, 0.09], [0.18, 0.12]]),
    (0, 484, [[1.18, 0.14], [0.18, 0.13]]),
    (1, 88, [[0.24, 0.20], [0.90, 0.33]]),
    (1, 113, [[0.40, 0.43], [0.85, 0.73]]),
    (1, 364, [[0.58, 0.58], [0.80, 0.60]]),
    (2, 20, [[0.21, 0.24], [0.62, 0.14]]),
    (2, 213, [[0.44, 0.38], [0.65, 0.43]]),
    (2, 482, [[0.29, 0.15], [0.60, 0.37]]),
];

const SETUP: &str = "The linear shallow-water equations run for 1500 steps of 600 s, with 200 \
    members and 200 observed heights. The paper's text has a 22 km grid, but its table implies \
    22 × 22 points, which we take, at 100 km. Our own choices are periodic edges, a depth of 100 m, \
    evenly spread observations, and L = 5 along their index, so our RMSEs cannot match the paper's \
    in size. The filter is the ETKF, which gives the analysis of the paper's square-root filter.";

fn of_field(field: usize) -> impl Fn(&Run, &Detail) -> Option<f64> {
    move |_, detail| detail.rmse.get(field)?.mean()
}

fn of_point(field: usize, point: usize) -> impl Fn(&Run, &Detail) -> Option<f64> {
    move |_, detail| detail.rmse_of(field * POINTS + point - 1)
}

fn run(source: Source<'_>, options: &Options<'_>) -> Result<Findings, Error> {
    let (seeds, steps) = (source.count("seeds", MAX_SEEDS)?, source.count("steps", 100_000)?);
    if steps <= (WINDOW + 1) * EVERY[1] {
        return Err(source.invalid("steps", "longer than a window"));
    }
    options.progress.start(options.shard.share_of(3 * seeds * EVERY.len() as u64));
    let model = "model.name=shallow-water observations.count=200 filter.members=200";
    let setups = EVERY.map(|every| Setup {
        model,
        steps,
        every,
        window: WINDOW,
        inflation: 1.0,
        length: 5.0,
    });
    let trios = resume::each(setups.iter().map(|setup| Trio::run(setup, seeds, (3, 0), options)))?;

    let extent = source.describe(
        &format!("{seeds} seeds, which differ by more than the filters do"),
        &format!("{FULL_SEEDS}"),
    );
    Ok(Findings::new(Material {
        name: STUDY.name,
        extent: source.extent,
        title: "A correlated R on shallow water",
        notes: vec![SOURCE.into(), SETUP.into(), extent, describe_repairs(&trios)],
        plan: source.plan.clone(),
        summaries: vec![
            ("Median RMSE of h, u and v", summary(&trios)),
            ("Table 2", table_2(&trios)),
        ],
        claims: claims(&trios),
        figures: figures(&trios),
        runs: batch::ledger(&into_runs(trios), KEYS),
    }))
}

fn summary(trios: &[Trio]) -> Table {
    let mut table = Table::new(&["every", Diagonal.label(), Online.label(), True.label()]);
    for (trio, every) in trios.iter().zip(EVERY) {
        let cell = |knowledge| {
            [0, 1, 2].map(|field| rounded(trio.median(knowledge, of_field(field)))).join(", ")
        };
        table.push([every.to_string()].into_iter().chain(Knowledge::ALL.map(cell)));
    }
    table
}

fn table_2(trios: &[Trio]) -> Table {
    let mut table = Table::new(&[
        "every",
        "RMSE of",
        Diagonal.label(),
        Online.label(),
        True.label(),
        "paper: diagonal",
        "online",
    ]);
    for (index, trio) in trios.iter().enumerate() {
        for (field, point, printed) in TABLE_2 {
            let ours = Knowledge::ALL
                .map(|knowledge| rounded(trio.median(knowledge, of_point(field, point))));
            let names = [EVERY[index].to_string(), format!("{}{point}", FIELDS[field])];
            table.push(
                names
                    .into_iter()
                    .chain(ours)
                    .chain(printed[index].map(|value| format!("{value:.2}"))),
            );
        }
    }
    table
}

fn claims(trios: &[Trio]) -> Vec<Claim> {
    let gains = |field: usize| {
        trios.iter().map(move |trio| trio.ratio([Online, Diagonal], of_field(field)))
    };
    let improved = trios.iter().flat_map(|trio| {
        TABLE_2.map(|(field, point, _)| {
            f64::from(
                trio.ratio([Online, Diagonal], of_point(field, point))
                    .is_some_and(|ratio| ratio < 1.0),
            )
        })
    });
    let average = |field: usize| mean(gains(field).collect::<Option<Vec<f64>>>()?.into_iter());
    vec![
        Claim::new(
            "online_r_improves_the_height",
            "An online R improves the height",
            "larger RMSE ratio to a diagonal R",
            Bound::Below(1.0),
            largest(gains(0)),
        ),
        Claim::new(
            "online_r_improves_most_variables",
            "It improves most variables of Table 2",
            "their share",
            Bound::Above(0.5),
            mean(improved),
        ),
        Claim::new(
            "velocity_gains_less",
            "The velocity, which is not observed, gains less",
            "RMSE ratio of u less that of h",
            Bound::Above(0.0),
            average(1).zip(average(0)).map(|(u, h)| u - h),
        ),
        Claim::new(
            "true_r_improves_every_field",
            "Not in the paper: the true R improves every field",
            "largest RMSE ratio to a diagonal R",
            Bound::Below(1.0),
            largest(trios.iter().flat_map(|trio| {
                [0, 1, 2].map(|field| trio.ratio([True, Diagonal], of_field(field)))
            })),
        ),
    ]
}

fn figures(trios: &[Trio]) -> Vec<Figure> {
    let figure = |name: &'static str, title: &str, trio: &Trio, field: usize| {
        let of_field = |values: Vec<f64>| -> Vec<f64> {
            values.into_iter().skip(field * POINTS).take(POINTS).collect()
        };
        let errors = Knowledge::ALL
            .map(|knowledge| of_field(trio.of(knowledge)[0].1.last_errors().collect()));
        let panel = |title: &str, values: &[f64], label, covered: Vec<f64>| {
            let map = (!values.is_empty())
                .then(|| Heatmap::of_matrix(values, WATER_SIDE, label).covering(covered))?;
            Some(Panel::heatmap(title, ["y", "x"], map))
        };
        let truth = of_field(trio.of(True)[0].1.last[0].clone());
        let panels = Knowledge::ALL.map(|knowledge| {
            panel(knowledge.label(), &errors[knowledge as usize], "error", errors.concat())
        });
        let panels = [panel("truth", &truth, FIELDS[field], truth.clone())]
            .into_iter()
            .chain(panels)
            .flatten();
        Figure::new(name, [title, "At the last analysis of seed 1."], 2, panels)
    };
    vec![
        figure("fig5", "Fig. 5: The height, observed every 10 steps", &trios[1], 0),
        figure("fig6", "Fig. 6: The height, observed every 5 steps", &trios[0], 0),
        figure("fig7", "Fig. 7: The velocity u, with heights observed every 5 steps", &trios[0], 1),
    ]
}
