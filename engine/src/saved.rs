//! What must outlive a call, as plain numbers.
//!
//! The list starts with the version of its format, the kind of thing that it holds and the bytes of
//! its number type. Sections follow, each after its length.

use kalmanac_core::Real;

use crate::Error;

const FORMAT: f64 = 1.0;

/// The numbers are part of the format.
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    SelfTuning = 1,
    OnlineCovariance = 2,
    SensitivityTuning = 3,
    NetworkTuning = 4,
    SelfTuningV2 = 5,
}

fn header<T>(kind: Kind) -> [f64; 3] {
    [FORMAT, f64::from(kind as u8), size_of::<T>() as f64]
}

pub(crate) fn write<T: Real>(kind: Kind, sections: &[&[T]]) -> Vec<f64> {
    let mut numbers = header::<T>(kind).to_vec();
    for section in sections {
        numbers.push(section.len() as f64);
        numbers.extend(section.iter().map(|value| value.to_f64()));
    }
    numbers
}

pub(crate) fn read<T: Real, const N: usize>(
    kind: Kind,
    numbers: &[f64],
) -> Result<[Vec<T>; N], Error> {
    let mut rest = numbers.strip_prefix(&header::<T>(kind)).ok_or(Error::InvalidSavedState)?;
    let mut sections = Vec::new();
    while let Some((&len, after)) = rest.split_first() {
        let (section, after) =
            after.split_at_checked(len as usize).ok_or(Error::InvalidSavedState)?;
        sections.push(section.iter().copied().map(T::from_f64).collect());
        rest = after;
    }
    sections.try_into().map_err(|_| Error::InvalidSavedState)
}

pub(crate) fn exactly<T, const N: usize>(section: Vec<T>) -> Result<[T; N], Error> {
    section.try_into().map_err(|_| Error::InvalidSavedState)
}

/// A section of records of `N` numbers, each of which `resume` must accept.
pub(crate) fn records<R, const N: usize>(
    section: &[f64],
    resume: impl Fn([f64; N]) -> Option<R>,
) -> Result<Vec<R>, Error> {
    let (records, []) = section.as_chunks() else { return Err(Error::InvalidSavedState) };
    records.iter().map(|&record| resume(record).ok_or(Error::InvalidSavedState)).collect()
}
