//! The order in which a local analysis takes the rows. It decides the speed, and no bit.

use std::ops::Range;

use rayon::prelude::*;

use super::{EARTH_RADIUS_KM, Localization, MOST_LANES, Metric, Taper};

/// A place with more rows counts as several domains, so that it too fills the lanes.
const MOST_ROWS_IN_A_DOMAIN: usize = 256;

/// Smaller boxes are not worth a thread.
const LEAST_SHARED_BOX: usize = 4096;

/// A point, and its level in the same unit.
type Position = [f64; 4];

/// The rows of each place together, and neighboring places close behind each other.
pub(crate) struct RowOrder {
    rows: Vec<usize>,
    /// Stretches of `rows`, in the order in which they are solved.
    domains: Vec<Range<usize>>,
}

impl RowOrder {
    /// For `size` variables that are so many `fields`, one after the other.
    pub(crate) fn of_fields(size: usize, fields: usize) -> Self {
        let fields = if fields > 0 && size.is_multiple_of(fields) { fields } else { 1 };
        let places = size / fields;
        let rows = (0..size).map(|index| index % fields * places + index / fields).collect();
        Self {
            rows,
            domains: (0..places).map(|place| place * fields..(place + 1) * fields).collect(),
        }
    }

    /// For the variables of `localization`.
    pub(crate) fn of_places(localization: &Localization) -> Self {
        let Localization { points, levels, .. } = localization;
        let level = |row: usize| levels.get(row).copied().unwrap_or(0.0);
        let key = |row: usize| (points[row].map(f64::to_bits), level(row).to_bits());
        let mut keyed: Vec<_> = (0..points.len()).map(|row| (key(row), row)).collect();
        keyed.par_sort_by_key(|&(key, _)| key);

        let stretch = vertical_stretch(localization);
        let (mut places, mut start) = (Vec::new(), 0);
        for place in keyed.chunk_by(|a, b| a.0 == b.0) {
            let row = place[0].1;
            let [x, y, z] = points[row];
            // Those with no level take other observations than any that has one.
            let height = if level(row).is_nan() { f64::MAX } else { stretch * level(row) };
            for domain in place.chunks(MOST_ROWS_IN_A_DOMAIN) {
                places.push(([x, y, z, height], start..start + domain.len()));
                start += domain.len();
            }
        }
        let rows = keyed.into_iter().map(|(_, row)| row).collect();
        arrange(&mut places);
        Self { rows, domains: places.into_iter().map(|(_, rows)| rows).collect() }
    }

    /// The rows of `values` in this order, each with the first variable of its domain, in jobs of
    /// at least `least_rows`.
    pub(crate) fn jobs<'a, T>(
        &self,
        (values, members): (&'a mut [T], usize),
        least_rows: usize,
    ) -> Vec<Vec<(usize, &'a mut [T])>> {
        let mut unlisted: Vec<_> = values.chunks_exact_mut(members).collect();
        let (mut jobs, mut job) = (Vec::new(), Vec::new());
        for domains in self.domains.chunks(MOST_LANES) {
            for domain in domains {
                let rows = &self.rows[domain.clone()];
                job.extend(rows.iter().map(|&row| (rows[0], std::mem::take(&mut unlisted[row]))));
            }
            if job.len() >= least_rows {
                jobs.push(std::mem::replace(&mut job, Vec::with_capacity(least_rows)));
            }
        }
        jobs.push(job);
        jobs
    }
}

/// The factor that makes the vertical taper as wide as the horizontal one.
fn vertical_stretch(localization: &Localization) -> f64 {
    let radius = |taper: Taper| taper.to_core::<f64>().map_or(1.0, |taper| taper.radius());
    let unit = if localization.metric == Metric::Sphere { EARTH_RADIUS_KM } else { 1.0 };
    let vertical = localization.vertical.map_or(1.0, radius);
    (radius(localization.taper) / unit / vertical).min(1e100)
}

/// Halves the places along their longest extent, again and again.
fn arrange(places: &mut [(Position, Range<usize>)]) {
    if places.len() <= 4 {
        return;
    }
    let (mut low, mut high) = (places[0].0, places[0].0);
    for (point, _) in &*places {
        for axis in 0..4 {
            low[axis] = low[axis].min(point[axis]);
            high[axis] = high[axis].max(point[axis]);
        }
    }
    let mut axes = [0, 1, 2, 3];
    axes.sort_by(|&a, &b| (high[b] - low[b]).total_cmp(&(high[a] - low[a])));

    // A power of 2 goes first, so that no vector straddles a cut.
    let middle = places.len().next_power_of_two() / 2;
    places.select_nth_unstable_by(middle, |(a, _), (b, _)| {
        a[axes[0]].total_cmp(&b[axes[0]]).then_with(|| a[axes[1]].total_cmp(&b[axes[1]]))
    });
    let is_large = places.len() >= LEAST_SHARED_BOX;
    let (lower, upper) = places.split_at_mut(middle);
    if is_large {
        rayon::join(|| arrange(lower), || arrange(upper));
    } else {
        arrange(lower);
        arrange(upper);
    }
}
