//! The range that an analysis is cut to.

use kalmanac_core::Real;
use kalmanac_core::bounds::Bounds;

/// Cuts `values` to the least and the largest of a `range`, and returns how many that changed. NaN stays.
pub fn cut_to_range<T: Real>(values: &mut [T], range: [f64; 2]) -> usize {
    let bounds = Bounds::new(T::from_f64(range[0]), T::from_f64(range[1]));
    let Some(bounds) = bounds.filter(|&bounds| bounds != Bounds::none()) else { return 0 };
    let mut count = 0;
    for value in values.iter_mut().filter(|value| !value.is_nan()) {
        let within = bounds.clamp(*value);
        count += usize::from(within != *value);
        *value = within;
    }
    count
}
