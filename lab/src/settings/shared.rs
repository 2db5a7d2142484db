//! The settings that are the same in an experiment's tables and on the command line.

use kalmanac_engine::Taper;
use kalmanac_engine::filter::Relaxation;

use super::choices;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TaperName {
    Gaussian,
    GaspariCohn,
    Box,
}

choices!(TAPERS: TaperName { "gaussian" => Gaussian, "gaspari-cohn" => GaspariCohn, "box" => Box });

/// A taper as it was written. A valid one has exactly one width.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct TaperSettings {
    pub(crate) taper: Option<TaperName>,
    pub(crate) sigma: Option<f64>,
    pub(crate) half_width: Option<f64>,
    pub(crate) radius: Option<f64>,
}

impl TaperSettings {
    pub(crate) fn gaussian(sigma: f64) -> Self {
        Self { sigma: Some(sigma), ..Self::default() }
    }

    /// The taper that was named, or else the one that the width belongs to.
    fn name(&self) -> TaperName {
        self.taper.unwrap_or(match (self.half_width, self.radius) {
            (Some(_), _) => TaperName::GaspariCohn,
            (None, Some(_)) => TaperName::Box,
            (None, None) => TaperName::Gaussian,
        })
    }

    /// `None` unless exactly one width was given, and that fits the taper.
    pub(crate) fn taper(&self) -> Option<Taper> {
        match (self.name(), self.sigma, self.half_width, self.radius) {
            (TaperName::Gaussian, Some(sigma), None, None) => Some(Taper::Gaussian(sigma)),
            (TaperName::GaspariCohn, Some(sigma), None, None) => {
                Some(Taper::GaspariCohn(sigma * (10.0_f64 / 3.0).sqrt()))
            }
            (TaperName::GaspariCohn, None, Some(half), None) => Some(Taper::GaspariCohn(half)),
            (TaperName::Box, None, None, Some(radius)) => Some(Taper::Box(radius)),
            _ => None,
        }
    }

    /// For messages: the widths that this taper takes, and a valid table's content.
    pub(crate) fn expected(&self) -> (&'static str, &'static str) {
        match self.name() {
            TaperName::Gaussian => ("`sigma`", "taper = \"gaussian\", sigma = 5.5"),
            TaperName::GaspariCohn => {
                ("`half_width` or `sigma`", "taper = \"gaspari-cohn\", half_width = 10")
            }
            TaperName::Box => ("`radius`", "taper = \"box\", radius = 6"),
        }
    }

    /// For messages: the widths that were given.
    pub(crate) fn given(&self) -> String {
        let mut given = Vec::new();
        for (name, width) in
            [("sigma", self.sigma), ("half_width", self.half_width), ("radius", self.radius)]
        {
            given.extend(width.map(|width| format!("{name} = {width:?}")));
        }
        if given.is_empty() { "none".to_owned() } else { given.join(" and ") }
    }
}

/// The factors of RTPP and RTPS. At most one of a valid pair is not 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct RelaxationFactors {
    pub(crate) rtpp: f64,
    pub(crate) rtps: f64,
}

impl From<RelaxationFactors> for Relaxation {
    fn from(RelaxationFactors { rtpp, rtps }: RelaxationFactors) -> Self {
        if rtps == 0.0 { Self::ToPriorPerturbations(rtpp) } else { Self::ToPriorSpread(rtps) }
    }
}
