//! The two types that an ensemble is held in.

/// `f32` or `f64`.
pub trait Float: bytemuck::Pod + Into<f64> + ryu::Float + Send + Sync {
    /// The nearest to `value`.
    fn nearest(value: f64) -> Self;
}

impl Float for f32 {
    fn nearest(value: f64) -> Self {
        value as f32
    }
}

impl Float for f64 {
    fn nearest(value: f64) -> Self {
        value
    }
}
