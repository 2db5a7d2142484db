//! What follows a run besides its scores, and may steer its filter. The numerics are the engine's.
//!
//! Each follower is a module with its `DESCRIPTION`, its `Settings`, a `check` of those, a `start`
//! that gives its [`Follower`], and the `Report` that this leaves. Its name in the list below is
//! its field in [`FollowerSettings`] and [`Reports`].

mod follower;
mod following;

pub(crate) use follower::{Description, Follower, ReportSection, TunedValues, View};
pub(crate) use following::{FollowerError, Following};
use kalmanac_core::{Real, SimdPath};
use serde::{Deserialize, Serialize};

use crate::settings::Conflict;
use crate::setup::Setup;

/// The most observations for which a run keeps and draws a whole p × p matrix.
const MAX_DRAWN: usize = 64;

macro_rules! followers {
    ($($(#[$in_journal:meta])* $name:ident,)+) => {
        $(pub(crate) mod $name;)+

        pub(crate) const DESCRIPTIONS: &[&Description] = &[$(&$name::DESCRIPTION),+];

        /// `None` is off.
        #[derive(Clone, Debug, Default, PartialEq)]
        pub(crate) struct FollowerSettings {
            $(pub(crate) $name: Option<$name::Settings>,)+
        }

        /// What the followers of a run found.
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        pub(crate) struct Reports {
            $(
                $(#[$in_journal])*
                #[serde(skip_serializing_if = "Option::is_none")]
                pub(crate) $name: Option<$name::Report>,
            )+
        }

        impl FollowerSettings {
            /// Those that are on.
            pub(crate) fn active(&self) -> Vec<&'static Description> {
                [$(self.$name.as_ref().map(|_| &$name::DESCRIPTION)),+].into_iter().flatten().collect()
            }

            fn check_each(&self, setup: &Setup) -> Result<(), Conflict> {
                $(if let Some(settings) = &self.$name {
                    $name::check(settings, setup)?;
                })+
                Ok(())
            }

            /// In the order of [`active`](Self::active).
            fn start<T: Real>(
                &self,
                setup: &Setup,
                simd: SimdPath,
            ) -> Result<Vec<Box<dyn Follower<T>>>, kalmanac_engine::Error> {
                let mut followers: Vec<Box<dyn Follower<T>>> = Vec::new();
                $(if let Some(settings) = &self.$name {
                    followers.push(Box::new($name::start(settings, setup, simd)?));
                })+
                Ok(followers)
            }
        }

        impl Reports {
            /// Each follower's key in the JSON, and its report if it has one.
            pub(crate) fn by_key(&self) -> Vec<(&'static str, Option<&dyn ReportSection>)> {
                vec![$((
                    $name::DESCRIPTION.json_key,
                    self.$name.as_ref().map(|report| report as &dyn ReportSection),
                )),+]
            }
        }
    };
}

followers! {
    #[serde(rename = "self_tuned")] self_tuning,
    online,
    #[serde(skip)] rapid,
    #[serde(skip)] diagnostic,
    sensitivity,
}

impl FollowerSettings {
    /// Whether they fit each other, and a `setup` that has been checked.
    pub(crate) fn check(&self, setup: &Setup) -> Result<(), Conflict> {
        let mut rivals = self.active().into_iter().filter(|follower| follower.claims_errors);
        if let (Some(first), Some(second)) = (rivals.next(), rivals.next()) {
            let cause = format!("`{}` and `{}` cannot both be on", first.switch, second.switch);
            return Conflict::at(second.switch, cause, "set one of them to false");
        }
        self.check_each(setup)
    }
}

impl Reports {
    pub(crate) fn sections(&self) -> impl Iterator<Item = &dyn ReportSection> {
        self.by_key().into_iter().filter_map(|(_, section)| section)
    }
}
