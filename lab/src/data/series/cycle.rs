//! Carries an ensemble of a user's model from row to row.

use kalmanac_core::{
    EnsembleView, EnsembleViewMut, Error as CoreError, Etkf, Filter, Moments, Noise,
    ObservationErrors, Observations, PerObservation, Rk4, Scratch, SimdPath, Stream,
};

use super::model::Equations;
use crate::Options;

pub(super) struct Cycler<'a> {
    equations: &'a Equations,
    simd: SimdPath,
    /// The variables, and then the time.
    rows: Vec<f64>,
    noise: Noise,
    memory: Vec<f64>,
}

impl<'a> Cycler<'a> {
    /// The members have exactly the initial means and standard deviations, unless a bound cuts them.
    pub(super) fn new(equations: &'a Equations, simd: SimdPath) -> Result<Self, CoreError> {
        let (n, m) = (equations.variables.len() + 1, equations.members);
        let mut rows = vec![0.0; n * m];
        Noise::new(equations.seed, Stream::Members(0)).fill_gaussian(&mut rows);
        let drawn: Vec<Moments<f64>> = EnsembleView::new(&rows, m)?.moments().collect();
        for ((row, variable), drawn) in
            rows.chunks_exact_mut(m).zip(&equations.variables).zip(drawn)
        {
            row.iter_mut().for_each(|value| {
                *value = variable.mean + variable.sd * (*value - drawn.mean) / drawn.variance.sqrt()
            });
        }
        let len = Scratch::<f64>::len_for_forecast(n, m).max(Scratch::<f64>::len_for_filter(m));
        let mut cycler = Self {
            equations,
            simd,
            rows,
            noise: Noise::new(equations.seed, Stream::Perturbations),
            memory: vec![0.0; len],
        };
        cycler.bound();
        Ok(cycler)
    }

    pub(super) fn set_time(&mut self, time: f64) {
        self.rows[self.equations.variables.len() * self.equations.members..].fill(time);
    }

    fn bound(&mut self) {
        for (row, variable) in
            self.rows.chunks_exact_mut(self.equations.members).zip(&self.equations.variables)
        {
            row.iter_mut()
                .for_each(|value| *value = value.clamp(variable.bounds[0], variable.bounds[1]));
        }
    }

    /// How far one step of `dt` lands from two of half that, as a share of a variable's size.
    pub(super) fn step_error(&mut self, dt: f64) -> f64 {
        let m = self.equations.members;
        let [Ok(one), Ok(two)] = [1, 2].map(|steps: usize| {
            let (mut rows, model) =
                (self.rows.clone(), Rk4::new(self.equations, dt / steps as f64)?);
            let mut scratch = Scratch::new(&mut self.memory).with_simd(self.simd)?;
            EnsembleViewMut::new(&mut rows, m)?.forecast(&model, steps, &mut scratch).map(|()| rows)
        }) else {
            return f64::INFINITY;
        };
        let error = |((one, two), now): ((&[f64], &[f64]), &[f64])| {
            let size =
                two.iter().chain(now).fold(f64::MIN_POSITIVE, |size, value| size.max(value.abs()));
            one.iter()
                .zip(two)
                .fold(0.0, |error: f64, (one, two)| error.max((one - two).abs() / size))
        };
        one.chunks(m).zip(two.chunks(m)).zip(self.rows.chunks(m)).map(error).fold(0.0, f64::max)
    }

    /// Over `span`, in equal steps. The noise is added after each.
    pub(super) fn forecast(
        &mut self,
        span: f64,
        steps: u64,
        options: &Options<'_>,
    ) -> Result<(), CoreError> {
        let (m, dt) = (self.equations.members, span / steps as f64);
        let mut draws = vec![0.0; m];
        for _ in (0..steps).take_while(|_| !options.is_cancelled()) {
            let mut scratch = Scratch::new(&mut self.memory).with_simd(self.simd)?;
            EnsembleViewMut::new(&mut self.rows, m)?.forecast(
                &Rk4::new(self.equations, dt)?,
                1,
                &mut scratch,
            )?;
            for (row, variable) in self
                .rows
                .chunks_exact_mut(m)
                .zip(&self.equations.variables)
                .filter(|(_, variable)| variable.noise_variance > 0.0)
            {
                self.noise.fill_gaussian(&mut draws);
                // Centered, since the noise should widen the ensemble and not move it.
                let (center, size) =
                    (draws.iter().sum::<f64>() / m as f64, (variable.noise_variance * dt).sqrt());
                row.iter_mut()
                    .zip(&draws)
                    .for_each(|(value, draw)| *value += size * (draw - center));
            }
            self.bound();
        }
        options.progress.advance(steps);
        Ok(())
    }

    /// What each member would read, with a row for each observed column.
    fn image(&self) -> Vec<f64> {
        let m = self.equations.members;
        let members: Vec<Vec<f64>> =
            (0..m).map(|member| self.rows[member..].iter().step_by(m).copied().collect()).collect();
        self.equations
            .observed
            .iter()
            .flat_map(|observed| members.iter().map(|state| observed.value.evaluate(state)))
            .collect()
    }

    /// Assimilates one row, in which NaN is a gap. Returns each innovation over its expected size.
    pub(super) fn analyze(&mut self, values: &[f64]) -> Result<Vec<f64>, CoreError> {
        let Equations {
            members: m, covariance_inflation: rho, ref observed, ref variables, ..
        } = *self.equations;
        let (image, variances): (Vec<f64>, Vec<f64>) =
            (self.image(), observed.iter().map(|observed| observed.variance).collect());
        let image = EnsembleView::new(&image, m)?;
        let observations = Observations::new(
            values,
            ObservationErrors::independent(PerObservation::Each(&variances)),
        )?;
        let mut scratch = Scratch::new(&mut self.memory).with_simd(self.simd)?;
        Etkf::new(rho)?.assimilate(
            &mut EnsembleViewMut::new(&mut self.rows[..variables.len() * m], m)?,
            image,
            &observations,
            &mut scratch,
        )?;
        self.bound();
        let scaled = |(forecast, (value, r)): (Moments<f64>, (&f64, &f64))| {
            (value - forecast.mean) / (rho * forecast.variance + r).sqrt()
        };
        Ok(image.moments().zip(values.iter().zip(&variances)).map(scaled).collect())
    }

    /// The mean and the standard deviation of each variable, and then of each observed quantity.
    pub(super) fn estimates(&self) -> Result<Vec<[f64; 2]>, CoreError> {
        let (Equations { members: m, variables, .. }, image) = (self.equations, self.image());
        let pair = |moments: Moments<f64>| [moments.mean, moments.variance.sqrt()];
        let own = EnsembleView::new(&self.rows, *m)?.moments().map(pair).zip(variables);
        // Rounding may take the mean of members on a bound past it.
        let mut estimates: Vec<[f64; 2]> = own
            .map(|([mean, sd], variable)| [mean.clamp(variable.bounds[0], variable.bounds[1]), sd])
            .collect();
        if !estimates.as_flattened().iter().all(|value| value.is_finite()) {
            return Err(CoreError::ModelBlewUp);
        }
        estimates.extend(EnsembleView::new(&image, *m)?.moments().map(pair));
        Ok(estimates)
    }
}
