//! The latest cycles of a live filter, in bounded memory, and their panels.

use std::collections::VecDeque;

use kalmanac_core::{Analysis, EnsembleView, EnsembleViewMut, InnovationProducts, Real, Scratch};

use crate::figure::{Cell, Heatmap, Hue, Line, Panel, Scale, Style};
use crate::followers::TunedValues;
use crate::run::{Estimates, Inspection, TRACK_WINDOW};
use crate::setup::Setup;
use crate::statistics::mean;

/// How much is drawn: cycles of the curves and of the map, variables, and members.
const CURVE_CYCLES: usize = 400;
const MAP_CYCLES: usize = 80;
const MAX_VARIABLES: usize = 128;
const MAX_MEMBERS: usize = 12;

/// The most members whose transform is drawn, and the most bins of the histogram.
pub(super) const MAX_ORDER: usize = 100;

/// The share of one cycle in the running means of the ranks and the innovations.
const GAIN: f64 = 0.005;

struct Sample {
    number: f64,
    /// The analysis RMSE, the spread and the observation RMSE.
    scores: [Option<f64>; 3],
    /// The RMSE ratio of the cycles up to this one.
    ratio: Option<f64>,
    /// a and r: as estimated, and true.
    estimates: [Option<f64>; 4],
}

pub(super) struct Recent<T> {
    samples: VecDeque<Sample>,
    /// Of the mean, at each variable that is drawn.
    errors: VecDeque<Vec<f64>>,
    ranks: Vec<f64>,
    products: Option<[f64; 5]>,
    truth: Vec<T>,
    observed: Vec<T>,
    members: Vec<T>,
    /// Of the latest analysis. Empty if it was not kept.
    weights: Vec<T>,
    transform: Vec<T>,
    tuned: Option<TunedValues>,
    pub(super) has_lost_track: bool,
}

fn push<V>(queue: &mut VecDeque<V>, limit: usize, value: V) {
    if queue.len() == limit {
        queue.pop_front();
    }
    queue.push_back(value);
}

impl<T: Real> Recent<T> {
    pub(super) fn new() -> Self {
        Self {
            samples: VecDeque::new(),
            errors: VecDeque::new(),
            ranks: Vec::new(),
            products: None,
            truth: Vec::new(),
            observed: Vec::new(),
            members: Vec::new(),
            weights: Vec::new(),
            transform: Vec::new(),
            tuned: None,
            has_lost_track: false,
        }
    }

    pub(super) fn record(&mut self, seen: &Inspection<'_, T>) {
        let Inspection { cycle, view, following, analysis } = seen;
        let (truth, ensemble) = (view.twin.truth(), view.twin.ensemble());
        truth.clone_into(&mut self.truth);
        view.twin.observations().clone_into(&mut self.observed);
        ensemble.values().clone_into(&mut self.members);
        analysis.map_or(&[][..], |kept| kept.weights()).clone_into(&mut self.weights);
        analysis.map_or(&[][..], |kept| kept.transform()).clone_into(&mut self.transform);

        let errors = ensemble
            .moments()
            .zip(truth)
            .take(MAX_VARIABLES)
            .map(|(moments, &truth)| (moments.mean - truth).to_f64());
        push(&mut self.errors, MAP_CYCLES, errors.collect());
        self.record_ranks(ensemble, truth);

        if let Some(latest) = cycle.innovations {
            // The first cycles, with their far too wide ensemble, are soon forgotten.
            let gain = GAIN.max(10.0 / (9.0 + cycle.number as f64));
            let old = self.products.unwrap_or(latest);
            self.products =
                Some(std::array::from_fn(|index| old[index] + gain * (latest[index] - old[index])));
        }
        self.tuned = following.tuned();
        let estimates = Estimates::new(
            self.products.filter(|_| cycle.number > 20).map(InnovationProducts::from),
        );
        let [a, r] = self.tuned.map_or([estimates.a, estimates.r_uc], |tuned| {
            [Some(tuned.cross_correlation), Some(tuned.variance)]
        });
        let errors = &view.setup.true_errors;
        let sample = Sample {
            number: cycle.number as f64,
            scores: [
                Some(cycle.analysis_rmse),
                Some(cycle.analysis_spread),
                cycle.observation_rmse,
            ],
            ratio: None,
            estimates: [a, r, Some(errors.cross_correlation.get(0)), Some(errors.variance_of(0))],
        };
        push(&mut self.samples, CURVE_CYCLES, sample);
        let [.., ratio] = self.scores();
        if let Some(sample) = self.samples.back_mut() {
            sample.ratio = ratio.filter(|ratio| ratio.is_finite());
        }
        self.has_lost_track = cycle.has_lost_track;
    }

    fn record_ranks(&mut self, ensemble: EnsembleView<'_, T>, truth: &[T]) {
        let members = ensemble.members().min(MAX_ORDER);
        if self.ranks.len() != members + 1 {
            self.ranks = vec![0.0; members + 1];
        }
        self.ranks.iter_mut().for_each(|count| *count *= 1.0 - GAIN);
        for (variable, &truth) in truth.iter().enumerate().take(MAX_VARIABLES) {
            self.ranks[ensemble.row(variable)[..members]
                .iter()
                .filter(|&&member| member < truth)
                .count()] += 1.0;
        }
    }

    /// The analysis RMSE, the spread and the RMSE ratio of the last cycles.
    pub(super) fn scores(&self) -> [Option<f64>; 3] {
        let [rmse, spread, observed] = [0, 1, 2].map(|index| {
            mean(
                self.samples
                    .iter()
                    .rev()
                    .take(TRACK_WINDOW)
                    .filter_map(|sample| sample.scores[index]),
            )
        });
        [rmse, spread, rmse.zip(observed).map(|(rmse, observed)| rmse / observed)]
    }

    /// Six of them. `setup` has the settings of the latest cycle, unless that failed.
    pub(super) fn panels(&self, setup: &Setup) -> Option<Vec<Panel>> {
        let latest = self.samples.back()?.number;
        let curve = |label, hue, value: &dyn Fn(&Sample) -> Option<f64>| {
            Line::new(label, hue, self.samples.iter().map(|sample| (sample.number, value(sample))))
        };
        // The ratio would cover a built-in model's RMSE unless it is smoothed and drawn first, and
        // would flatten one in a user's own units.
        let (mut accuracy, mut unit) = (Vec::new(), "RMS");
        if setup.own_model.is_none() {
            let ratio = curve("mean RMSE ratio", Hue::Green, &|sample| sample.ratio);
            accuracy.push(ratio.styled(Style::Reference));
            unit = "RMS, or ratio";
        }
        accuracy.push(curve("spread", Hue::Blue, &|sample| sample.scores[1]));
        accuracy.push(curve("RMSE", Hue::Vermilion, &|sample| sample.scores[0]));
        let estimates = vec![
            curve("a", Hue::Vermilion, &|sample| sample.estimates[0]),
            curve("r", Hue::Blue, &|sample| sample.estimates[1]),
            curve("true a", Hue::Orange, &|sample| sample.estimates[2]).styled(Style::Reference),
            curve("true r", Hue::Sky, &|sample| sample.estimates[3]).styled(Style::Reference),
        ];
        let cycles = (0..self.errors.len()).rev().map(|age| latest - age as f64);
        let variables = (0..self.truth.len().min(MAX_VARIABLES)).map(|variable| variable as f64);
        let cells = self
            .errors
            .iter()
            .map(|errors| errors.iter().map(|&error| Cell::new(Some(error))).collect());
        let errors = Heatmap::new(
            [cycles.collect(), variables.collect()],
            cells.collect(),
            "error",
            Scale::Diverging,
        );
        Some(vec![
            self.state(setup),
            Panel::heatmap("Error of the mean", ["cycle", &self.variable_label(setup)], errors),
            Panel::lines("Error and spread", ["cycle", unit], accuracy),
            self.transform(setup),
            self.histogram(),
            Panel::lines(
                if self.tuned.is_some() {
                    "What the filter has learned"
                } else {
                    "Estimated errors"
                },
                ["cycle", "a or r"],
                estimates,
            ),
        ])
    }

    fn state(&self, setup: &Setup) -> Panel {
        let (m, drawn) =
            (self.members.len() / self.truth.len(), self.truth.len().min(MAX_VARIABLES));
        // A gap parts one member's line from the next.
        let member = |member: usize| {
            (0..drawn)
                .map(move |row| (row as f64, Some(self.members[row * m + member].to_f64())))
                .chain([(0.0, None)])
        };
        let observed = self.observed.iter().enumerate().filter_map(|(index, value)| {
            Some((setup.variable_read_by(index)? as f64, value.to_f64()))
        });
        let observed =
            observed.filter(|&(variable, value)| variable < drawn as f64 && value.is_finite());
        let lines = vec![
            Line::new("members", Hue::Sky, (0..m.min(MAX_MEMBERS)).flat_map(member)),
            Line::along(
                "truth",
                Hue::Black,
                0,
                self.truth[..drawn].iter().map(|value| value.to_f64()),
            ),
            Line::new("observations", Hue::Vermilion, observed).styled(Style::Scattered),
        ];
        Panel::lines("The state now", [&self.variable_label(setup), "value"], lines)
    }

    fn variable_label(&self, setup: &Setup) -> String {
        const MOST_LETTERS: usize = 36;
        let own = setup.own_model.iter().flat_map(|own| &own.simulation.equations().variables);
        let names: Vec<_> = own.zip(0..).map(|(one, at)| format!("{at} {}", one.name)).collect();
        let names = names.join(", ");
        match self.truth.len() {
            _ if (1..=MOST_LETTERS).contains(&names.chars().count()) => names,
            ..=MAX_VARIABLES => "variable".to_owned(),
            size => format!("variable ({MAX_VARIABLES} of {size})"),
        }
    }

    /// The matrix by which the latest analysis recombined the members: its analysis of the identity.
    fn recombination(&self) -> Option<Vec<T>> {
        let analysis = Analysis::new(&self.weights, &self.transform).ok()?;
        let m = self.weights.len();
        let mut matrix: Vec<_> =
            (0..m * m).map(|at| if at % (m + 1) == 0 { T::ONE } else { T::ZERO }).collect();
        let mut memory = vec![T::ZERO; Scratch::<T>::len_for_analysis(m)];
        let mut identity = EnsembleViewMut::new(&mut matrix, m).ok()?;
        identity.apply(&analysis, &mut Scratch::new(&mut memory)).ok()?;
        Some(matrix)
    }

    fn transform(&self, setup: &Setup) -> Panel {
        let matrix = self.recombination().unwrap_or(vec![T::NAN]);
        let place = if setup.localization.is_some() { ", at variable 0" } else { "" };
        let matrix: Vec<_> = matrix.into_iter().map(T::to_f64).collect();
        Panel::of_transform(&format!("Transform − I{place}"), &matrix)
    }

    fn histogram(&self) -> Panel {
        let flat = self.ranks.iter().sum::<f64>() / self.ranks.len() as f64;
        let outline = self.ranks.iter().zip(0_u32..).flat_map(|(count, rank)| {
            [-0.5, 0.5].map(|edge| (f64::from(rank) + edge, count / flat))
        });
        let end = self.ranks.len() as f64 - 0.5;
        let lines = vec![
            Line::new(
                "truth's rank",
                Hue::Vermilion,
                [(-0.5, 0.0)].into_iter().chain(outline).chain([(end, 0.0)]),
            ),
            Line::new("ideal", Hue::Black, [(-0.5, 1.0), (end, 1.0)]).styled(Style::Reference),
        ];
        Panel::lines("Rank histogram", ["members below the truth", "relative frequency"], lines)
    }
}
