//! Work that can be interrupted, split into shards and merged, whatever it computes.
//!
//! A [`Journal`] keeps each result as it is finished, and a [`Worker`] looks there before it
//! computes one. A [`Dealer`] hands a job's tasks to its [`Shard`]s in turn.

mod dealer;
mod file;
mod merge;
mod saved;
mod shard;
mod worker;

pub(crate) use dealer::{Completion, Dealer};
pub(crate) use file::Journal;
pub(crate) use merge::read_all_shards;
pub(crate) use saved::SavedJournal;
pub(crate) use shard::Shard;
pub(crate) use worker::{Savable, Worker};
