//! One state variable of several members at once.

use core::ops::{Add, Div, Mul, Neg, Sub};

use bytemuck::{Pod, Zeroable};

use crate::Real;

/// One state variable of one or more members, on which a model does arithmetic.
///
/// Equations written on `Lanes` run on as many members at a time as the CPU's vectors
/// hold. A plain number goes on the right of an operator (`x * rate`), or through
/// [`splat`](Self::splat). The trait is sealed.
pub trait Lanes<T: Real>:
    Sealed<T>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<T, Output = Self>
    + Sub<T, Output = Self>
    + Mul<T, Output = Self>
    + Div<T, Output = Self>
{
    /// The same value for every member.
    fn splat(value: T) -> Self;

    /// Applies `function` to each member's value, as in `x.map(libm::sin)`.
    fn map(self, function: impl Fn(T) -> T) -> Self;
}

pub trait Sealed<T>: Pod {}

impl<T: Real> Sealed<T> for T {}

impl<T: Real> Lanes<T> for T {
    #[inline(always)]
    fn splat(value: T) -> Self {
        value
    }

    #[inline(always)]
    fn map(self, function: impl Fn(T) -> T) -> Self {
        function(self)
    }
}

/// A plain array, not an intrinsic type: a user's model that fails to inline then runs on
/// the baseline vectors instead of paying a call for each operation.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Pack<T, const L: usize>(pub(crate) [T; L]);

/// The numbers in the lanes of `value`.
#[inline(always)]
pub(crate) fn each_lane<T: Real, V: Lanes<T>>(value: &V) -> &[T] {
    bytemuck::cast_slice(core::slice::from_ref(value))
}

/// [`each_lane`], to change them.
#[inline(always)]
pub(crate) fn each_lane_mut<T: Real, V: Lanes<T>>(value: &mut V) -> &mut [T] {
    bytemuck::cast_slice_mut(core::slice::from_mut(value))
}

/// The number of lanes in a `V`.
pub(crate) const fn lane_count<T, V>() -> usize {
    size_of::<V>() / size_of::<T>()
}

/// The value that has `number(lane)` in each lane.
#[inline(always)]
pub(crate) fn from_lanes<T: Real, V: Lanes<T>>(mut number: impl FnMut(usize) -> T) -> V {
    let mut value = [V::splat(T::ZERO)];
    for (lane, slot) in bytemuck::cast_slice_mut(&mut value).iter_mut().enumerate() {
        *slot = number(lane);
    }
    value[0]
}

/// `chosen` in each lane where `value` is above `limit`, and else `otherwise`.
#[inline(always)]
pub(crate) fn where_above<T: Real, V: Lanes<T>>(
    [value, limit]: [V; 2],
    chosen: V,
    otherwise: V,
) -> V {
    from_lanes(
        #[inline(always)]
        |lane| {
            let (chosen, otherwise) = (each_lane(&chosen)[lane], each_lane(&otherwise)[lane]);
            if each_lane(&value)[lane] > each_lane(&limit)[lane] { chosen } else { otherwise }
        },
    )
}

impl<T: Real, const L: usize> Sealed<T> for Pack<T, L> {}

impl<T: Real, const L: usize> Lanes<T> for Pack<T, L> {
    #[inline(always)]
    fn splat(value: T) -> Self {
        // Optimized for size, a loop over one lane would stay a loop.
        if const { L == 1 } { bytemuck::cast(value) } else { Self([value; L]) }
    }

    #[inline(always)]
    fn map(mut self, function: impl Fn(T) -> T) -> Self {
        if const { L == 1 } {
            return Self::splat(function(self.0[0]));
        }
        for lane in &mut self.0 {
            *lane = function(*lane);
        }
        self
    }
}

impl<T: Real, const L: usize> Neg for Pack<T, L> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.map(T::neg)
    }
}

macro_rules! impl_operator {
    ($operator:ident, $method:ident) => {
        impl<T: Real, const L: usize> $operator for Pack<T, L> {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                if const { L == 1 } {
                    return Self::splat(self.0[0].$method(other.0[0]));
                }
                for lane in 0..L {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }

        impl<T: Real, const L: usize> $operator<T> for Pack<T, L> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.$method(Self::splat(other))
            }
        }
    };
}

impl_operator!(Add, add);
impl_operator!(Sub, sub);
impl_operator!(Mul, mul);
impl_operator!(Div, div);
