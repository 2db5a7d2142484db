//! Twin experiments: a model run plays the truth, and a filter tries to follow it.

mod experiment;
mod scores;

pub use experiment::{Twin, TwinSettings};
pub use scores::{Accuracy, CycleScores, Scores, SiteStatistics, TrackMonitor};
