//! The reference cases for users' equations.

use kalmanac_core::{Digest, Noise, SimdPath, Stream};
use kalmanac_engine::equations::{Series, SeriesSettings, filter_series};

use crate::error::Error;
use crate::settings::ModelFile;

const ROWS: usize = 8;

/// Between them: every function, scheme and kind of noise, bounds, a fit, and both precisions.
pub(super) const CASES: &[(&str, &str)] = &[
    (
        "formulas",
        "members = 11
         inputs.u = { between = 'linear' }
         state.x = { initial = { mean = 0.5, sd = 0.2 }, noise_variance = 0.01, next = '''
             (sin(x) + cos(t)*tan(x/9) + asin(tanh(x))*acos(0.1*cos(x)) - atan(x)^3 + atan2(x, u)
             + sinh(x/9)/cosh(x) + exp(-x^2)*log(2 + x^4) + log10(hypot(x, 1)) - log2(k^abs(x))
             + sqrt(k) + if(x < u or x >= 2, min(x, u), max(x, 0)) + sign(x)*floor(x) + mod(x, 2))/9''' }
         parameters.k = { mean = 2, sd = 0.5, scale = 'log' }
         observe.y = { value = 'x*k', variance = '1 + u^2', reject = 2, period = 5 }",
    ),
        (
        "single-functions",
        "dt = 0.3
         precision = 'f32'
         members = 11
         inputs.u = { between = 'linear' }
         state.x = { initial = { mean = 0.5, sd = 1e3 }, noise_variance = 0.01, rate = '''
             sin(x) + cos(t)*tan(u/9) + asin(tanh(x))*acos(0.1*cos(1e3*x)) + atan2(x, u) + atan(x)
             + sinh(u)/cosh(u) + exp(-x^2)*log(2 + x^4) + log10(hypot(x, 1)) - log2(k^abs(u))''' }
         parameters.k = { mean = 2, sd = 0.5, scale = 'log', max = 2.5 }
         observe.y = { value = 'x', variance = '0.01 + u^2/100', period = 1e5 }",
    ),
    (
        "fixed-steps",
        "dt = 0.05
         precision = 'f32'
         members = 13
         state.x = { initial = { mean = 1, sd = 0.5 }, rate = 'v' }
         state.v = { initial = { mean = 0, sd = 1 }, rate = '-sin(x)', noise_variance = 0.1 }
         observe.y = { value = 'x', variance = 1, cross_correlation = 0.3 }",
    ),
    (
        "explicit-steps",
        "members = 12
         state.x = { initial = { mean = 1, sd = 1 }, rate = '(t > 1.3) - x*v/9', min = 0 }
         state.v = { initial = { mean = 0, sd = 1 }, rate = 'x - v', noise_variance = 0.01 }
         observe.y = { value = 'x', variance = 0.5 }",
    ),
    (
        "implicit-steps",
        "members = 9
         state.a = { initial = { mean = 1, sd = 0.1 }, rate = '1e6*(b - a^2)' }
         state.b = { initial = { mean = 1, sd = 0 }, rate = '1e6*(a^2 - b) - b/9' }
         observe.y = { value = 'a', variance = 4 }",
    ),
    (
        "fit",
        "members = 6
         state.x = { initial = { mean = 0, sd = 1 }, next = 'x/2', noise_variance = 0.1 }
         observe.y = { value = 'x', variance = { fit = 2 } }",
    ),
];

/// Of the model's smoothed estimates and its likelihood, on a series of noise.
pub(super) fn digest(name: &str, model: &str, simd: SimdPath) -> Result<u64, Error> {
    let equations = ModelFile::parse(model, name)?.equations;
    let times: Vec<_> = (0..ROWS).map(|row| 0.5 * row as f64).collect();
    let mut values = vec![0.0; ROWS * (1 + equations.inputs.len())];
    Noise::new(1, Stream::Observations).fill_gaussian(&mut values);
    let series = Series::new(&times, &values[..ROWS]).with_inputs(&values[ROWS..]);

    let mut settings = SeriesSettings::default();
    settings.smooth = true;
    settings.simd = simd;
    let found = filter_series(&equations, &series, &settings, &())
        .map_err(|error| Error::internal(name, error))?;

    let mut digest = Digest::new();
    for estimate in (0..ROWS).flat_map(|row| found.variables_at(row)) {
        digest.update(&[estimate.mean, estimate.sd]);
    }
    digest.update(&[found.log_likelihood]);
    Ok(digest.value())
}
