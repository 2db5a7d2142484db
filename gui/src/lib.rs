//! The desktop app of [Kalmanac](https://docs.rs/kalmanac). It holds no numerics: it draws the
//! figure descriptions that the command line draws.

mod app;
mod files;
mod follower;
mod job;
mod panics;
mod plot;
mod settings;
mod style;
mod views;

pub use app::App;
