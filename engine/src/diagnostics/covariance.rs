//! R and HBHᵀ of a fixed network of observations.

use kalmanac_core::{
    Bin, Digest, Element, Geometry, Innovations, Mask, Real, Repair, Scratch, SimdPath, Size,
    fill_by_symmetry,
};

use crate::Error;
use crate::error::expect_size;

/// Gathers the innovations of the same p observations over many analyses.
///
/// ```
/// use kalmanac_core::Innovations;
/// use kalmanac_engine::diagnostics::CovarianceDiagnostic;
///
/// // Two gauges, with one bin for their variances and one for their covariance.
/// let mut diagnostic = CovarianceDiagnostic::new(2, |i, j| i.abs_diff(j)).with_elements();
/// for observed in [[2.0, 2.0], [-2.0, -2.0], [1.0, -1.0], [-1.0, 1.0]].repeat(5) {
///     let analysis = observed.map(|value| value / 2.0);
///     diagnostic.record(&Innovations::new(&observed, &[0.0; 2], &analysis)?)?;
/// }
/// let covariance = diagnostic.bins()[1].covariance.value();
/// assert!(covariance.is_some_and(|covariance| (covariance - 0.75).abs() < 1e-12));
/// assert!(diagnostic.usable_covariance().is_some_and(|usable| usable.repair.raised == 0));
/// # Ok::<(), kalmanac_engine::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct CovarianceDiagnostic<T> {
    /// The bin of each pair, row after row.
    bin_of_pair: Vec<usize>,
    /// Of the pairs that localization allows, and of all pairs.
    masked: Vec<Bin<T>>,
    unmasked: Vec<Bin<T>>,
    /// Empty unless they were asked for.
    elements: Vec<Bin<T>>,
    /// Room for a row of the mask.
    counts: Vec<u32>,
    simd: SimdPath,
}

/// What the pairs of one bin showed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BinEstimate {
    /// The pairs that were used.
    pub count: u64,
    /// The pairs that localization spoiled.
    pub masked_count: u64,
    /// Their element of R.
    pub covariance: Element<f64>,
    /// Their element of HBHᵀ.
    pub forecast_covariance: Element<f64>,
    /// What the element of R comes to if the localization is ignored.
    pub unmasked: Option<f64>,
}

/// An estimate of R that a filter can take.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct UsableCovariance {
    /// Row after row; symmetric and positive definite.
    pub matrix: Vec<f64>,
    /// How many elements could not be estimated, and were assumed to be 0.
    pub assumed_zero: usize,
    /// What it took to make it positive definite.
    pub repair: Repair<f64>,
}

impl<T: Real> CovarianceDiagnostic<T> {
    /// For so many `observations`. `bin_of` numbers the pairs that share a covariance from 0, such
    /// as by their distance.
    pub fn new(observations: usize, bin_of: impl Fn(usize, usize) -> usize) -> Self {
        let p = observations;
        let bin_of_pair: Vec<_> = (0..p * p).map(|at| bin_of(at / p, at % p)).collect();
        let bins = bin_of_pair.iter().max().map_or(0, |last| last + 1);
        Self {
            bin_of_pair,
            masked: vec![Bin::new(); bins],
            unmasked: vec![Bin::new(); bins],
            elements: Vec::new(),
            counts: vec![0; p],
            simd: SimdPath::best(),
        }
    }

    /// Also estimates each of the p² elements by itself.
    pub fn with_elements(self) -> Self {
        Self { elements: vec![Bin::new(); self.bin_of_pair.len()], ..self }
    }

    /// Forces the vector instructions, which change no bit.
    pub fn with_simd(self, simd: SimdPath) -> Self {
        Self { simd, ..self }
    }

    /// Adds a global analysis.
    pub fn record(&mut self, innovations: &Innovations<'_, T>) -> Result<(), Error> {
        let p = self.counts.len();
        expect_size(Size::Observations, p, innovations.count())?;
        record_all_pairs(innovations, &mut self.masked, |pair| self.bin_of_pair[pair]);
        record_all_pairs(innovations, &mut self.unmasked, |pair| self.bin_of_pair[pair]);
        if !self.elements.is_empty() {
            record_all_pairs(innovations, &mut self.elements, |pair| pair);
        }
        Ok(())
    }

    /// Adds a local analysis, whose `mask` says which pairs can be used.
    pub fn record_local<G: Geometry<T>, D: Fn(usize) -> V, V: IntoIterator<Item = usize>>(
        &mut self,
        innovations: &Innovations<'_, T>,
        mask: &Mask<'_, T, G, D>,
    ) -> Result<(), Error> {
        let p = self.counts.len();
        let bin_of = |i: usize, j: usize| Some(self.bin_of_pair[i * p + j]);
        mask.record(innovations, &mut self.masked, bin_of, &mut self.counts)?;
        record_all_pairs(innovations, &mut self.unmasked, |pair| self.bin_of_pair[pair]);
        if !self.elements.is_empty() {
            mask.record(innovations, &mut self.elements, |i, j| Some(i * p + j), &mut self.counts)?;
        }
        Ok(())
    }

    /// The estimates for each bin.
    pub fn bins(&self) -> Vec<BinEstimate> {
        let estimate = |(bin, unmasked): (&Bin<T>, &Bin<T>)| BinEstimate {
            count: bin.count(),
            masked_count: bin.masked_count(),
            covariance: widened(bin.observation_covariance()),
            forecast_covariance: widened(bin.forecast_covariance()),
            unmasked: widened(unmasked.observation_covariance()).value(),
        };
        self.masked.iter().zip(&self.unmasked).map(estimate).collect()
    }

    /// The elements of R, row after row, if they were asked for.
    pub fn elements(&self) -> Vec<Element<f64>> {
        self.elements.iter().map(|bin| widened(bin.observation_covariance())).collect()
    }

    /// Those elements, filled in by symmetry and repaired. `None` while a variance is lacking.
    pub fn usable_covariance(&self) -> Option<UsableCovariance> {
        let (elements, p) = (self.elements(), self.counts.len());
        let mut matrix = vec![0.0; elements.len()];
        let assumed_zero = fill_by_symmetry(&elements, p, &mut matrix).ok()??;
        let mut memory = vec![0.0; Repair::<f64>::scratch_len(p)];
        let mut scratch = Scratch::new(&mut memory).with_simd(self.simd).ok()?;
        let repair = Repair::keeping_variances(&mut matrix, p, &mut scratch).ok()?;
        Some(UsableCovariance { matrix, assumed_zero, repair })
    }

    /// A fingerprint of the bits of every estimate.
    pub fn digest(&self) -> u64 {
        let mut digest = Digest::new();
        for bin in self.masked.iter().chain(&self.elements) {
            let estimates = [bin.observation_covariance(), bin.forecast_covariance()];
            digest.update(&estimates.map(|element| element.value().unwrap_or(T::NAN)));
        }
        digest.value()
    }
}

/// `bin_of` takes a pair's place in the matrix.
fn record_all_pairs<T: Real>(
    innovations: &Innovations<'_, T>,
    bins: &mut [Bin<T>],
    bin_of: impl Fn(usize) -> usize,
) {
    for i in innovations.present() {
        for j in innovations.present() {
            bins[bin_of(i * innovations.count() + j)].record(innovations, i, j);
        }
    }
}

fn widened<T: Real>(element: Element<T>) -> Element<f64> {
    match element {
        Element::Estimated(value) => Element::Estimated(value.to_f64()),
        Element::Unrecoverable => Element::Unrecoverable,
        _ => Element::NotYet,
    }
}
