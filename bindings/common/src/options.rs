//! Settings by name. They are the command line's flags, with underscores.

use kalmanac_engine::filter::Relaxation;

use kalmanac_engine::{Metric, Numerics, Real, Settings, Taper};

use crate::Error;

#[derive(Clone, Debug)]
pub struct Options {
    pub(crate) covariance_inflation: f64,
    pub(crate) cross_correlation: f64,
    rtpp: f64,
    rtps: f64,
    pub(crate) rtbp: f64,
    pub(crate) rtbf: f64,
    pub(crate) reject: Option<f64>,
    range: [f64; 2],
    /// With the name that gave it.
    pub(crate) taper: Option<(&'static str, Taper)>,
    pub(crate) periods: [f64; 3],
    pub(crate) is_sphere: bool,
    pub(crate) vertical: Option<Taper>,
    pub(crate) has_logarithmic_levels: bool,
    pub(crate) numerics: Numerics,
    pub(crate) threads: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            covariance_inflation: 1.0,
            cross_correlation: 0.0,
            rtpp: 0.0,
            rtps: 0.0,
            rtbp: 0.0,
            rtbf: 0.0,
            reject: None,
            range: [f64::NEG_INFINITY, f64::INFINITY],
            taper: None,
            periods: [0.0; 3],
            is_sphere: false,
            vertical: None,
            has_logarithmic_levels: false,
            numerics: Numerics::LATEST,
            threads: 0,
        }
    }
}

/// The values that a setting takes, in words and as a test.
type Domain = (&'static str, fn(f64) -> bool);

const ANY: Domain = ("a number", |value| !value.is_nan());
const FINITE: Domain = ("a finite number", f64::is_finite);
const POSITIVE: Domain = ("a finite number above 0", |value| value > 0.0 && value.is_finite());
const LENGTH: Domain = ("a finite number, from 0 on", |value| value >= 0.0 && value.is_finite());
const SHARE: Domain = ("a number from 0 to 1", |value| (0.0..=1.0).contains(&value));
const SWITCH: Domain = ("0 or 1", |value| value == 0.0 || value == 1.0);
const THREADS: Domain = ("a whole number from 1 to 1024", |value| {
    (1.0..=1024.0).contains(&value) && value.fract() == 0.0
});
const VERSION: Domain =
    ("a version of the numerics, such as 1 or 2", |value| numerics(value).is_some());

type Setting = (&'static str, Domain, fn(&mut Options, f64));

const SETTINGS: &[Setting] = &[
    ("covariance_inflation", POSITIVE, |own, value| own.covariance_inflation = value),
    ("inflation", POSITIVE, |own, value| own.covariance_inflation = value),
    ("cross_correlation", FINITE, |own, value| own.cross_correlation = value),
    ("rtpp", SHARE, |own, value| own.rtpp = value),
    ("rtps", SHARE, |own, value| own.rtps = value),
    ("rtbp", SHARE, |own, value| own.rtbp = value),
    ("rtbf", SHARE, |own, value| own.rtbf = value),
    ("reject", POSITIVE, |own, value| own.reject = Some(value)),
    ("min", ANY, |own, value| own.range[0] = value),
    ("max", ANY, |own, value| own.range[1] = value),
    ("sigma", POSITIVE, |own, value| own.taper = Some(("sigma", Taper::Gaussian(value)))),
    ("half_width", POSITIVE, |own, value| {
        own.taper = Some(("half_width", Taper::GaspariCohn(value)))
    }),
    ("radius", LENGTH, |own, value| own.taper = Some(("radius", Taper::Box(value)))),
    ("period", LENGTH, |own, value| own.periods[0] = value),
    ("period_y", LENGTH, |own, value| own.periods[1] = value),
    ("period_z", LENGTH, |own, value| own.periods[2] = value),
    ("sphere", SWITCH, |own, value| own.is_sphere = value == 1.0),
    ("vertical_half_width", POSITIVE, |own, value| own.vertical = Some(Taper::GaspariCohn(value))),
    ("vertical_log", SWITCH, |own, value| own.has_logarithmic_levels = value == 1.0),
    ("numerics", VERSION, |own, value| own.numerics = numerics(value).unwrap_or(own.numerics)),
    ("threads", THREADS, |own, value| own.threads = value as usize),
];

fn numerics(value: f64) -> Option<Numerics> {
    Numerics::from_number(value as _).filter(|_| value.fract() == 0.0)
}

impl Options {
    /// A refusal changes nothing.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        let Some(&(_, (wanted, accepts), store)) = SETTINGS.iter().find(|own| own.0 == name) else {
            return Err(unknown(name));
        };
        if !accepts(value) {
            return Err(Error::bad_input(name, format!("it is {value}"), format!("give {wanted}")));
        }
        let mut changed = self.clone();
        store(&mut changed, value);
        let rival = match (self.taper, changed.taper) {
            (Some((earlier, _)), Some((later, _))) if earlier != later => format!("`{earlier}`"),
            _ if changed.rtpp > 0.0 && changed.rtps > 0.0 => "the other relaxation".to_owned(),
            _ if changed.is_sphere && changed.periods != [0.0; 3] => {
                "a period on the sphere".to_owned()
            }
            _ if changed.range[0] > changed.range[1] => "a `min` above the `max`".to_owned(),
            _ => {
                *self = changed;
                return Ok(());
            }
        };
        Err(Error::bad_input(name, format!("it does not go with {rival}"), "give one of the two"))
    }

    pub(crate) fn relaxation(&self) -> Relaxation {
        match self.rtps {
            0.0 => Relaxation::ToPriorPerturbations(self.rtpp),
            factor => Relaxation::ToPriorSpread(factor),
        }
    }

    pub(crate) fn metric(&self) -> Metric {
        if self.is_sphere { Metric::Sphere } else { Metric::Planar(self.periods) }
    }

    /// Without any localization.
    pub(crate) fn settings(&self, covariance_inflation: f64) -> Settings {
        let mut settings = Settings::default();
        settings.filter.covariance_inflation = covariance_inflation;
        settings.filter.relaxation = self.relaxation();
        settings.filter.numerics = self.numerics;
        settings.reject = self.reject;
        settings
    }

    /// Cuts `values` to `min` and `max`, and returns how many that changed.
    pub(crate) fn cut<T: Real>(&self, values: &mut [T]) -> usize {
        kalmanac_engine::cut_to_range(values, self.range)
    }
}

fn unknown(name: &str) -> Error {
    let names = || SETTINGS.iter().map(|own| own.0);
    let nearest = names().min_by_key(|known| strsim::damerau_levenshtein(name, known));
    let remedy = match nearest.filter(|known| strsim::damerau_levenshtein(name, known) <= 2) {
        Some(known) => format!("did you mean `{known}`?"),
        None => format!("use one of: {}", names().collect::<Vec<_>>().join(", ")),
    };
    Error::bad_input(name.escape_debug(), "there is no such setting", remedy)
}
