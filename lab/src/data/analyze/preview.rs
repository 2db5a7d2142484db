//! A look at a grid's analysis that is quick enough to follow a slider: only the points that are
//! drawn are analyzed, and what was read is kept.

use kalmanac_core::Moments;
use kalmanac_formats::Axes;
use kalmanac_formats::netcdf::Field;

use super::gridded::{fates, narrowed};
use super::maps::{marks, most_observed_slice};
use super::passes::Passes;
use super::pixels::{KM_IN_A_DEGREE, zoomed};
use super::probe::Evidence;
pub use super::probe::Probe;
use super::sample::Sample;
use super::sheet::{Sheet, describe_slice};
use super::{Call, Flags};
use crate::data::Summary;
use crate::data::account::Reason;
use crate::data::gaps::Members;
use crate::data::grid::{Interpolation, Scene};
use crate::error::Error;
use crate::figure::{Figure, Plot};
use crate::options::Options;

/// In MiB. Work is cancelled only between slabs.
const SLAB_SIZE: f64 = 32.0;

/// What is looked at.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Look {
    /// The field. If there is none of that name, it is the one that is observed most.
    pub variable: String,
    /// The index along some dimensions, by their names. Others are where most observations are.
    pub indices: Vec<(String, usize)>,
    /// How many times the map is enlarged.
    pub zoom: f64,
    /// The middle of an enlarged map, as its axes count.
    pub center: Option<[f64; 2]>,
    /// The place to probe, likewise.
    pub point: Option<[f64; 2]>,
}

/// A dimension of the field that is not drawn, such as its levels.
#[derive(Clone, Debug)]
pub struct Layers {
    /// As the file has it.
    pub name: String,
    /// The indices that are selected.
    pub range: std::ops::Range<usize>,
    /// The one that is drawn.
    pub index: usize,
}

/// What there is to see.
pub struct Sight {
    /// The mean, the increment and the spread.
    pub figure: Figure,
    /// The fields that are analyzed.
    pub variables: Vec<String>,
    /// The one that is drawn.
    pub variable: String,
    /// Its other dimensions, where there is a choice.
    pub layers: Vec<Layers>,
    /// The length of the grid, if it has any.
    pub length: Option<f64>,
    /// The unit of that and of a half-width, where it is known.
    pub unit: &'static str,
    /// From the first level to the last, if any field has several.
    pub depth: Option<f64>,
    /// Of the place that was asked for, if it is on the grid.
    pub probe: Option<Probe>,
}

/// What does not depend on the widths or the inflation.
pub(crate) struct Survey {
    scene: Scene,
    interpolation: Interpolation,
    reasons: Vec<Option<Reason>>,
    members: Members,
    readings: Vec<f64>,
    /// The last sheet, with what it was made for, and its members.
    shown: Option<(Look, Sheet, Sample)>,
}

fn check(flags: &Flags) -> Result<(), Error> {
    if let Some(path) = flags.other_outputs().first() {
        let remedy = "leave its flag out here, and add it to the copied command";
        return Err(Error::bad_input(path.display(), "this view writes no such file", remedy));
    }
    if !flags.is_of_grid() {
        let cause = if flags.ensemble[0].exists() {
            "this is no netCDF file"
        } else {
            "there is no such file"
        };
        let remedy = "give one netCDF file that has all members, or a folder with one for each";
        return Err(Error::bad_input(flags.ensemble[0].display(), cause, remedy));
    }
    Ok(())
}

/// The whole analysis, for its digest and its warnings. Nothing is written.
pub(crate) fn rehearse(mut flags: Flags, options: &Options<'_>) -> Result<Summary, Error> {
    check(&flags)?;
    flags.slab_size = flags.slab_size.min(SLAB_SIZE);
    Call::without_output(&flags, options).carry_out()
}

impl Survey {
    /// Reads through the whole grid once.
    pub(crate) fn new(flags: &Flags, options: &Options<'_>) -> Result<Self, Error> {
        check(flags)?;
        let call = Call::without_output(flags, options);
        Self::read(&call).map_err(|error| error.with_warnings(&call.reading.warnings))
    }

    fn read(call: &Call<'_>) -> Result<Self, Error> {
        let scene = call.read_scene()?;
        let (interpolation, reasons) = scene.locate(call.read_times(&scene)?.as_ref())?;
        let points: usize = scene.grid.fields.iter().map(|field| field.region.count()).sum();
        call.options.progress.start((points * scene.grid.members()) as u64);
        let passes = Passes::new::<f64>(&scene, None, (&interpolation, None), 4.0 * SLAB_SIZE);
        let (members, gathered) = passes.survey(call)?;
        Ok(Self {
            scene,
            interpolation,
            reasons,
            members,
            readings: gathered.readings,
            shown: None,
        })
    }

    /// The `flags` may differ from the first ones in their widths and their inflation.
    pub(crate) fn see(
        &mut self,
        flags: &Flags,
        look: &Look,
        options: &Options<'_>,
    ) -> Result<Sight, Error> {
        let mut call = Call::without_output(flags, options);
        self.scene.localize((&flags.localization, &flags.vertical), &call.reading)?;
        let view = Look { point: None, ..look.clone() };
        let shown = match self.shown.take() {
            Some(shown) if shown.0 == view => shown,
            _ => self.turn_to(view, &call)?,
        };
        let (_, sheet, sample) = &*self.shown.insert(shown);

        let (scene, m) = (&self.scene, self.members.sound.len());
        let fates = fates(scene, self.reasons.clone(), &self.readings, m);
        let readings = narrowed::<f64>(self.readings.clone());
        let assumptions = call.assume(&fates, &readings, call.read_covariance(fates.len())?);
        let analysis = call.prepare(scene, &fates, (readings, m), &assumptions);
        let analysis = &analysis.map_err(|error| call.failed(error))?;

        let nowhere = Moments { mean: f64::NAN, variance: f64::NAN };
        let change = sample.analyze(&call, scene, analysis)?.map(|rows| {
            let of_pixel = |point: &Option<usize>| point.map(|point| rows[sample.row_of(point)]);
            sheet.points.iter().map(|point| of_pixel(point).unwrap_or(nowhere)).collect()
        });
        let (marks, dots) = marks(&fates);
        let mut panels = vec![sheet.mean(scene, &change, &marks)];
        panels.extend(sheet.panels(scene, &change, &marks));
        for panel in &mut panels {
            if let Plot::Heatmap(map) = &mut panel.plot
                && let Some(chart) = &mut map.chart
            {
                chart.chosen = look.point;
            }
        }

        let mut probe = None;
        if let Some(place) = look.point
            && let Some(point) = sheet.point_at(scene, place)?
        {
            let alone = Sample::read(&call, (scene, &self.members), sheet.field, vec![point])?;
            let evidence =
                Evidence { scene, analysis, fates: &fates, readings: &self.readings, members: m };
            let found =
                evidence.probe((sheet.field, point), &alone.analyze(&call, scene, analysis)?);
            probe = Some(found.map_err(|error| call.failed(error))?);
        }

        let field = &scene.grid.fields[sheet.field];
        let title = format!("The analysis of {}", describe_slice(field, &sheet.index));
        let caption = format!("The increment is the change of the members' mean. {dots}.");
        let analyzed = scene.grid.fields.iter().filter(|field| field.is_analyzed);
        Ok(Sight {
            figure: Figure::new("analysis", [&title, &caption], 2, panels),
            variables: analyzed.map(|field| field.name.clone()).collect(),
            variable: field.name.clone(),
            layers: layers(field, &sheet.index),
            length: length(scene, sheet, look.zoom),
            unit: if scene.table.axes == Axes::Sphere { "km" } else { "" },
            depth: scene.grid.fields.iter().find_map(depth),
            probe,
        })
    }

    fn turn_to(&self, look: Look, call: &Call<'_>) -> Result<(Look, Sheet, Sample), Error> {
        let (scene, fields) = (&self.scene, &self.scene.grid.fields);
        let mut counts = vec![0; fields.len()];
        for one in &scene.table.observations {
            counts[scene.field_of(one)] += 1;
        }
        let rank =
            |&at: &usize| (fields[at].is_analyzed, fields[at].name == look.variable, counts[at]);
        let number = (0..fields.len()).rev().max_by_key(rank).unwrap_or(0);

        let mut index = most_observed_slice(scene, number, &self.interpolation);
        for (position, dimension) in fields[number].dimensions.iter().enumerate() {
            let asked = look.indices.iter().find(|(name, _)| *name == dimension.name);
            if let Some(&(_, own)) =
                asked.filter(|(_, own)| fields[number].region.0[position].contains(own))
            {
                index[position] = own;
            }
        }
        let sheet =
            Sheet::new(scene, number, index, &|whole| zoomed(whole, look.zoom, look.center))?;
        let points = sheet.points.iter().flatten().copied().collect();
        let sample = Sample::read(call, (scene, &self.members), number, points)?;
        Ok((look, sheet, sample))
    }
}

fn layers(field: &Field, index: &[usize]) -> Vec<Layers> {
    let is_choice = |position: &usize| {
        !field.plane_positions.contains(position) && field.region.0[*position].len() > 1
    };
    let layers = (0..index.len()).filter(is_choice).map(|position| Layers {
        name: field.dimensions[position].name.clone(),
        range: field.region.0[position].clone(),
        index: index[position],
    });
    layers.collect()
}

fn length(scene: &Scene, sheet: &Sheet, zoom: f64) -> Option<f64> {
    let span = |centers: &Vec<f64>| Some((centers.last()? - centers.first()?).abs());
    let length = match sheet.centers.each_ref().map(span) {
        [Some(across), Some(up)] => across.max(up) * zoom.max(1.0),
        [along, _] => along?,
    };
    let unit = if scene.table.axes == Axes::Sphere { KM_IN_A_DEGREE } else { 1.0 };
    Some(length * unit).filter(|length| length.is_normal())
}

fn depth(field: &Field) -> Option<f64> {
    let levels = &field.levels.as_ref()?.values;
    Some((levels.last()? - levels.first()?).abs()).filter(|depth| depth.is_normal())
}
