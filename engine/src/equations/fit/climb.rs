//! The maximum of a log-likelihood in a few coordinates, and its profiles.
//!
//! A variance that is far too small does nothing, so the likelihood has wide plains on which no slope
//! points the way. Scans in long strides cross those; Newton's method does the rest.

use rayon::prelude::*;

/// A scan has so many strides from a guess to the end of its reach, and turns back after this drop.
const STRIDES: f64 = 20.0;
const DEEP: f64 = 8.0;

/// The gains that are not worth another step: on the way to the summit, and along a profile.
const FINE: f64 = 1e-6;
const ROUGH: f64 = 5e-3;

/// The differences for Newton's method: wide against the roughness that an ensemble gives the
/// likelihood of a nonlinear model, and then narrow for the last digits.
const WIDE: f64 = 0.2;
const NARROW: f64 = 0.01;

const MAX_ROUNDS: usize = 12;
const MAX_NEWTON_STEPS: usize = 40;
const LONGEST_STEP: f64 = 2.0;

/// The root of twice the drop at the ends of a 95% interval.
const GAUSSIAN_95: f64 = 1.96;
const MAX_PROFILE_POINTS: usize = 14;

/// A profile that rises this much above the summit has found another.
const HIGHER: f64 = 0.5;

#[derive(Clone, Debug)]
pub(super) struct Point {
    pub(super) coordinates: Vec<f64>,
    height: f64,
}

/// The lower and the upper end of an interval, where there is one.
type Ends = [Option<f64>; 2];

pub(super) struct Climber<'a> {
    /// −∞ where there is none.
    pub(super) height: &'a (dyn Fn(&[f64]) -> f64 + Sync),
    /// Each coordinate stays within its reach of the center.
    pub(super) center: &'a [f64],
    pub(super) reaches: &'a [f64],
}

impl Climber<'_> {
    fn at(&self, mut coordinates: Vec<f64>) -> Point {
        for (index, coordinate) in coordinates.iter_mut().enumerate() {
            let (center, reach) = (self.center[index], self.reaches[index]);
            *coordinate = coordinate.clamp(center - reach, center + reach);
        }
        Point { height: (self.height)(&coordinates), coordinates }
    }

    fn moved(&self, from: &Point, moves: impl IntoIterator<Item = (usize, f64)>) -> Point {
        let mut coordinates = from.coordinates.clone();
        for (index, distance) in moves {
            coordinates[index] += distance;
        }
        self.at(coordinates)
    }

    fn stride(&self, index: usize) -> f64 {
        self.reaches[index] / STRIDES
    }

    /// The highest point, or as an error the last one reached if there is none.
    pub(super) fn summit(&self, start: Vec<f64>) -> Result<Point, Point> {
        let all: Vec<_> = (0..start.len()).collect();
        let mut point = self.at(start);
        for _ in 0..MAX_ROUNDS {
            let before = point.height;
            // All together first, since the guesses may be in another unit.
            self.scan(&mut point, &all);
            self.ascend(&mut point, &all, FINE);
            self.newton(&mut point, &all, NARROW, FINE);
            if point.height - before < ROUGH {
                let is_cut_off = all.iter().any(|&index| self.rises_out_of_reach(&point, index));
                return if is_cut_off { Err(point) } else { Ok(point) };
            }
        }
        Err(point)
    }

    fn rises_out_of_reach(&self, point: &Point, index: usize) -> bool {
        let offset = point.coordinates[index] - self.center[index];
        offset.abs() > self.reaches[index] - self.stride(index)
            && point.height
                - self.moved(point, [(index, -self.stride(index).copysign(offset))]).height
                > ROUGH
    }

    fn ascend(&self, point: &mut Point, free: &[usize], enough: f64) {
        for &index in free {
            self.scan(point, &[index]);
        }
        self.newton(point, free, WIDE, enough);
    }

    /// Goes to the best of the points that lie whole strides away in all these coordinates.
    fn scan(&self, point: &mut Point, together: &[usize]) {
        let walk = |direction: f64| {
            let (mut best, mut last) = (point.clone(), point.clone());
            for _ in 0..2 * STRIDES as usize {
                let moves = together.iter().map(|&index| (index, direction * self.stride(index)));
                let next = self.moved(&last, moves);
                let is_plain = direction < 0.0 && (next.height - last.height).abs() < FINE;
                if next.coordinates == last.coordinates
                    || is_plain
                    || next.height < best.height - DEEP
                {
                    break;
                }
                if next.height > best.height + FINE {
                    best = next.clone();
                }
                last = next;
            }
            best
        };
        let (down, up) = rayon::join(|| walk(-1.0), || walk(1.0));
        *point = if up.height > down.height { up } else { down };
    }

    /// Damped as by Levenberg, on central differences of this `width`.
    fn newton(&self, point: &mut Point, free: &[usize], width: f64, enough: f64) {
        for _ in 0..MAX_NEWTON_STEPS {
            let (slope, curvature) = self.derivatives(point, free, width);
            let largest = curvature.iter().fold(FINE, |largest, value| value.abs().max(largest));
            let dampings = [0.0, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 100.0];
            let steps =
                dampings.iter().filter_map(|share| solve(&curvature, share * largest, &slope));
            let mut better = None;
            for step in steps {
                let gain: f64 =
                    step.iter().zip(&slope).map(|(step, slope)| 0.5 * step * slope).sum();
                if gain.is_nan() || gain < enough {
                    break;
                }
                let length = step.iter().fold(LONGEST_STEP, |length, part| part.abs().max(length));
                let moves = step.iter().map(|part| part * LONGEST_STEP / length);
                let next = self.moved(point, free.iter().copied().zip(moves));
                if next.height > point.height {
                    better = Some(next);
                    break;
                }
            }
            let Some(better) = better else { return };
            *point = better;
        }
    }

    /// The gradient, and minus the Hessian.
    fn derivatives(&self, point: &Point, free: &[usize], width: f64) -> (Vec<f64>, Vec<f64>) {
        let k = free.len();
        // Along each coordinate, and each pair of them: ahead, and behind.
        let probes: Vec<_> = (0..2 * k * k).map(|at| (at / 2 / k, at / 2 % k, at % 2)).collect();
        let rise = |&(i, j, side): &(usize, usize, usize)| {
            if j > i {
                return 0.0;
            }
            let distance = [width, -width][side];
            let moves = [(free[i], distance), (free[j], if j < i { distance } else { 0.0 })];
            self.moved(point, moves).height - point.height
        };
        let rises: Vec<_> = probes.par_iter().map(rise).collect();
        let pair = |i: usize, j: usize| &rises[2 * (i.max(j) * k + i.min(j))..][..2];
        let bend = |i: usize, j: usize| -(pair(i, j)[0] + pair(i, j)[1]) / (width * width);

        let slope = (0..k).map(|i| (pair(i, i)[0] - pair(i, i)[1]) / (2.0 * width));
        let curvature = (0..k * k).map(|at| match (at / k, at % k) {
            (i, j) if i == j => bend(i, i),
            (i, j) => 0.5 * (bend(i, j) - bend(i, i) - bend(j, j)),
        });
        (slope.collect(), curvature.collect())
    }

    /// The summit, which a profile may show to be another, and each coordinate's 95% interval.
    pub(super) fn with_intervals(&self, mut summit: Point) -> Result<(Point, Vec<Ends>), Point> {
        for _ in 0..MAX_ROUNDS {
            let end = |at: usize| self.end_of_interval(&summit, at / 2, [-1.0, 1.0][at % 2]);
            let ends: Vec<_> = (0..2 * self.center.len()).into_par_iter().map(end).collect();
            match ends.into_iter().collect::<Result<Vec<_>, _>>() {
                Ok(ends) => return Ok((summit, ends.as_chunks().0.to_vec())),
                Err(higher) => summit = self.summit(higher.coordinates)?,
            }
        }
        Err(summit)
    }

    /// Where the best height that the other coordinates allow has dropped enough. The error is a
    /// point that is higher than the summit.
    fn end_of_interval(
        &self,
        summit: &Point,
        index: usize,
        side: f64,
    ) -> Result<Option<f64>, Point> {
        let others: Vec<_> = (0..self.center.len()).filter(|&other| other != index).collect();
        let origin = summit.coordinates[index];
        let farthest = self.reaches[index] - side * (origin - self.center[index]);
        // The root of twice the drop is close to linear in the distance.
        let (mut inside, mut outside) = ([0.0, 0.0], None);
        let (mut distance, mut base) = (0.25 * self.stride(index), summit.clone());
        for _ in 0..MAX_PROFILE_POINTS {
            distance = distance.min(farthest);
            let way = origin + side * distance - base.coordinates[index];
            let mut point = self.moved(&base, [(index, way)]);
            self.ascend(&mut point, &others, ROUGH);
            if point.height > summit.height + HIGHER {
                return Err(point);
            }
            let score = (2.0 * (summit.height - point.height)).max(0.0).sqrt();
            if (score - GAUSSIAN_95).abs() < 0.01 {
                break;
            } else if score > GAUSSIAN_95 {
                outside = Some([distance, score]);
            } else if distance == farthest {
                return Ok(None);
            } else {
                (inside, base) = ([distance, score], point);
            }
            distance = match outside {
                Some(outside) => {
                    let share = (GAUSSIAN_95 - inside[1]) / (outside[1] - inside[1]);
                    inside[0] + share.clamp(0.1, 0.95) * (outside[0] - inside[0])
                }
                None => distance * (GAUSSIAN_95 / score).clamp(1.3, 4.0),
            };
        }
        Ok(Some(origin + side * distance))
    }
}

/// (`matrix` + `damping`·I)⁻¹·`vector`, by Gauss and Jordan. `None` unless that matrix is positive
/// definite.
fn solve(matrix: &[f64], damping: f64, vector: &[f64]) -> Option<Vec<f64>> {
    let k = vector.len();
    let mut rows: Vec<_> = (0..k).map(|i| [&matrix[i * k..][..k], &[vector[i]]].concat()).collect();
    for (i, row) in rows.iter_mut().enumerate() {
        row[i] += damping;
    }
    for i in 0..k {
        let pivot = rows[i].clone();
        if !(pivot[i] > 0.0 && pivot[i].is_finite()) {
            return None;
        }
        for (_, row) in rows.iter_mut().enumerate().filter(|(other, _)| *other != i) {
            let factor = row[i] / pivot[i];
            for (element, above) in row.iter_mut().zip(&pivot) {
                *element -= factor * above;
            }
        }
    }
    Some(rows.iter().enumerate().map(|(i, row)| row[k] / row[i]).collect())
}
