//! Settings as users write them: values, where each was written, and the keys that take them.

mod document;
mod key;
mod model_file;
mod model_rewrite;
mod section;
mod shared;
mod value;

pub(crate) use document::Origin;
pub(crate) use key::{Conflict, Key, Switch, choices, field, store, switch, taper_keys};
pub(crate) use model_file::ModelFile;
use section::Section;

pub(crate) use shared::{RelaxationFactors, TAPERS, TaperSettings};
pub(crate) use value::{Domain, Entry, Refusal, Value, Values, check_format, inline_toml};

/// The version of the files of experiments and of models.
pub(crate) const FORMAT: i128 = 1;

/// A filter takes five m × m matrices.
pub(crate) const MAX_MEMBERS: usize = 2000;
