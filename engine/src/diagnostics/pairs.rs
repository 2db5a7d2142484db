//! The error correlation of pairs of observations, by their distance.

use std::collections::BTreeMap;

use kalmanac_core::{Bin, Error as CoreError, Innovations, Mask, Numerics};

use super::Innovation;
use crate::localization::{Places, Point, Scene};
use crate::{Metric, RunningMean, Taper};

/// Pairs are taken within blocks of this many observations of one analysis, so that the time grows
/// with their number and not with its square.
pub const PAIRING_BLOCK: usize = 200;

/// The error correlations of one kind of observation.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Correlations {
    /// The kind's name.
    pub kind: String,
    /// How its distances were taken.
    pub metric: Metric,
    /// Four for each doubling of the distance, the nearest first.
    pub shells: Vec<Shell>,
}

/// The pairs at about one distance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shell {
    /// Their mean distance.
    pub distance: f64,
    /// How many were used.
    pub pairs: u64,
    /// How many localization spoiled.
    pub masked_pairs: u64,
    /// `None` if too few were used.
    pub correlation: Option<f64>,
}

/// The pairs of one kind of observation so far.
#[derive(Clone, Debug)]
pub(super) struct Pairs {
    pub(super) metric: Metric,
    /// That of the analysis, if it was local.
    taper: Option<Taper>,
    /// Each observation with itself.
    variance: Bin<f64>,
    shells: BTreeMap<u64, (RunningMean, Bin<f64>)>,
    block: Block,
}

/// Observations of one analysis that are still to be paired.
#[derive(Clone, Debug, Default)]
struct Block {
    cycle: u64,
    observed: Vec<f64>,
    forecast: Vec<f64>,
    analysis: Vec<f64>,
    points: Vec<Point>,
}

impl Pairs {
    pub(super) fn new(metric: Metric, taper: Option<Taper>) -> Self {
        Self {
            metric,
            taper,
            variance: Bin::new(),
            shells: BTreeMap::new(),
            block: Block::default(),
        }
    }

    pub(super) fn add(
        &mut self,
        innovation: &Innovation<'_>,
        point: Point,
    ) -> Result<(), CoreError> {
        if self.block.cycle != innovation.cycle || self.block.points.len() == PAIRING_BLOCK {
            self.close_block()?;
        }
        self.block.cycle = innovation.cycle;
        self.block.observed.push(innovation.observed);
        self.block.forecast.push(innovation.forecast);
        self.block.analysis.push(innovation.analysis);
        self.block.points.push(point);
        Ok(())
    }

    fn close_block(&mut self) -> Result<(), CoreError> {
        let Block { observed, forecast, analysis, points, .. } = std::mem::take(&mut self.block);
        if points.is_empty() {
            return Ok(());
        }
        let innovations = Innovations::new(&observed, &forecast, &analysis)?;
        let mut nodes = Vec::new();
        let mut localization = None;
        if let Some(taper) = self.taper {
            let places = Places { metric: self.metric, points: &points };
            let scene = Scene::plain(taper, places, &points);
            // A mask has no sums, so it is the same under any numerics.
            localization = Some(scene.index::<f64>(Numerics::V1, &mut nodes)?.to_core());
        }

        let mut spoiled = vec![0; points.len()];
        for (i, here) in points.iter().enumerate() {
            if let Some(localization) = &localization {
                Mask::new(localization, |i| [i]).row(i, &mut spoiled)?;
            }
            self.variance.record(&innovations, i, i);
            for (j, there) in points.iter().enumerate().filter(|&(j, _)| j != i) {
                let distance = self.metric.distance(here, there);
                let (distances, bin) = self.shells.entry(shell_of(distance)).or_default();
                distances.add(distance);
                if spoiled[j] == 0 {
                    bin.record(&innovations, i, j);
                } else {
                    bin.record_masked();
                }
            }
        }
        Ok(())
    }

    pub(super) fn finish(mut self, kind: String) -> Result<Correlations, CoreError> {
        self.close_block()?;
        let variance = self.variance.observation_covariance().value().filter(|&value| value > 0.0);
        let shell = |(distances, bin): (RunningMean, Bin<f64>)| {
            let covariance = bin.observation_covariance().value();
            Shell {
                distance: distances.mean().unwrap_or(f64::INFINITY),
                pairs: bin.count(),
                masked_pairs: bin.masked_count(),
                correlation: covariance.zip(variance).map(|(shared, own)| shared / own),
            }
        };
        let shells = self.shells.into_values().map(shell).collect();
        Ok(Correlations { kind, metric: self.metric, shells })
    }
}

/// The exponent and two bits more. The margin keeps a grid's equal distances together.
fn shell_of(distance: f64) -> u64 {
    (distance * (1.0 + 1e-9)).to_bits() >> 50
}
