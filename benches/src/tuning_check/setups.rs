//! The set-ups of the check. None went into the tuner's constants.

use std::fmt;

#[derive(Clone, Copy)]
pub enum Model {
    Lorenz63,
    Lorenz96 { size: usize, forcing: f64 },
}

/// The true a and r of a group of observations.
#[derive(Clone, Copy)]
pub struct Truth {
    pub a: f64,
    pub r: f64,
}

/// Where a second group is.
#[derive(Clone, Copy)]
pub enum Split {
    Alternate,
    Halves,
}

#[derive(Clone, Copy)]
pub struct Setup {
    pub model: Model,
    pub members: usize,
    /// Steps of 0.01 between analyses.
    pub every: usize,
    pub stride: usize,
    pub missing: f64,
    /// Of the LETKF's Gaspari–Cohn taper.
    pub half_width: Option<f64>,
    pub first: Truth,
    pub second: Option<(Truth, Split)>,
}

pub fn all() -> Vec<Setup> {
    let l63 = |members, every, a, r| Setup {
        model: Model::Lorenz63,
        members,
        every,
        stride: 1,
        missing: 0.0,
        half_width: None,
        first: Truth { a, r },
        second: None,
    };
    let lorenz96 = |size, forcing| Model::Lorenz96 { size, forcing };
    let l96 =
        |members, every, a, r| Setup { model: lorenz96(40, 8.0), ..l63(members, every, a, r) };
    let local = |half_width, setup| Setup { half_width: Some(half_width), ..setup };
    let with = |a, r, split, setup| Setup { second: Some((Truth { a, r }, split)), ..setup };
    vec![
        l63(5, 12, 0.3, 2.0),
        l63(12, 28, 0.45, 3.0),
        l63(7, 18, 0.65, 1.5),
        l63(30, 22, 0.2, 0.5),
        l63(4, 14, -0.2, 4.0),
        l63(15, 32, 0.6, 2.0),
        l63(8, 15, -0.4, 1.0),
        Setup { stride: 2, ..l63(10, 6, 0.2, 1.0) },
        l96(22, 5, 0.2, 1.0),
        l96(28, 12, 0.0, 0.5),
        l96(36, 18, 0.5, 1.0),
        l96(40, 25, 0.0, 1.0),
        Setup { stride: 2, ..l96(32, 8, 0.3, 1.0) },
        Setup { model: lorenz96(40, 10.0), ..l96(30, 5, 0.6, 2.0) },
        l96(36, 6, -0.8, 1.0),
        local(7.0, l96(10, 5, 0.6, 1.0)),
        local(5.0, l96(8, 15, 0.0, 1.0)),
        Setup { stride: 2, ..local(6.0, l96(10, 8, 0.25, 1.0)) },
        local(4.0, l96(5, 5, 0.0, 2.0)),
        local(4.0, l96(12, 35, 0.3, 1.0)),
        Setup {
            model: lorenz96(120, 8.0),
            stride: 3,
            missing: 0.2,
            ..local(6.0, l96(10, 5, 0.0, 0.25))
        },
        with(0.0, 2.0, Split::Alternate, l96(32, 5, 0.6, 0.5)),
        with(0.5, 0.25, Split::Alternate, local(6.0, l96(10, 10, -0.3, 4.0))),
        with(0.1, 0.1, Split::Halves, local(7.0, l96(10, 5, 0.7, 1.0))),
        with(-0.2, 2.0, Split::Alternate, l63(8, 15, 0.4, 0.5)),
        with(0.6, 1.0, Split::Alternate, l63(6, 9, 0.0, 2.0)),
    ]
}

impl Setup {
    pub fn size(&self) -> usize {
        match self.model {
            Model::Lorenz63 => 3,
            Model::Lorenz96 { size, .. } => size,
        }
    }

    pub fn observations(&self) -> usize {
        self.size().div_ceil(self.stride)
    }

    /// The name and the true errors of an observation's group.
    pub fn group_of(&self, observation: usize) -> (&'static str, Truth) {
        match self.second {
            Some((truth, Split::Alternate)) if observation % 2 == 1 => ("second", truth),
            Some((truth, Split::Halves)) if 2 * observation >= self.observations() => {
                ("second", truth)
            }
            _ => ("first", self.first),
        }
    }
}

/// As cells of a Markdown table.
impl fmt::Display for Setup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.model {
            Model::Lorenz63 => write!(f, "Lorenz-63")?,
            Model::Lorenz96 { size: 40, forcing: 8.0 } => write!(f, "Lorenz-96")?,
            Model::Lorenz96 { size, forcing } => write!(f, "Lorenz-96, n = {size}, F = {forcing}")?,
        }
        if let Some(half_width) = self.half_width {
            write!(f, ", half-width {half_width}")?;
        }
        if self.stride > 1 {
            write!(f, ", stride {}", self.stride)?;
        }
        if self.missing > 0.0 {
            write!(f, ", {}% missing", 100.0 * self.missing)?;
        }
        write!(f, " | {} | {} | {}, {}", self.members, self.every, self.first.a, self.first.r)?;
        match self.second {
            Some((Truth { a, r }, Split::Alternate)) => write!(f, " and {a}, {r} in turn"),
            Some((Truth { a, r }, Split::Halves)) => write!(f, " and {a}, {r} in halves"),
            None => Ok(()),
        }
    }
}
