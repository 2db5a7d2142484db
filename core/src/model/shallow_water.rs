//! The linear shallow-water equations.

use core::ops::RangeInclusive;

use crate::arithmetic::real::is_positive;
use crate::{Error, Lanes, Model, Real};

/// In m/s².
const GRAVITY: f64 = 9.81;

/// ∂h/∂t = −H·(∂u/∂x + ∂v/∂y), ∂u/∂t = −g·∂h/∂x, ∂v/∂t = −g·∂h/∂y, on a periodic square of
/// `SIDE` × `SIDE` points, by the Lax–Wendroff scheme (Zang and Wang, Eq. 19, linearized).
///
/// The state is all of the height h, then u, then v. Within each, y counts fastest.
///
/// ```
/// use kalmanac_core::*;
///
/// let model = ShallowWater::<f64, 4>::new(100.0, 100e3, 600.0)?;
/// let mut state = [0.0; 3 * 16];
/// state[5] = 1.0; // a hump, which spreads and keeps its volume
/// model.step(&mut state, [&mut [0.0; 48], &mut [0.0; 48], &mut [0.0; 48]]);
/// assert!(state[5] < 1.0 && (state[..16].iter().sum::<f64>() - 1.0).abs() < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ShallowWater<T, const SIDE: usize> {
    /// H·dt/2dx.
    depth_step: T,
    /// g·dt/2dx.
    gravity_step: T,
    /// g·H·dt²/2dx².
    curvature: T,
}

impl<T: Real, const SIDE: usize> ShallowWater<T, SIDE> {
    /// With the mean depth H and the spacing dx in meters, and the step dt in seconds. The scheme
    /// is stable while a wave, at √(gH), crosses less than a third of a cell in a step.
    pub fn new(depth: T, spacing: T, dt: T) -> Result<Self, Error> {
        if !is_positive(depth) || !is_positive(spacing) {
            return Err(Error::InvalidLength);
        }
        if !is_positive(dt) {
            return Err(Error::InvalidTimeStep);
        }
        let half_step = dt / (spacing + spacing);
        let (depth_step, gravity_step) = (depth * half_step, T::from_f64(GRAVITY) * half_step);
        Ok(Self {
            depth_step,
            gravity_step,
            curvature: T::from_f64(2.0) * depth_step * gravity_step,
        })
    }
}

impl<T: Real, const SIDE: usize> Model<T> for ShallowWater<T, SIDE> {
    const SIZES: RangeInclusive<usize> = 3 * SIDE * SIDE..=3 * SIDE * SIDE;

    #[inline(always)]
    fn step<V: Lanes<T>>(&self, state: &mut [V], [old, ..]: [&mut [V]; 3]) {
        old.copy_from_slice(state);
        let (old, new) = (old.as_chunks::<SIDE>().0, state.as_chunks_mut::<SIDE>().0);
        let (h, u, v) = (&old[..SIDE], &old[SIDE..][..SIDE], &old[2 * SIDE..][..SIDE]);
        let (two, quarter) = (T::from_f64(2.0), T::from_f64(0.25));
        for x in 0..SIDE {
            let (west, east) = ((x + SIDE - 1) % SIDE, (x + 1) % SIDE);
            for y in 0..SIDE {
                let (south, north) = ((y + SIDE - 1) % SIDE, (y + 1) % SIDE);
                let divergence = (u[east][y] - u[west][y]) + (v[x][north] - v[x][south]);
                let h_xx = h[east][y] + h[west][y] - h[x][y] * two;
                let h_yy = h[x][north] + h[x][south] - h[x][y] * two;
                let u_xx = u[east][y] + u[west][y] - u[x][y] * two;
                let v_yy = v[x][north] + v[x][south] - v[x][y] * two;
                let u_xy = (u[east][north] - u[west][north]) - (u[east][south] - u[west][south]);
                let v_xy = (v[east][north] - v[west][north]) - (v[east][south] - v[west][south]);
                new[x][y] = h[x][y] - divergence * self.depth_step + (h_xx + h_yy) * self.curvature;
                new[SIDE + x][y] = u[x][y] - (h[east][y] - h[west][y]) * self.gravity_step
                    + (u_xx + v_xy * quarter) * self.curvature;
                new[2 * SIDE + x][y] = v[x][y] - (h[x][north] - h[x][south]) * self.gravity_step
                    + (v_yy + u_xy * quarter) * self.curvature;
            }
        }
    }
}
