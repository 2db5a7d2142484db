//! Twin experiments: a model run plays the truth, and a filter tries to follow it.

mod experiment;
mod scores;
mod settings;
mod truth;

pub use experiment::Twin;
pub use scores::{Accuracy, CycleScores, Scores, SiteStatistics, TrackMonitor};
pub use settings::TwinSettings;
pub use truth::Streams;
