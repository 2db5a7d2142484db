//! One group of a network, and its stations as they come and go.

use std::collections::BTreeMap;

use kalmanac_core::learning::tuning::{Evidence, GroupTuner, Reading, Station, Tuner};

use super::sample::Readings;

#[derive(Clone, Debug)]
pub(super) struct Group {
    pub(super) tuner: GroupTuner,
    /// The mean over the last analysis that it took part in.
    pub(super) stated_variance: f64,
    pub(super) stations: BTreeMap<String, Station>,
}

impl Group {
    pub(super) fn new(tuner: GroupTuner) -> Self {
        Self { tuner, stated_variance: 1.0, stations: BTreeMap::new() }
    }

    pub(super) fn weigh(&self, shared: &Tuner, readings: &Readings<'_>) -> Evidence {
        let with_stations = readings.iter().flat_map(|(&id, readings)| {
            let station = self.stations.get(id).unwrap_or(&Station::NEW);
            readings.iter().map(move |&reading| (reading, station))
        });
        shared.weigh(&self.tuner, with_stations)
    }

    /// After an analysis that used these `readings`, and taught it to be `tuner`.
    pub(super) fn record(&mut self, tuner: GroupTuner, readings: &Readings<'_>) {
        self.tuner = tuner;
        self.stated_variance = mean(readings.values().flatten(), |reading| reading.stated_variance);
        self.age_stations(|id| !readings.contains_key(id));
        for (&id, readings) in readings {
            let forecast = mean(readings, |reading| reading.forecast);
            let analysis = mean(readings, |reading| reading.analysis.mean);
            self.stations.entry(id.to_owned()).or_default().record(forecast, analysis);
        }
    }

    /// After an analysis without it.
    pub(super) fn miss(&mut self) {
        self.tuner.miss();
        self.age_stations(|_| true);
    }

    fn age_stations(&mut self, is_away: impl Fn(&str) -> bool) {
        for (id, station) in &mut self.stations {
            if is_away(id) {
                station.miss();
            }
        }
        self.stations.retain(|_, station| !station.is_forgotten());
    }
}

/// A running mean, which cannot overflow and is exact for equal values.
fn mean<'a>(readings: impl IntoIterator<Item = &'a Reading>, value: fn(&Reading) -> f64) -> f64 {
    let mut mean = 0.0;
    for (before, reading) in readings.into_iter().enumerate() {
        mean += (value(reading) - mean) / (before + 1) as f64;
    }
    mean
}
