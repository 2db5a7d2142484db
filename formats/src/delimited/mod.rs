//! Tables as text: lines, cells, numbers and times. A file of no other format is read as one.

pub(crate) mod cells;
pub(crate) mod layout;
pub(crate) mod lines;
pub(crate) mod numbers;
mod table;
mod times;

pub use layout::Layout;
pub(crate) use table::{Column, TableReader};
pub use times::{Stamp, Times};
