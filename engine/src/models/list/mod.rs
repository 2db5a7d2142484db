//! The list of models. Each has a file beside this one, with its `DESCRIPTION` and its `build`.

use kalmanac_core::{Error as CoreError, Real};

use super::{Description, ModelSettings, Stepper};
use crate::Error;

macro_rules! models {
    ($($(#[$doc:meta])* $variant:ident in $module:ident,)+) => {
        $(mod $module;)+

        /// A model that an experiment can name.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum BuiltIn {
            $($(#[$doc])* $variant,)+
        }

        impl BuiltIn {
            /// Every model.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// What it says about itself.
            pub fn description(self) -> &'static Description {
                match self {
                    $(Self::$variant => &$module::DESCRIPTION,)+
                }
            }

            fn stepper<T: Real>(self, settings: &ModelSettings) -> Result<Stepper<T>, CoreError> {
                Ok(match self {
                    $(Self::$variant => Stepper::new($module::build(settings)?, settings.size),)+
                })
            }
        }
    };
}

models! {
    /** Lorenz's chaotic ring of 1996. */ Lorenz96 in lorenz96,
    /** Lorenz's three variables of 1963. */ Lorenz63 in lorenz63,
    /** Linear waves on a periodic square. */ ShallowWater in shallow_water,
    /** Chaos along a flame front. */ KuramotoSivashinsky in kuramoto_sivashinsky,
}

impl BuiltIn {
    /// Its settings by default.
    pub fn usual_settings(self) -> ModelSettings {
        self.description().usual_settings()
    }

    /// The model, ready to run.
    pub fn build<T: Real>(self, settings: &ModelSettings) -> Result<Stepper<T>, Error> {
        if !self.description().sizes.contains(&settings.size) {
            return Err(CoreError::UnsupportedStateSize { size: settings.size }.into());
        }
        Ok(self.stepper(settings)?)
    }
}
