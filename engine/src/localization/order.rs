//! The order in which a local analysis takes the rows. It decides the speed, and no bit.

use std::ops::Range;

use rayon::prelude::*;

use super::{MOST_LANES, Point};

/// A place with more rows counts as several domains, so that it too fills the lanes.
const MOST_ROWS_IN_A_DOMAIN: usize = 256;

/// Smaller boxes are not worth a thread.
const LEAST_SHARED_BOX: usize = 4096;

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

    /// For a variable at each of `points`.
    pub(crate) fn of_points(points: &[Point]) -> Self {
        let mut rows: Vec<_> = (0..points.len()).collect();
        rows.par_sort_by_key(|&row| points[row].map(f64::to_bits));

        let (mut places, mut start) = (Vec::new(), 0);
        for place in rows.chunk_by(|&a, &b| points[a] == points[b]) {
            for domain in place.chunks(MOST_ROWS_IN_A_DOMAIN) {
                places.push((points[domain[0]], start..start + domain.len()));
                start += domain.len();
            }
        }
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

/// Halves the places along their longest extent, again and again.
fn arrange(places: &mut [(Point, Range<usize>)]) {
    if places.len() <= 4 {
        return;
    }
    let (mut low, mut high) = (places[0].0, places[0].0);
    for (point, _) in &*places {
        for axis in 0..3 {
            low[axis] = low[axis].min(point[axis]);
            high[axis] = high[axis].max(point[axis]);
        }
    }
    let mut axes = [0, 1, 2];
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
