//! One or two filters that run a little at a time, on the same truth and noise.

mod panels;
mod side;

use crate::experiment::Precision;
use crate::figure::{Figure, Panel, Plot};
use crate::{Error, Experiment, Options};
use side::{Running, Side};

/// Experiments under way.
pub struct Live(Vec<Box<dyn Side>>);

/// What there is to see of a [`Live`] run.
#[derive(Clone, Debug)]
pub struct Snapshot {
    /// The cycles so far.
    pub cycle: u64,
    /// `None` before the first cycle.
    pub figure: Option<Figure>,
    /// One for each filter.
    pub sides: Vec<SideState>,
}

/// One filter of a [`Snapshot`].
#[derive(Clone, Debug)]
pub struct SideState {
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
        let side = |experiment: &Experiment| -> Result<Box<dyn Side>, Error> {
            Ok(match experiment.precision {
                Precision::Single => Box::new(Running::<f32>::new(experiment)?),
                Precision::Double => Box::new(Running::<f64>::new(experiment)?),
            })
        };
        experiments.iter().map(side).collect::<Result<_, _>>().map(Self)
    }

    /// Sets a key from the next cycle on, for one filter or for all. If any refuses, none changes.
    pub fn change(&mut self, only: Option<usize>, key: &str, value: &str) -> Result<(), Error> {
        let is_meant = |index: usize| only.is_none_or(|only| only == index);
        let scripts = self
            .0
            .iter()
            .enumerate()
            .map(|(index, side)| is_meant(index).then(|| side.changed(key, value)).transpose());
        let scripts = scripts.collect::<Result<Vec<_>, _>>()?;
        self.0
            .iter_mut()
            .zip(scripts)
            .try_for_each(|(side, script)| script.map_or(Ok(()), |script| side.follow(script)))
    }

    /// Runs every filter that can still run. It fails only if it is cancelled.
    pub fn advance(&mut self, cycles: u64, options: &Options<'_>) -> Result<(), Error> {
        self.0.iter_mut().try_for_each(|side| side.advance(cycles, options))
    }

    /// With two filters, like panels lie above each other and share their colors.
    pub fn snapshot(&self) -> Snapshot {
        let mut panels: Vec<Vec<Panel>> = self.0.iter().filter_map(|side| side.panels()).collect();
        if let [first, second] = &mut panels[..] {
            for (a, b) in first.iter_mut().zip(second) {
                (a.title, b.title) = (format!("A: {}", a.title), format!("B: {}", b.title));
                if let (Plot::Heatmap(a), Plot::Heatmap(b)) = (&mut a.plot, &mut b.plot) {
                    (a.also_covers, b.also_covers) = (b.range().into(), a.range().into());
                }
            }
        }
        let cycle = self.0.iter().map(|side| side.cycle()).max().unwrap_or(0);
        let rows = [0..3, 3..6]
            .into_iter()
            .flat_map(|row| panels.iter().flat_map(move |side| side[row.clone()].to_vec()));
        let figure = (!panels.is_empty()).then(|| Figure {
            name: "live",
            title: format!("The live lab at cycle {cycle}"),
            caption: "A flat rank histogram means that the truth looks like any member. A U means too little spread.".to_owned(),
            columns: 3,
            panels: rows.collect(),
        });
        Snapshot { cycle, figure, sides: self.0.iter().map(|side| side.state()).collect() }
    }
}
