//! Equations as Rust source for the core's [`Tracker`](tracking::Tracker).

use kalmanac_core::tracking::{self, Shape};
use kalmanac_core::{EnsembleViewMut, Noise, Real, Scratch, Stream};

use super::compiled::Compiled;
use super::formula::{Block, Scope, literal};
use super::{Equations, Key, SeriesError, Variance};

/// The most steps of one prediction on a chip, unless [`Equations::max_steps`] says otherwise.
pub const CHIP_MAX_STEPS: u32 = 100_000;

/// About the flash that drawing members takes on a chip.
const GENERATOR_BYTES: usize = 4096;

/// The names to use in the source, in the order of the [`Equations`].
///
/// They must be distinct identifiers, and neither `now` nor `members`.
#[derive(Clone, Copy, Debug)]
pub struct Identifiers<'a> {
    /// Of the variables.
    pub variables: &'a [String],
    /// Of the inputs.
    pub inputs: &'a [String],
    /// Of the sensors.
    pub sensors: &'a [String],
}

/// Equations in Rust, and what its caller needs to know of them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Listing {
    /// The items of an `impl` of the core's [`tracking::Equations`], indented once. They name that
    /// module's types, and the core's `math`.
    pub items: String,
    /// What decides the memory.
    pub shape: Shape,
    /// Whether the chip draws random numbers, for noise or for its first members.
    pub draws: bool,
}

impl Equations {
    /// With the bits of [`filter_series`](super::filter_series). So that time is bounded, it refuses
    /// as [`SeriesError::Invalid`] continuous time without a `dt`, and anything left to fit.
    pub fn to_rust(&self, identifiers: Identifiers<'_>) -> Result<Listing, SeriesError> {
        let compiled = self.compile()?;
        if let Some(&key) = self.fit.first() {
            return Err(SeriesError::Invalid(key));
        } else if !self.is_discrete && self.dt.is_none() {
            return Err(SeriesError::Invalid(Key::Dt));
        }
        let Identifiers { variables, inputs, sensors } = identifiers;
        let counts = [self.variables.len(), self.inputs.len(), self.sensors.len()];
        if [variables.len(), inputs.len(), sensors.len()] != counts {
            return Err(SeriesError::Invalid(Key::Variables));
        }
        let is_logarithmic = self.variables.iter().map(|one| one.is_logarithmic).collect();
        let scope = Scope { variables, inputs, is_logarithmic };
        let kind = if self.is_single_precision { "f32" } else { "f64" };
        let lister = Lister {
            equations: self,
            compiled: &compiled,
            scope,
            sensors,
            kind,
            text: String::new(),
        };
        Ok(if self.is_single_precision { lister.list::<f32>() } else { lister.list::<f64>() })
    }
}

struct Lister<'a> {
    equations: &'a Equations,
    compiled: &'a Compiled,
    scope: Scope<'a>,
    sensors: &'a [String],
    kind: &'static str,
    text: String,
}

/// A formula, or a name, on one line of a comment.
fn as_comment(text: &str) -> String {
    let words: Vec<_> = text.split_whitespace().collect();
    words
        .join(" ")
        .replace(|letter: char| !letter.is_alphanumeric() && !(' '..='~').contains(&letter), "?")
}

impl Lister<'_> {
    fn list<T: Real>(mut self) -> Listing {
        let equations = self.equations;
        self.write_settings();
        self.write_variables::<T>();
        self.write_sensors::<T>();
        self.write_motion();
        self.write_readings();
        self.write_variances();
        let first_members = self.first_members::<T>();
        if let Some(values) = &first_members {
            self.write_first_members(values);
        }

        let (sensors, members) = (equations.sensors.len(), equations.members_used(false));
        Listing {
            items: self.text,
            shape: Shape::new(&equations.rows::<T>(), sensors, members),
            draws: first_members.is_none(),
        }
    }

    fn line(&mut self, depth: usize, text: impl AsRef<str>) {
        if !text.as_ref().is_empty() {
            self.text += &"    ".repeat(depth);
        }
        self.text += text.as_ref();
        self.text.push('\n');
    }

    fn number<T: Real>(&self, value: T) -> String {
        literal(value.to_f64(), self.equations.is_single_precision)
    }

    fn write_settings(&mut self) {
        let Self { equations, kind, .. } = *self;
        let steps = match equations.dt {
            Some(dt) => {
                format!("with_steps({dt:?}, {})", equations.max_steps.unwrap_or(CHIP_MAX_STEPS))
            }
            None => "DISCRETE".to_owned(),
        };
        self.line(1, format!("const SETTINGS: Settings<{kind}> = Settings::{steps}"));
        self.line(2, format!(".members({})", equations.members_used(false)));
        self.line(
            2,
            format!(".covariance_inflation({})", self.number(equations.covariance_inflation)),
        );
        self.line(2, format!(".seed({});", equations.seed));

        let needed = (0..equations.inputs.len()).filter(|&input| self.compiled.needs_input(input));
        let needed: Vec<_> = needed.collect();
        if !needed.is_empty() {
            self.line(0, "");
            self.line(1, format!("const NEEDED_INPUTS: &[usize] = &{needed:?};"));
        }
    }

    fn write_variables<T: Real>(&mut self) {
        let rows = self.equations.rows::<T>();
        self.line(0, "");
        self.line(1, "// Each with the mean and the variance that it starts from.");
        self.line(1, format!("const VARIABLES: &[Variable<{}>; {}] = &[", self.kind, rows.len()));
        for (row, name) in rows.iter().zip(self.scope.variables) {
            let pair = |values: [T; 2]| values.map(|value| self.number(value)).join(", ");
            let mut text = format!("Variable::new({})", pair([row.start.mean, row.start.variance]));
            if row.flow.noise_variance > T::ZERO {
                text += &format!(".noisy({})", self.number(row.flow.noise_variance));
            }
            if let Some(bounds) = row.bounds() {
                text += &format!(".within({})", pair(bounds));
            }
            if row.flow.resets {
                text += ".resetting()";
            }
            if let Some(bounds) = row.logarithm_of {
                text += &format!(".logarithmic({})", pair(bounds));
            }
            let of = if row.logarithm_of.is_some() { "the logarithm of " } else { "" };
            self.line(2, format!("{text}, // {of}{name}"));
        }
        self.line(1, "];");
    }

    fn write_sensors<T: Real>(&mut self) {
        let screens: Vec<tracking::Sensor<T>> = self.equations.screens(self.compiled);
        self.line(0, "");
        self.line(1, format!("const SENSORS: &[Sensor<{}>; {}] = &[", self.kind, screens.len()));
        for (screen, name) in screens.iter().zip(self.sensors) {
            let mut text = "Sensor::PLAIN".to_owned();
            if screen.cross_correlation != T::ZERO {
                text += &format!(".correlated({})", self.number(screen.cross_correlation));
            }
            if let Some(period) = screen.period {
                text += &format!(".periodic({})", self.number(period));
            }
            if screen.formula_wraps {
                text += ".wrapping()";
            }
            if let Some(limit) = screen.reject {
                text += &format!(".rejecting({})", self.number(limit));
            }
            self.line(2, format!("{text}, // {name}"));
        }
        self.line(1, "];");
    }

    fn write_motion(&mut self) {
        let Self { equations, kind, .. } = *self;
        self.line(0, "");
        for (name, value) in &equations.constants {
            self.line(1, format!("// {} = {value:?}", as_comment(name)));
        }
        self.line(1, format!("fn motion(now: &Now<'_, {kind}>, members: Members<'_, {kind}>) {{"));
        let Block { shared, pattern, own, results } =
            self.compiled.motions.to_rust(&self.scope, true);
        self.lines(2, &shared);
        self.line(2, format!("members.map(|[{}]| {{", pattern.join(", ")));
        self.lines(3, &own);
        self.line(3, "[");
        for (variable, result) in equations.variables.iter().zip(results) {
            let name = as_comment(&variable.name);
            let comment = match variable.motion.as_deref().map(as_comment) {
                Some(formula) if equations.is_discrete => format!("next {name} = {formula}"),
                Some(formula) => format!("d{name}/dt = {formula}"),
                None => format!("{name} is a parameter"),
            };
            self.line(4, format!("// {comment}"));
            self.line(4, format!("{result},"));
        }
        self.line(3, "]");
        self.line(2, "});");
        self.line(1, "}");
    }

    fn write_readings(&mut self) {
        let Self { equations, compiled, kind, .. } = *self;
        self.line(0, "");
        self.line(
            1,
            format!(
                "fn reading(sensor: usize, now: &Now<'_, {kind}>, members: Members<'_, {kind}>) {{"
            ),
        );
        self.line(2, "match sensor {");
        for (index, (sensor, graph)) in equations.sensors.iter().zip(&compiled.values).enumerate() {
            let Block { shared, pattern, own, results } = graph.to_rust(&self.scope, true);
            let map = format!("members.map(|[{}]|", pattern.join(", "));
            self.line(3, format!("// {} = {}", self.sensors[index], as_comment(&sensor.value)));
            if shared.is_empty() && own.is_empty() {
                self.line(3, format!("{} => {map} [{}]),", self.arm(index), results[0]));
                continue;
            }
            self.line(3, format!("{} => {{", self.arm(index)));
            self.lines(4, &shared);
            if own.is_empty() {
                self.line(4, format!("{map} [{}]);", results[0]));
            } else {
                self.line(4, format!("{map} {{"));
                self.lines(5, &own);
                self.line(5, format!("[{}]", results[0]));
                self.line(4, "});");
            }
            self.line(3, "}");
        }
        self.line(2, "}");
        self.line(1, "}");
    }

    fn write_variances(&mut self) {
        let Self { equations, compiled, kind, .. } = *self;
        self.line(0, "");
        self.line(1, format!("fn variance(sensor: usize, now: &Now<'_, {kind}>) -> {kind} {{"));
        self.line(2, "match sensor {");
        for (index, sensor) in equations.sensors.iter().enumerate() {
            let (arm, name) = (self.arm(index), &self.sensors[index]);
            match (&sensor.variance, &compiled.variances[index]) {
                (Variance::Formula(formula), Some(graph)) => {
                    let Block { shared, results, .. } = graph.to_rust(&self.scope, false);
                    self.line(3, format!("// {name}: {}", as_comment(formula)));
                    self.line(3, format!("{arm} => {{"));
                    self.lines(4, &shared);
                    self.line(4, &results[0]);
                    self.line(3, "}");
                }
                (&Variance::Number(value), _) => {
                    self.line(3, format!("{arm} => {}, // {name}", self.number(value)));
                }
                (Variance::Formula(_), None) => unreachable!("each formula has its graph"),
            }
        }
        self.line(2, "}");
        self.line(1, "}");
    }

    /// A model without noise needs random numbers for nothing else.
    fn first_members<T: Real>(&self) -> Option<Vec<T>> {
        let equations = self.equations;
        let (rows, m) = (equations.rows::<T>(), equations.members_used(false));
        let is_noisy = rows.iter().any(|row| row.flow.noise_variance > T::ZERO);
        if is_noisy || rows.len() * m * size_of::<T>() > GENERATOR_BYTES {
            return None;
        }
        let mut values = vec![T::ZERO; rows.len() * m];
        let mut memory = vec![T::ZERO; tracking::draw_len(rows.len(), m)];
        let mut noise = Noise::new(equations.seed, Stream::Members(0));
        let mut ensemble = EnsembleViewMut::new(&mut values, m).ok()?;
        tracking::draw_members(&rows, &mut ensemble, &mut noise, &mut Scratch::new(&mut memory))
            .ok()?;
        Some(values)
    }

    fn write_first_members<T: Real>(&mut self, values: &[T]) {
        let (kind, m) = (self.kind, self.equations.members_used(false));
        self.line(0, "");
        self.line(
            1,
            "// Drawn from `VARIABLES` with the seed, which spares the flash of a generator.",
        );
        self.line(1, "// If you change those or `SETTINGS` by hand, delete this.");
        self.line(1, format!("const FIRST_MEMBERS: Option<&[{kind}]> = Some(&["));
        for (row, name) in values.chunks(m).zip(self.scope.variables) {
            self.line(2, format!("// {name}"));
            for group in row.chunks(4) {
                let numbers: Vec<_> = group.iter().map(|&value| self.number(value)).collect();
                self.line(2, numbers.join(", ") + ",");
            }
        }
        self.line(1, "]);");
    }

    fn lines(&mut self, depth: usize, lines: &[String]) {
        for line in lines {
            self.line(depth, line);
        }
    }

    /// The pattern that picks a sensor.
    fn arm(&self, index: usize) -> String {
        if index + 1 == self.sensors.len() { "_".to_owned() } else { index.to_string() }
    }
}
