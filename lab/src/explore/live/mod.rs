//! One or two filters that run a little at a time, on the same truth and noise.

mod filter;
pub(super) mod models;
mod panels;

use filter::{LiveFilter, Running};

use crate::error::Error;
use crate::experiment::Experiment;
use crate::figure::{Figure, Panel, Plot};
use crate::options::Options;
use crate::setup::Precision;

/// Experiments under way.
pub struct Live(Vec<Box<dyn LiveFilter>>);

/// What there is to see of a [`Live`] run.
#[derive(Clone, Debug)]
pub struct Snapshot {
    /// The cycles so far.
    pub cycle: u64,
    /// `None` before the first cycle.
    pub figure: Option<Figure>,
    /// One for each filter.
    pub filters: Vec<FilterState>,
}

/// One filter of a [`Snapshot`].
#[derive(Clone, Debug)]
pub struct FilterState {
    /// The settings of the next cycle, without changes.
    pub settings: Experiment,
    /// The experiment as it was opened, with every change since.
    pub script: Experiment,
    /// The same, ending at this cycle: it gives `digest`. `None` before the first cycle.
    pub so_far: Option<Experiment>,
    /// Of the cycles so far.
    pub digest: u64,
    /// The analysis RMSE, the spread and the RMSE ratio, over the last 100 cycles.
    pub scores: [Option<f64>; 3],
    /// If the filter has lost track or stopped: that, and what to try.
    pub alert: Option<String>,
    /// Whether it cannot go on.
    pub has_stopped: bool,
}

impl Live {
    /// Nothing runs until [`advance`](Self::advance).
    pub fn new(experiments: &[Experiment]) -> Result<Self, Error> {
        let filter = |experiment: &Experiment| -> Result<Box<dyn LiveFilter>, Error> {
            Ok(match experiment.setup.precision {
                Precision::Single => Box::new(Running::<f32>::new(experiment)?),
                Precision::Double => Box::new(Running::<f64>::new(experiment)?),
            })
        };
        experiments.iter().map(filter).collect::<Result<_, _>>().map(Self)
    }

    /// Sets a key from the next cycle on, for one filter or for all. If any refuses, none changes.
    pub fn change(&mut self, only: Option<usize>, key: &str, value: &str) -> Result<(), Error> {
        let is_meant = |index: usize| only.is_none_or(|only| only == index);
        let scripts =
            self.0.iter().enumerate().map(|(index, filter)| {
                is_meant(index).then(|| filter.changed(key, value)).transpose()
            });
        let scripts = scripts.collect::<Result<Vec<_>, _>>()?;
        self.0
            .iter_mut()
            .zip(scripts)
            .try_for_each(|(filter, script)| script.map_or(Ok(()), |script| filter.follow(script)))
    }

    /// Runs every filter that can still run. It fails only if it is cancelled.
    pub fn advance(&mut self, cycles: u64, options: &Options<'_>) -> Result<(), Error> {
        self.0.iter_mut().try_for_each(|filter| filter.advance(cycles, options))
    }

    /// With two filters, like panels lie above each other and share their colors.
    pub fn snapshot(&self) -> Snapshot {
        let mut panels: Vec<Vec<Panel>> =
            self.0.iter().filter_map(|filter| filter.panels()).collect();
        if let [first, second] = &mut panels[..] {
            for (a, b) in first.iter_mut().zip(second) {
                (a.title, b.title) = (format!("A: {}", a.title), format!("B: {}", b.title));
                if let (Plot::Heatmap(a), Plot::Heatmap(b)) = (&mut a.plot, &mut b.plot) {
                    (a.also_covers, b.also_covers) = (b.range().into(), a.range().into());
                }
            }
        }
        let cycle = self.0.iter().map(|filter| filter.cycle()).max().unwrap_or(0);
        let rows = [0..3, 3..6]
            .into_iter()
            .flat_map(|row| panels.iter().flat_map(move |filter| filter[row.clone()].to_vec()));
        let figure = (!panels.is_empty()).then(|| Figure {
            name: "live",
            title: format!("The live lab at cycle {cycle}"),
            caption: "A flat rank histogram means that the truth looks like any member. A U means too little spread.".to_owned(),
            columns: 3,
            panels: rows.collect(),
        });
        Snapshot { cycle, figure, filters: self.0.iter().map(|filter| filter.state()).collect() }
    }
}
