//! Filters a log with equations that need not be saved, by the command line's own steps.

use std::path::{Path, PathBuf};

use kalmanac_engine::equations::{Key, MAX_FITTED, Variance};
use kalmanac_formats::Reading;
use kalmanac_formats::read::{Series, SeriesNeeds};
use kalmanac_formats::write::rounded;

use super::{Log, LogFile, shortened};
use crate::data::Summary;
use crate::data::series::{Extent, Filtered, filter_rows};
use crate::error::Error;
use crate::experiment::Experiment;
use crate::explore::FileStamp;
use crate::explore::cache::Cache;
use crate::explore::live::models::twin;
use crate::export;
use crate::figure::Figure;
use crate::options::Options;
use crate::settings::ModelFile;

/// Of a fitted number in the equations. Its interval is far wider.
const FITTED_DIGITS: usize = 4;

/// All that a result depends on.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Design {
    /// The model, as its file would hold it.
    pub equations: String,
    /// That file, which need not exist. Messages and an exported crate are named after it.
    pub model: PathBuf,
    /// The data.
    pub log: LogFile,
    /// As `--smooth`.
    pub smooth: bool,
    /// As `--forecast`.
    pub forecast: Option<f64>,
}

/// What `kalmanac filter` would print and write.
pub struct Estimated {
    /// In aligned columns.
    pub text: String,
    /// What the user should know.
    pub warnings: Vec<String>,
    /// To be drawn.
    pub figure: Figure,
    /// Of every estimate.
    pub digest: String,
    filtered: Filtered,
}

/// What decides the rows that are read.
#[derive(PartialEq)]
struct Request {
    log: LogFile,
    time_format: Option<String>,
    /// That of the times first.
    columns: Vec<String>,
}

/// Keeps the rows from one edit to the next, with the warnings that reading them gave.
#[derive(Default)]
pub struct Bench(Cache<Request, (Series, Vec<String>)>);

impl Design {
    fn parse(&self) -> Result<ModelFile, Error> {
        ModelFile::parse(&self.equations, &self.model.display().to_string())
    }

    /// A twin experiment on its equations, with readings as far apart as those of the `log`.
    pub fn twin(&self, log: Option<&Log>) -> Result<Experiment, Error> {
        twin(self.parse()?, log.and_then(|log| log.gap))
    }

    /// The line of the equations that a `message` is about, counted from 1.
    pub fn line_of(&self, message: &str) -> Option<usize> {
        let place = message.strip_prefix(&format!("{}:", self.model.display()))?;
        place.split(':').next()?.parse().ok()
    }

    /// The arguments after `kalmanac` that give its result, once the equations are saved.
    pub fn arguments(&self) -> Vec<String> {
        let whole = |path: &Path| std::path::absolute(path).unwrap_or(path.to_owned());
        let mut words = vec!["filter".to_owned()];
        words.extend([&self.model, &self.log.path].map(|path| whole(path).display().to_string()));
        words.extend(self.smooth.then(|| "--smooth".to_owned()));
        words.extend(self.forecast.map(|span| format!("--forecast={span}")));
        words.extend(self.log.flags());
        words.push("--out=filtered.csv".to_owned());
        words
    }
}

impl Estimated {
    /// Whether some of the model's numbers were fitted for it.
    pub fn has_fitted(&self) -> bool {
        !self.filtered.fitted().is_empty()
    }

    /// The filtered series.
    pub fn to_csv(&self) -> Result<Vec<u8>, Error> {
        self.filtered.to_csv()
    }
}

impl Bench {
    /// As `kalmanac filter`.
    pub fn filter(&self, design: &Design, options: &Options<'_>) -> Result<Estimated, Error> {
        self.estimate(design.parse()?, design, options)
    }

    /// One pass with the guesses of what is to be fitted, to be seen while the fit takes its
    /// hundreds. `None` if there is nothing to fit, or that pass fails.
    pub fn preview(&self, design: &Design, options: &Options<'_>) -> Option<Estimated> {
        let mut model = design.parse().ok().filter(|model| !model.equations.fit.is_empty())?;
        model.equations.fit.clear();
        self.estimate(model, design, options).ok()
    }

    /// Fits the numbers that are marked for it, or else all variances. Returns the equations with
    /// the values in place, and what was found.
    pub fn fit(&self, design: &Design, options: &Options<'_>) -> Result<[String; 2], Error> {
        let mut model = design.parse()?;
        if model.equations.fit.is_empty() {
            model.equations.fit = variances_of(&model)?;
        }
        let reading = design.log.reading();
        let filtered = self.run(model, (&design.log, &reading), Extent::default(), options)?;

        let (mut fitted, mut report) = (filtered.fitted().to_vec(), "Fitted:".to_owned());
        for one in &mut fitted {
            one.value = shortened(one.value, FITTED_DIGITS);
            let [from, to] = one.interval.map(|end| end.map_or("open".into(), |_| rounded(end)));
            let name = filtered.model().name_of(one.key);
            report += &format!("\n{name} = {:?}, with 95% from {from} to {to}", one.value);
        }
        Ok([filtered.model().rewritten(&fitted, None)?, report])
    }

    /// As `kalmanac filter --write-model`, and then `kalmanac export` of that model. Returns what
    /// there is to say.
    pub fn export(
        &self,
        design: &Design,
        folder: &Path,
        options: &Options<'_>,
    ) -> Result<String, Error> {
        let run = |model: ModelFile| {
            self.run(model, (&design.log, &design.log.reading()), Extent::default(), options)
        };
        let equations = run(design.parse()?)?.settled_text(options)?;
        let settled = Design { equations, ..design.clone() };
        let chip = run(settled.parse()?)?;
        options.check_cancelled()?;

        let flags = export::Flags::new(design.model.clone(), folder.to_owned());
        let summary = export::write(chip.model(), &flags).map_err(|error| {
            match error.to_string() {
                text if text.contains("--write-model") => error.with_remedy(
                    "add `dt = STEP` at the top; these data show no step that gives the same estimates",
                ),
                text if text.contains("--out") => error.with_remedy("choose another folder"),
                _ => error,
            }
        })?;
        let mut text = summary.text;
        if settled.equations != design.equations {
            text +=
                "Its copy of the model has any fitted values, and a `dt` that suits this log.\n";
        }
        text += &format!("On this log the chip gives the digest {}.", chip.digest());
        Ok([vec![text], summary.warnings].concat().join("\n"))
    }

    fn estimate(
        &self,
        model: ModelFile,
        design: &Design,
        options: &Options<'_>,
    ) -> Result<Estimated, Error> {
        let reading = design.log.reading();
        let extent = Extent { smooth: design.smooth, forecast: design.forecast };
        let filtered = self.run(model, (&design.log, &reading), extent, options)?;
        let Summary { text, warnings, json } = filtered.summary(&reading);
        let digest = json["digest"].as_str().unwrap_or_default().to_owned();
        Ok(Estimated { text, warnings, figure: filtered.figure(), digest, filtered })
    }

    fn run(
        &self,
        model: ModelFile,
        (log, reading): (&LogFile, &Reading),
        extent: Extent,
        options: &Options<'_>,
    ) -> Result<Filtered, Error> {
        let read = |needs: &SeriesNeeds<'_>| self.rows((log, reading), needs, options);
        filter_rows(model, (&log.path, &read), extent, reading, options)
    }

    fn rows(
        &self,
        (log, reading): (&LogFile, &Reading),
        needs: &SeriesNeeds<'_>,
        options: &Options<'_>,
    ) -> Result<Series, Error> {
        let read =
            |reading: &Reading| Series::read(&log.path, reading, needs).map_err(Error::of_file);
        let request = Request {
            log: LogFile { stamp: FileStamp::of(&log.path), ..log.clone() },
            time_format: needs.time_format.map(str::to_owned),
            columns: [needs.time].iter().chain(&needs.columns).map(ToString::to_string).collect(),
        };
        let kept = self.0.get(request, options, || {
            let own = log.reading();
            Ok((read(&own)?, own.warnings.all()))
        })?;
        let (series, warnings) = &*kept;
        if series.lines.len() > needs.max_rows {
            // The model has grown past the limit, and the reader says so.
            return read(reading);
        }
        for warning in warnings {
            reading.warnings.add(warning.clone());
        }
        Ok(series.clone())
    }
}

/// Those of noise that are not 0, and those of readings that are no formula.
fn variances_of(model: &ModelFile) -> Result<Vec<Key>, Error> {
    let (variables, sensors) = (&model.equations.variables, &model.equations.sensors);
    let noisy = (0..variables.len()).filter(|&index| variables[index].noise_variance > 0.0);
    let stated =
        (0..sensors.len()).filter(|&index| matches!(sensors[index].variance, Variance::Number(_)));
    let keys: Vec<_> = noisy.map(Key::NoiseVariance).chain(stated.map(Key::Variance)).collect();
    if !(1..=MAX_FITTED).contains(&keys.len()) {
        let cause = format!("it has {} variances that could be fitted", keys.len());
        let remedy = format!("write from 1 to {MAX_FITTED} of its variances as {{ fit = GUESS }}");
        return Err(Error::bad_input(model.source(), cause, remedy));
    }
    Ok(keys)
}
