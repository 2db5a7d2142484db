//! The members at some points of one slice of a field, without the rest of the grid.

use kalmanac_engine::AnalysisInParts;
use kalmanac_formats::netcdf::Region;

use super::Call;
use super::passes::Chosen;
use super::profile::{Change, moments};
use crate::data::gaps::Members;
use crate::data::grid::Scene;
use crate::error::Error;

/// The values that are read at a time.
const BAND_LEN: usize = 1 << 24;

/// The points that are analyzed between two looks at whether that is still wanted.
const BATCH: usize = 2048;

pub(super) struct Sample {
    field: usize,
    /// In the field's selected region, in order.
    points: Vec<usize>,
    /// A row for each point, with a column for each sound member.
    values: Vec<f64>,
    members: usize,
}

impl Sample {
    /// The `points` differ only in their rows and columns.
    pub(super) fn read(
        call: &Call<'_>,
        (scene, members): (&Scene, &Members),
        field: usize,
        mut points: Vec<usize>,
    ) -> Result<Self, Error> {
        points.sort_unstable();
        points.dedup();
        let (region, count) = (&scene.grid.fields[field].region, scene.grid.members());
        let indices: Vec<_> = points.iter().map(|&point| region.index(point)).collect();
        let mut values = vec![0.0; points.len() * count];
        let mut rows = values.chunks_mut(count);
        for (band, indices) in bands(&indices, BAND_LEN / count) {
            call.options.check_cancelled()?;
            let slab = scene.grid.read(&[(field, band)]).map_err(Error::of_file)?;
            let piece = &slab.pieces[0];
            for (index, row) in indices.iter().zip(&mut rows) {
                slab.decode_point(piece, piece.region.point(index), row);
            }
        }
        Ok(Self { field, points, values: members.choose(&values), members: members.sound.len() })
    }

    /// Of each point. The `analysis` gives them the bits that it gives them in the whole grid.
    pub(super) fn analyze(
        &self,
        call: &Call<'_>,
        scene: &Scene,
        analysis: &AnalysisInParts<f64>,
    ) -> Result<Change, Error> {
        let (m, mut after) = (self.members, self.values.clone());
        for (points, rows) in self.points.chunks(BATCH).zip(after.chunks_mut(BATCH * m)) {
            call.options.check_cancelled()?;
            let chosen = Chosen::of_points(scene, (self.field, points), (rows, m));
            chosen.update(scene, analysis, (rows, m)).map_err(|error| call.failed(error))?;
        }
        Ok([moments(&self.values, m), moments(&after, m)])
    }

    /// The row of one of its points.
    pub(super) fn row_of(&self, point: usize) -> usize {
        self.points.partition_point(|&own| own < point)
    }
}

/// Runs of `indices`, each with the least box around it, which has at most so many points.
fn bands(indices: &[Vec<usize>], most: usize) -> Vec<(Region, &[Vec<usize>])> {
    let mut bands: Vec<(Region, &[Vec<usize>])> = Vec::new();
    let alone = |index: &[usize]| Region(index.iter().map(|&own| own..own + 1).collect());
    for (at, index) in indices.iter().enumerate() {
        if let Some((band, run)) = bands.last_mut() {
            let ranges = band.0.iter().zip(index);
            let grown = ranges.map(|(range, &own)| range.start.min(own)..range.end.max(own + 1));
            let grown = Region(grown.collect());
            if grown.count() <= most {
                (*band, *run) = (grown, &indices[at - run.len()..=at]);
                continue;
            }
        }
        bands.push((alone(index), &indices[at..=at]));
    }
    bands
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bands_hold_their_points_and_stay_small() {
        let indices = [[0, 5], [1, 2], [1, 6], [7, 3], [8, 3]].map(Vec::from);
        let expected =
            [(Region(vec![0..2, 2..7]), &indices[..3]), (Region(vec![7..9, 3..4]), &indices[3..])];
        assert_eq!(bands(&indices, 10), expected);
    }
}
