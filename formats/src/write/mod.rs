//! Writers. A file is replaced as a whole, and never an input.

mod array;
mod folder;
mod paths;
mod staged;
mod staging;
mod table;

pub use array::{stage_forecast, stage_matrix};
pub(crate) use folder::free_space;
pub use folder::{exchange, is_mount_point, undo_half_exchange};
pub use paths::{check_array_name, check_outputs, check_table_name};
pub use staged::{Staged, write_whole};
pub use staging::{hidden_staging, leftovers, visible_staging};
pub use table::{Table, append_row, as_text, exact, rounded};
