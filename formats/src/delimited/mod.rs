//! Tables: lines, cells, numbers and times. A file of no other format is read as one in text.

pub(crate) mod cells;
pub(crate) mod header;
pub(crate) mod layout;
pub(crate) mod lines;
pub(crate) mod margins;
pub(crate) mod numbers;
mod table;
pub(crate) mod times;

pub use layout::Layout;
pub(crate) use table::{Column, TableReader};
pub(crate) use times::TimeColumn;
pub use times::{Stamp, Times};
