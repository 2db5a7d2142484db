//! A network's tuning as names and numbers.
//!
//! Each group's name is followed by the ids of its stations. The sections of the numbers are the
//! shared tuner, the first guess, the groups, their stations and a checksum of all that.

use std::collections::BTreeMap;

use kalmanac_core::Digest;
use kalmanac_core::learning::tuning::{GroupTuner, Station, Tuner};

use super::{Group, NetworkTuning};
use crate::Error::{self, InvalidSavedState};
use crate::saved::{self, Kind};

impl NetworkTuning {
    /// All that it has learned, as names and finite numbers that every later release can
    /// [`restore`](Self::restore). Both must be kept exactly.
    pub fn save(&self) -> (Vec<String>, Vec<f64>) {
        let (mut names, mut groups, mut stations) = (Vec::new(), Vec::new(), Vec::new());
        for (name, group) in &self.groups {
            names.push(name.clone());
            names.extend(group.stations.keys().cloned());
            groups.extend([group.stations.len() as f64, group.stated_variance]);
            groups.extend(group.tuner.state());
            stations.extend(group.stations.values().flat_map(Station::state));
        }
        let (tuner, first_guess) = (self.tuner.state(), self.first_guess.state());
        let checksum = checksum(&names, &[&tuner, &first_guess, &groups, &stations]);
        let sections: [&[f64]; 5] = [&tuner, &first_guess, &groups, &stations, &checksum];
        (names, saved::write(Kind::NetworkTuning, &sections))
    }

    /// Goes on from what [`save`](Self::save) gave, with the same bits.
    pub fn restore(names: &[String], numbers: &[f64]) -> Result<Self, Error> {
        let [tuner, first_guess, groups, stations, _] = saved::read(Kind::NetworkTuning, numbers)?;
        let mut unread_names = names.iter().cloned();
        let mut stations = saved::records(&stations, Station::resume)?.into_iter();
        let mut tuning = Self {
            tuner: Tuner::resume(saved::exactly(tuner)?).ok_or(InvalidSavedState)?,
            first_guess: GroupTuner::resume(saved::exactly(first_guess)?)
                .ok_or(InvalidSavedState)?,
            groups: BTreeMap::new(),
        };
        for (station_count, mut group) in saved::records(&groups, resume_group)? {
            let name = unread_names.next().ok_or(InvalidSavedState)?;
            group.stations = unread_names.by_ref().zip(&mut stations).take(station_count).collect();
            tuning.groups.insert(name, group);
        }

        // This checks the counts, the order of the names and the checksum all at once.
        let (names_again, numbers_again) = tuning.save();
        if names_again != names || numbers_again != numbers {
            return Err(InvalidSavedState);
        }
        Ok(tuning)
    }
}

/// With no stations yet, but their count.
fn resume_group([station_count, stated_variance, tuner @ ..]: [f64; 13]) -> Option<(usize, Group)> {
    let group = Group { stated_variance, ..Group::new(GroupTuner::resume(tuner)?) };
    let is_valid = stated_variance.is_finite() && stated_variance > 0.0;
    is_valid.then_some((station_count as usize, group))
}

/// In two halves, which an `f64` holds exactly.
fn checksum(names: &[String], sections: &[&[f64]]) -> [f64; 2] {
    let mut digest = Digest::new();
    for name in names {
        digest.include(name.len() as u64);
        for byte in name.bytes() {
            digest.include(byte.into());
        }
    }
    for number in sections.iter().copied().flatten() {
        // Adding 0 makes 0 of −0, whose sign a text file may not keep.
        digest.include((number + 0.0).to_bits());
    }
    [digest.value() >> 32, digest.value() & 0xffff_ffff].map(|half| half as f64)
}
