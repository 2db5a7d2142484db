//! A model that is given as formulas, filtered with a time series.
//!
//! On a linear model the result is the Kalman filter's, or the Rauch–Tung–Striebel smoother's, for
//! any seed. On any other, [`FilteredSeries::warnings`] says what speaks against it.
//!
//! ```
//! use kalmanac_engine::equations::*;
//!
//! let heat = Variable::new("heat", 90.0, 5.0, "-0.1*(heat - 20)");
//! let equations = Equations::new(vec![heat], vec![Sensor::new("probe", "heat", 1.0)]);
//!
//! let series = Series::new(&[0.0, 5.0], &[80.0, 57.0]);
//! let found = filter_series(&equations, &series, &SeriesSettings::default(), &())?;
//! assert!((found.variables_at(1)[0].mean - 56.723).abs() < 0.001);
//! # Ok::<(), SeriesError>(())
//! ```

mod compiled;
mod description;
mod fit;
mod formula;
mod listing;
mod pass;
mod result;
mod series;
mod simulation;
mod smoother;
mod step_choice;
mod system;
mod verdict;

pub use description::{Equations, Input, Key, Sensor, Variable, Variance};
pub use fit::{Fitted, MAX_FITTED};
pub use formula::FormulaError;
pub use listing::{CHIP_MAX_STEPS, Identifiers, Listing};
pub use result::{Estimate, FilteredSeries, Reading, SeriesError, SeriesWarning};
pub use series::{MAX_WORK, Series, SeriesSettings, filter_series, usual_gap};
pub use simulation::Simulation;
pub use step_choice::choose_step;
pub use system::Readout;
