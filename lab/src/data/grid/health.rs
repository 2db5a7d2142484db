//! What a first look at every value tells: which members have failed, and which codes are suspect.

use kalmanac_formats::Reading;
use kalmanac_formats::netcdf::{Grid, Slab};

use crate::data::gaps::{Census, Members};
use crate::error::Error;

pub(in crate::data) struct Health<'a> {
    grid: &'a Grid,
    /// For each field.
    censuses: Vec<Census>,
    extremes: Vec<[f64; 2]>,
}

impl<'a> Health<'a> {
    pub(in crate::data) fn new(grid: &'a Grid) -> Self {
        let censuses = vec![Census::new(grid.members()); grid.fields.len()];
        Self {
            grid,
            censuses,
            extremes: vec![[f64::INFINITY, f64::NEG_INFINITY]; grid.fields.len()],
        }
    }

    pub(in crate::data) fn add(&mut self, slab: &Slab<'_>) {
        for piece in &slab.pieces {
            let members = slab.survey(piece);
            self.censuses[piece.field].include(members.iter().map(|&(count, _)| count));
            let [least, largest] = &mut self.extremes[piece.field];
            for (_, [low, high]) in members {
                *least = least.min(low);
                *largest = largest.max(high);
            }
        }
    }

    /// Its warnings go to `reading`.
    pub(in crate::data) fn finish(self, reading: &Reading) -> Result<Members, Error> {
        for (field, extremes) in self.extremes.into_iter().enumerate() {
            self.grid.warn_of_suspects(field, extremes, reading);
        }
        Members::sort(
            &self.censuses,
            &|member| self.grid.describe_member(member),
            &reading.warnings,
        )
    }
}
