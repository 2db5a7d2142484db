//! A fingerprint of the exact bits of a computation.

use core::fmt;

use xxhash_rust::xxh64::Xxh64;

use crate::{Real, SimdPath};

/// A running XXH64 hash of numbers in little-endian order, shown as 16 hex digits.
///
/// It detects accidents, not forgery.
///
/// ```
/// use kalmanac_core::*;
///
/// let [mut whole, mut in_parts] = [Digest::new(), Digest::new()];
/// whole.update(&[1.0, 0.0]);
/// in_parts.update(&[1.0]);
/// in_parts.update(&[0.0]);
/// assert_eq!(whole.value(), in_parts.value());
/// ```
#[derive(Clone)]
pub struct Digest(Xxh64);

impl Digest {
    /// The digest of nothing.
    pub const fn new() -> Self {
        Self(Xxh64::new(0))
    }

    /// Adds the bits of `values`. All NaNs count as one, since CPUs differ in which they make.
    pub fn update<T: Real>(&mut self, values: &[T]) {
        self.update_on(SimdPath::best(), values);
    }

    /// [`update`](Self::update) for a caller that has been told which path to use.
    pub(crate) fn update_on<T: Real>(&mut self, simd: SimdPath, values: &[T]) {
        let has_nan = simd.vectorize(
            #[inline(always)]
            || values.iter().fold(false, |found, value| found | value.is_nan()),
        );
        if cfg!(target_endian = "little") && !has_nan {
            return self.0.update(bytemuck::cast_slice(values));
        }
        for &value in values {
            let mut value = if value.is_nan() { T::NAN } else { value };
            let bytes = bytemuck::bytes_of_mut(&mut value);
            if cfg!(target_endian = "big") {
                bytes.reverse();
            }
            self.0.update(bytes);
        }
    }

    /// Adds another digest, to cover several runs with one.
    pub fn include(&mut self, other: u64) {
        self.0.update(&other.to_le_bytes());
    }

    /// The hash of everything added so far.
    pub fn value(&self) -> u64 {
        self.0.digest()
    }
}

impl Default for Digest {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.value())
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Digest({self})")
    }
}
