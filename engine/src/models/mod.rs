//! The models that an experiment can name. Each describes itself: its size, start, geometry,
//! sensors and step.
//!
//! ```
//! use kalmanac_engine::models::BuiltIn;
//! use kalmanac_engine::{Cycler, Ensemble, Layout, Settings};
//!
//! let model = BuiltIn::Lorenz63.build(&BuiltIn::Lorenz63.usual_settings())?;
//! // The first member sits on a fixed point.
//! let start = Ensemble::new(&[0.0, 0.0, 0.0, 1.0, 1.0, 1.0], 2, Layout::MembersAsRows)?;
//! let mut cycler = Cycler::new(start, Settings::default());
//! cycler.forecast(&mut model.steps(10))?;
//! let members = cycler.ensemble().values_in(Layout::MembersAsRows);
//! assert!(members[0] == 0.0 && members[3] > 2.0);
//! # Ok::<(), kalmanac_engine::Error>(())
//! ```

mod description;
mod list;
mod network;
mod stepper;

pub use description::{Description, ModelSettings, Terrain};
pub use list::BuiltIn;
pub use network::{Neighborhood, Sensors};
pub(crate) use stepper::Course;
pub use stepper::{Stepper, Steps};
