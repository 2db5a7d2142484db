//! Twin experiments: a model run plays the truth, and a filter tries to follow it.

mod experiment;
mod scores;
mod settings;

pub use experiment::{Streams, Twin};
pub use scores::{Accuracy, CycleScores, Scores, SiteStatistics, TrackMonitor};
pub use settings::TwinSettings;
