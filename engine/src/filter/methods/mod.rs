//! The list of filters. Each has a file beside this one, with its `DESCRIPTION` and its `build`.

use kalmanac_core::{Error as CoreError, Filter, Real};

use super::FilterSettings;

/// What the rest of Kalmanac needs to know of a filter.
struct Description {
    name: &'static str,
    /// Whether it keeps a number for each pair of observations.
    keeps_pairs: bool,
}

macro_rules! methods {
    ($($(#[$doc:meta])* $variant:ident in $module:ident,)+) => {
        $(mod $module;)+

        /// A way to work out an analysis.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Method {
            $($(#[$doc])* $variant,)+
        }

        impl Method {
            /// Every method.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            fn description(self) -> &'static Description {
                match self {
                    $(Self::$variant => &$module::DESCRIPTION,)+
                }
            }

            pub(super) fn build<T: Real>(
                self,
                settings: &FilterSettings,
            ) -> Result<Box<dyn Filter<T>>, CoreError> {
                Ok(match self {
                    $(Self::$variant => Box::new($module::build::<T>(settings)?),)+
                })
            }
        }
    };
}

methods! {
    /** The ensemble transform Kalman filter. */ Etkf in etkf,
    /** The square-root filter in observation space. */ Ensrkf in ensrkf,
    /** The stochastic filter, with perturbed observations. */ Enkf in enkf,
    /** The deterministic filter of Sakov and Oke. */ Denkf in denkf,
    /** Bocquet's finite-size filter, which needs no tuned inflation. */ EnkfN in enkf_n,
}

impl Method {
    /// Its name in an experiment, such as `enkf-n`.
    pub fn name(self) -> &'static str {
        self.description().name
    }

    /// Whether its memory grows with the square of the number of observations.
    pub fn keeps_pairs(self) -> bool {
        self.description().keeps_pairs
    }
}
