//! The error covariance of pairs of observations, by their distance.

use std::collections::BTreeMap;

use kalmanac_core::{Bin, Error as CoreError, Innovations, Localization, Mask, Taper};

use crate::data::places::{Metric, Points};
use crate::statistics::Sum;

/// Pairs are taken within blocks of this many observations of one analysis, so that the time
/// grows with the file and not with its square.
pub(super) const BLOCK: usize = 200;

/// Pairs at about one distance.
pub(super) struct Shell {
    pub(super) distance: Sum,
    pub(super) bin: Bin<f64>,
}

/// Of one kind of observation.
pub(super) struct Pairs {
    pub(super) metric: Metric,
    /// Each observation with itself.
    variance: Bin<f64>,
    /// Four for each doubling of the distance.
    pub(super) shells: BTreeMap<u64, Shell>,
    cycle: u64,
    values: [Vec<f64>; 3],
    points: Vec<[f64; 3]>,
}

impl Pairs {
    pub(super) fn new(metric: Metric) -> Self {
        Self {
            metric,
            variance: Bin::new(),
            shells: BTreeMap::new(),
            cycle: 0,
            values: Default::default(),
            points: Vec::new(),
        }
    }

    pub(super) fn add(
        &mut self,
        values: [f64; 3],
        (cycle, point): (u64, [f64; 3]),
        taper: Option<Taper<f64>>,
    ) -> Result<(), CoreError> {
        if std::mem::replace(&mut self.cycle, cycle) != cycle || self.points.len() == BLOCK {
            self.close_block(taper)?;
        }
        self.values.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
        self.points.push(point);
        Ok(())
    }

    /// `taper` is that of the analysis, if it was local.
    pub(super) fn close_block(&mut self, taper: Option<Taper<f64>>) -> Result<(), CoreError> {
        let ([observed, forecast, analysis], points) =
            (std::mem::take(&mut self.values), std::mem::take(&mut self.points));
        if points.is_empty() {
            return Ok(());
        }
        let innovations = Innovations::new(&observed, &forecast, &analysis)?;
        let (mut nodes, mut spoiled) = (Vec::new(), vec![0; points.len()]);
        let network =
            taper.map(|_| Points(self.metric, &points).network(&points, &mut nodes)).transpose()?;
        let localization =
            taper.zip(network).map(|(taper, network)| Localization::new(taper, network));
        for (i, here) in points.iter().enumerate() {
            localization.iter().try_for_each(|localization| {
                Mask::new(localization, |i| [i]).row(i, &mut spoiled)
            })?;
            self.variance.record(&innovations, i, i);
            for (j, there) in points.iter().enumerate().filter(|&(j, _)| j != i) {
                let distance = self.metric.distance(here, there);
                // The exponent and two bits more. The margin keeps a grid's equal distances together.
                let key = (distance * (1.0 + 1e-9)).to_bits() >> 50;
                let shell = self
                    .shells
                    .entry(key)
                    .or_insert(Shell { distance: Sum::default(), bin: Bin::new() });
                shell.distance.add(distance);
                if spoiled[j] == 0 {
                    shell.bin.record(&innovations, i, j)
                } else {
                    shell.bin.record_masked()
                }
            }
        }
        Ok(())
    }

    /// `None` if the pairs are too few or cannot be recovered.
    pub(super) fn correlation(&self, shell: &Shell) -> Option<f64> {
        Some(
            shell.bin.observation_covariance().value()?
                / self
                    .variance
                    .observation_covariance()
                    .value()
                    .filter(|&variance| variance > 0.0)?,
        )
    }
}
