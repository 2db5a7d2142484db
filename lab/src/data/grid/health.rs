//! What a first look at every value tells: which members have failed, and which codes are suspect.

use std::collections::BTreeMap;

use kalmanac_formats::Reading;
use kalmanac_formats::netcdf::{Grid, Holdings, Slab};

use crate::data::gaps::{Census, Members};
use crate::error::Error;

pub(in crate::data) struct Health<'a> {
    grid: &'a Grid,
    /// For each field and time.
    censuses: BTreeMap<[usize; 2], Census>,
    /// For each field.
    extremes: Vec<[f64; 2]>,
}

impl<'a> Health<'a> {
    pub(in crate::data) fn new(grid: &'a Grid) -> Self {
        let censuses = BTreeMap::new();
        Self {
            grid,
            censuses,
            extremes: vec![[f64::INFINITY, f64::NEG_INFINITY]; grid.fields.len()],
        }
    }

    pub(in crate::data) fn add(&mut self, slab: &Slab<'_>) {
        for piece in &slab.pieces {
            let [least, largest] = &mut self.extremes[piece.field];
            for (member, Holdings { counts, extremes: [low, high] }) in
                slab.survey(piece).into_iter().enumerate()
            {
                for (step, count) in counts.into_iter().enumerate() {
                    let census = self
                        .censuses
                        .entry([piece.field, step])
                        .or_insert_with(|| Census::new(self.grid.members()));
                    census.include(member, count, high.max(-low));
                }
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
        let censuses: Vec<_> = self.censuses.into_values().collect();
        Members::sort(&censuses, &|member| self.grid.describe_member(member), &reading.warnings)
    }
}
