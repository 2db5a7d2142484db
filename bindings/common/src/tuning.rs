//! Self-tuning from call to call, and its state as bytes.

use kalmanac_engine::learning::{NetworkTuning, Sample, TunedGroup};
use kalmanac_engine::{Errors, Real, Usage};

use crate::{Batch, Error, Options, Verdict};

/// The bytes start with this, whose last is the version of their format. There follow the count of
/// names, each name after its length, and then the numbers; all are 8 bytes, little-endian.
const SIGNATURE: &[u8; 8] = b"KALTUNE\x01";

#[derive(Clone, Debug)]
pub struct Tuner(NetworkTuning);

fn group(batch: &Batch, observation: usize) -> &str {
    batch.groups.get(observation).map_or("all", String::as_str)
}

impl Tuner {
    /// From a first guess of a, and the least inflation that it may choose.
    pub fn new(cross_correlation: f64, covariance_inflation: f64) -> Result<Self, Error> {
        let remedy = "give a first guess of a below 1, and an inflation above 0";
        let tuning = NetworkTuning::new(cross_correlation, covariance_inflation);
        tuning.map(Self).map_err(|error| Error::bad_input("the tuner", error, remedy))
    }

    /// For the next analysis.
    pub fn covariance_inflation(&self) -> f64 {
        self.0.inflation()
    }

    pub fn groups(&self) -> Vec<TunedGroup> {
        self.0.groups()
    }

    /// The errors and the inflation that it has come to.
    pub(crate) fn assume<T: Real>(
        &self,
        batch: &Batch,
        options: &Options,
    ) -> Result<(Errors<T>, f64), Error> {
        if !batch.covariance.is_empty() {
            return Err(Error::bad_input(
                "covariance",
                "self-tuning takes no full covariance",
                "give variances",
            ));
        }
        if options.covariance_inflation != 1.0
            || options.cross_correlation != 0.0
            || !batch.cross_correlations.is_empty()
        {
            let cause = "the tuner chooses these";
            let remedy = "give them to the tuner when it is made, as its least inflation and its first guess";
            return Err(Error::bad_input(
                "covariance_inflation or cross_correlation",
                cause,
                remedy,
            ));
        }
        let (mut variances, mut shares) = (Vec::new(), Vec::new());
        for observation in 0..batch.values.len() {
            let assumed = self.0.assumed(group(batch, observation), 1.0);
            variances.push(T::from_f64(assumed.variance * batch.variance(observation)));
            shares.push(T::from_f64(assumed.cross_correlation));
        }
        Ok((Errors::independent(variances).with_cross_correlation(shares), self.0.inflation()))
    }

    /// A station is known again by its id, or else by its index.
    pub(crate) fn learn(
        &mut self,
        batch: &Batch,
        verdicts: &[Verdict],
    ) -> Result<(), kalmanac_engine::Error> {
        let station = |index: usize| {
            batch.ids.get(index).cloned().unwrap_or_else(|| batch.row(index).to_string())
        };
        let stations: Vec<_> = (0..verdicts.len()).map(station).collect();
        let mut samples = Vec::new();
        for (index, one) in
            verdicts.iter().enumerate().filter(|(_, one)| one.usage == Some(Usage::Used))
        {
            let (variance, value) = (batch.variance(index), batch.values[index]);
            samples.push(Sample::new(
                group(batch, index),
                &stations[index],
                variance,
                value,
                one.forecast,
                one.analysis,
            ));
        }
        self.0.learn(&samples)
    }

    /// Every later release [restores](Self::restore) these.
    pub fn save(&self) -> Vec<u8> {
        let (names, numbers) = self.0.save();
        let mut bytes = SIGNATURE.to_vec();
        bytes.extend((names.len() as u64).to_le_bytes());
        for name in names {
            bytes.extend((name.len() as u64).to_le_bytes());
            bytes.extend(name.bytes());
        }
        bytes.extend(numbers.into_iter().flat_map(f64::to_le_bytes));
        bytes
    }

    pub fn restore(bytes: &[u8]) -> Result<Self, Error> {
        let restored = decode(bytes)
            .and_then(|(names, numbers)| NetworkTuning::restore(&names, &numbers).ok());
        let cause = "it is damaged or cut short, or a later version saved it";
        restored.map(Self).ok_or_else(|| {
            Error::bad_input("the saved tuner", cause, "restore it from a copy, or upgrade")
        })
    }
}

fn decode(bytes: &[u8]) -> Option<(Vec<String>, Vec<f64>)> {
    fn count(rest: &mut &[u8]) -> Option<usize> {
        u64::from_le_bytes(rest.split_off(..8)?.try_into().ok()?).try_into().ok()
    }
    let mut rest = bytes.strip_prefix(SIGNATURE)?;
    let mut names = Vec::new();
    for _ in 0..count(&mut rest)? {
        let len = count(&mut rest)?;
        names.push(str::from_utf8(rest.split_off(..len)?).ok()?.to_owned());
    }
    let (numbers, []) = rest.as_chunks() else { return None };
    Some((names, numbers.iter().copied().map(f64::from_le_bytes).collect()))
}
