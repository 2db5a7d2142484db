//! The versions of the arithmetic.

use core::fmt::Debug;

/// A version of the arithmetic. Each gives the same bits on every CPU and in every release, so a
/// stored result can be run again under the one that made it. They agree to rounding.
///
/// Every filter starts under [`V1`](Self::V1). Its `with_numerics` takes one of these, or for a
/// chip an [`OnlyNumerics`].
///
/// ```
/// use kalmanac_core::*;
///
/// // A vague start, and then a good sensor on one of two variables.
/// let forecast = [-900.0_f32, 200.0, 700.0, 0.0, /* the second: */ 1.0, 3.0, 2.0, 1.5];
/// let image = EnsembleView::new(&forecast, 4)?;
/// let observations = Observations::new(&[5.0, 2.0], ObservationErrors::independent(&[1e-4, 1.0][..]))?;
///
/// let mut members = forecast;
/// let mut ensemble = EnsembleViewMut::new(&mut members, 4)?;
/// let mut memory = [0.0; Scratch::<f32>::len_for_filter(4)];
/// let mut scratch = Scratch::new(&mut memory);
/// let mut filter = Etkf::new(1.0)?;
/// let refusal = filter.assimilate(&mut ensemble, image, &observations, &mut scratch);
/// assert_eq!(refusal, Err(Error::IllConditioned));
///
/// let mut filter = filter.with_numerics(Numerics::V2);
/// filter.assimilate(&mut ensemble, image, &observations, &mut scratch)?;
/// assert!(members[..4].iter().all(|value| (value - 5.0).abs() < 0.03));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Numerics {
    /// Every analysis forms its m × m root. Very precise observations are slow, or refused.
    V1 = 1,
    /// A local analysis needs no root, and its cost hardly depends on the observations'
    /// precision. Very precise ones are solved by QR, globally too. Any other global analysis has
    /// the bits of [`V1`](Self::V1).
    V2 = 2,
}

impl Numerics {
    /// Every version, from the oldest.
    pub const ALL: &[Self] = &[Self::V1, Self::V2];

    /// The newest version. Name a version instead where the bits must outlast an upgrade.
    pub const LATEST: Self = Self::V2;

    /// The number that stored results record.
    pub const fn number(self) -> u32 {
        self as u32
    }

    /// `None` if this release has no such version.
    pub fn from_number(number: u64) -> Option<Self> {
        Self::ALL.iter().copied().find(|numerics| u64::from(numerics.number()) == number)
    }
}

/// A version that is fixed at compile time, so that a program links no code of the others.
///
/// ```
/// use kalmanac_core::*;
///
/// let filter = Etkf::new(1.02_f32)?.with_numerics(OnlyNumerics::<2>);
/// assert_eq!(filter.numerics(), Numerics::V2);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OnlyNumerics<const NUMBER: u32>;

/// A [`Numerics`] or an [`OnlyNumerics`]. The trait is sealed.
pub trait NumericsChoice: Sealed + Copy + Debug + PartialEq + Send + Sync + 'static {
    /// The version that it stands for.
    fn version(self) -> Numerics;
}

pub trait Sealed {}

impl Sealed for Numerics {}

impl<const NUMBER: u32> Sealed for OnlyNumerics<NUMBER> {}

impl NumericsChoice for Numerics {
    #[inline(always)]
    fn version(self) -> Numerics {
        self
    }
}

impl NumericsChoice for OnlyNumerics<1> {
    #[inline(always)]
    fn version(self) -> Numerics {
        Numerics::V1
    }
}

impl NumericsChoice for OnlyNumerics<2> {
    #[inline(always)]
    fn version(self) -> Numerics {
        Numerics::V2
    }
}
