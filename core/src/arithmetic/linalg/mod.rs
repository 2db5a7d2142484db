//! Dense kernels on row-major slices, each with one fixed order of operations.

/// `for $index in 0..$count { $body }` for a constant count of at most 8, written out. Sums
/// then stay in registers also when firmware is optimized for size, which unrolls nothing.
macro_rules! unrolled {
    ($index:ident < $count:expr, $body:expr) => {
        unrolled!($index < $count, $body, 0 1 2 3 4 5 6 7)
    };
    ($index:ident < $count:expr, $body:expr, $($each:literal)+) => {{
        const { assert!($count <= 8) };
        $(if const { $each < $count } {
            // Through a call, so that the bounds lint does not look into dead branches.
            let $index = core::convert::identity($each);
            $body;
        })+
    }};
}

pub(crate) use unrolled;

mod algebra;
mod bidiagonal;
mod cholesky;
mod elementwise;
mod givens;
mod gram;
mod householder;
mod jacobi;
mod newton_schulz;
mod product;
mod quadrature;
mod reduce;
mod root;
mod series;
mod stacked;
mod transpose;

pub(crate) use algebra::{Algebra, product, symmetric_product};
pub(crate) use bidiagonal::{Bidiagonal, terms_at_once};
pub(crate) use cholesky::{factor_cholesky, solve_lower, solve_lower_transposed};
pub(crate) use elementwise::{add_scaled, combine, set_diagonal};
pub(crate) use givens::Triangle;
pub(crate) use gram::Gram;
pub(crate) use householder::{Reflections, make_reflector, packed_len, reflect};
pub(crate) use jacobi::diagonalize;
pub(crate) use quadrature::Quadrature;
pub(crate) use reduce::{all_finite, dot, extent, mean, sum_about, sum_of_squares};
pub(crate) use root::{NEWTON_SCHULZ_LIMIT, inverse_root, stacked_inverse_roots};
pub(crate) use stacked::Stacked;
pub(crate) use transpose::transpose;
