//! What files hold, whatever their format.

use crate::{Error, Fault, Float};

/// The most values in an array: 8 GB of f64.
pub(crate) const MAX_VALUES: usize = 1_000_000_000;

/// Numbers with the last axis running fastest.
pub(crate) struct Array {
    pub(crate) values: Values,
    pub(crate) shape: Vec<usize>,
}

/// Any may be NaN or infinite.
pub(crate) enum Values {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

impl Values {
    pub(crate) fn into_vec<T: Float>(self) -> Vec<T> {
        fn convert<S: Float, T: Float>(values: Vec<S>) -> Vec<T> {
            bytemuck::try_cast_vec(values).unwrap_or_else(|(_, values)| {
                values.into_iter().map(|value| T::nearest(value.into())).collect()
            })
        }
        match self {
            Self::Single(values) => convert(values),
            Self::Double(values) => convert(values),
        }
    }
}

/// The index along each axis of the element `at`, where the last axis runs fastest.
pub(crate) fn index_in(shape: &[usize], at: usize) -> Vec<usize> {
    let stride = |axis: usize| shape[axis + 1..].iter().product::<usize>();
    (0..shape.len()).map(|axis| at / stride(axis) % shape[axis]).collect()
}

/// What an array must be like.
pub(crate) struct ArrayNeeds<'a> {
    /// What each axis counts.
    pub(crate) axes: &'a [&'a str],
    /// Whether the values are to be held as f32.
    pub(crate) is_single: bool,
    /// Sees the length of the last axis before any memory is taken.
    pub(crate) check_columns: &'a dyn Fn(usize) -> Result<(), Error>,
}

/// The text around a table's numbers, to be written around the result.
#[derive(Default)]
pub struct Labels {
    /// With the corner, if the rows have names.
    pub header: Vec<String>,
    pub rows: Vec<String>,
}

/// x, y and z; or a latitude and a longitude in degrees.
pub type Coordinates = [f64; 3];

/// What a file's coordinates mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Axes {
    Planar {
        count: usize,
        /// The length after which each axis wraps around, or 0.
        periods: [f64; 3],
    },
    Sphere,
}

impl Axes {
    pub fn planar(count: usize, periods: &[f64]) -> Self {
        let periods = std::array::from_fn(|axis| periods.get(axis).copied().unwrap_or(0.0));
        Self::Planar { count, periods }
    }

    /// Their columns.
    pub fn names(self) -> &'static [&'static str] {
        match self {
            Self::Planar { count, .. } => &["x", "y", "z"][..count],
            Self::Sphere => &["lat", "lon"],
        }
    }
}

/// One observation, and what a filter made of it.
pub struct Innovation<'a> {
    pub group: &'a str,
    /// Those of one kind are paired.
    pub kind: &'a str,
    /// The observed, the forecast and the analysis value, unless one is missing.
    pub values: Option<[f64; 3]>,
    /// Whether the file has no analyses. The forecast then stands for it, here and in the spreads.
    pub is_prior_only: bool,
    pub is_assimilated: bool,
    pub variance: Option<f64>,
    /// Of the forecast, with any inflation, and of the analysis.
    pub spreads: Option<[f64; 2]>,
    /// The same for all of one analysis.
    pub cycle: u64,
    pub place: Option<(Axes, Coordinates)>,
}

/// How innovations are read, and who takes them.
pub struct InnovationSink<'a> {
    /// The hours between analyses, for a format that gives each observation its own time.
    pub window: Option<f64>,
    /// The lengths after which x, y and z wrap around.
    pub periods: &'a [f64],
    /// Once this is true, the reading ends early.
    pub is_cancelled: &'a dyn Fn() -> bool,
    pub take: &'a mut dyn FnMut(Innovation<'_>) -> Result<(), Fault>,
}

/// `None` if any is missing.
pub(crate) fn all_present<const N: usize>(values: [Option<f64>; N]) -> Option<[f64; N]> {
    values.iter().all(Option::is_some).then(|| values.map(Option::unwrap_or_default))
}
