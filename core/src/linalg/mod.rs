//! Dense kernels on row-major slices, each with one fixed order of operations.

mod cholesky;
mod elementwise;
mod jacobi;
mod newton_schulz;
mod product;
mod reduce;
mod root;
mod series;

pub(crate) use cholesky::{factor_cholesky, solve_lower};
pub(crate) use elementwise::{add_scaled, combine, set_diagonal};
pub(crate) use product::{product, symmetric_product};
pub(crate) use reduce::{all_finite, dot, mean, sum_of_squares};
pub(crate) use root::{NEWTON_SCHULZ_LIMIT, inverse_root};
