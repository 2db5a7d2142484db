//! The analysis of a netCDF ensemble, slab by slab.
//!
//! A first pass finds the members that have failed, and what each would read. A second one updates
//! the slabs. Neither holds more than one slab and the observations.

use kalmanac_core::{Digest, Real};
use kalmanac_engine::Layout::MembersAsColumns;
use kalmanac_engine::{AnalysisInParts, Coordinates, Ensemble, EnsembleMut, Observations};
use kalmanac_formats::netcdf::{Piece, Region, Slab, WorkingCopy};
use kalmanac_formats::text::abridge;
use kalmanac_formats::{Float, Times, at_line};
use rayon::prelude::*;

use super::Call;
use super::maps::Maps;
use super::outcome::{Outcome, Verdicts};
use crate::data::account::{Columns, Fate, Reason};
use crate::data::gaps::{Members, Row, describe_ragged, with_rows_together};
use crate::data::grid::{self, Gathering, Health, Scene, Wishes, span};
use crate::data::{Summary, bounds};
use crate::error::Error;

/// What a row takes besides its values: its place, and its part in the order of the solves.
const BYTES_FOR_A_ROW: usize = 256;

/// Toward the progress, an update counts for this many readings of a value.
const UPDATE_WORK: u64 = 8;

/// What each pass needs.
struct Passes<'a> {
    scene: &'a Scene,
    copy: &'a WorkingCopy<'a>,
    tiles: Vec<(usize, Region)>,
}

/// What the second pass has found.
#[derive(Default)]
struct Tally {
    masked: usize,
    ragged: usize,
    /// The field and the point of the first ragged row, and its description.
    first_ragged: Option<((usize, usize), String)>,
    /// For each field, whether its members differ anywhere.
    is_varied: Vec<bool>,
    cut: usize,
    digest: u64,
}

pub(super) fn run<T: Real + Float>(mut call: Call<'_>) -> Result<Summary, Error> {
    let (flags, options) = (call.flags, call.options);
    let inputs = (&flags.ensemble[..], &flags.inputs()[..]);
    let destination = grid::destination(&flags.out, inputs, &flags.other_outputs(), &call.reading)?;
    let scene = call.read_scene()?;
    let (interpolation, reasons) = scene.locate(call.read_times(&scene)?.as_ref())?;
    let covariance = call.read_covariance(reasons.len())?;
    let maps = flags.figure.as_ref().map(|_| Maps::plan(&scene, &interpolation)).transpose()?;

    let grid = &scene.grid;
    let values =
        grid.fields.iter().map(|field| field.region.count()).sum::<usize>() * grid.members();
    options.progress.start((3 + UPDATE_WORK) * values as u64);
    let advance = |values: u64| {
        options.progress.advance(values);
        !options.is_cancelled()
    };
    let of_file =
        |error| if options.is_cancelled() { Error::cancelled() } else { Error::of_file(error) };
    let copy = WorkingCopy::new(grid, &destination, &advance).map_err(of_file)?;
    let row_bytes = grid.members() * 2 * size_of::<T>() + BYTES_FOR_A_ROW;
    let rows = (flags.slab_size * f64::from(1 << 20)) as usize / row_bytes;
    let passes = Passes {
        scene: &scene,
        copy: &copy,
        tiles: grid.tiles(rows.saturating_mul(grid.members())),
    };
    let gatherings = |members: usize| {
        [Some(&interpolation), maps.as_ref().map(Maps::pixels)]
            .map(|own| own.map(|own| own.start(members)))
    };
    let finish = |gatherings: [Option<Gathering<'_>>; 2]| {
        gatherings.map(|own| own.map(Gathering::finish).unwrap_or_default())
    };

    let mut forecast = gatherings(grid.members());
    let members = passes.survey(&call, &mut forecast)?;
    let m = members.sound.len();
    let [readings, pixels_before] = finish(forecast).map(|values| members.choose(&values));
    let fates = fates(&scene, reasons, &readings, m);
    let readings = narrowed::<T>(readings);
    let assumptions = call.assume(&fates, &readings, covariance);
    let prepare = || {
        let tapers =
            scene.tapers.as_ref().map(|tapers| tapers.localization(Vec::new(), Vec::new()));
        let columns = Columns::of(&fates, scene.tapers.as_ref());
        let image = Ensemble::new(&readings, m, MembersAsColumns)?;
        let observations =
            Observations::of_readings(image, &columns.values, assumptions.errors.clone());
        AnalysisInParts::new(
            &columns.place(observations),
            &call.settings(&assumptions, tapers.transpose()?),
        )
    };
    let analysis = prepare().map_err(|error| call.failed(error))?;
    drop(readings);

    let mut after = gatherings(m);
    let tally = passes.update(&call, &analysis, &members, &mut after)?;
    let [readings, pixels_after] = finish(after);
    let readings = narrowed::<T>(readings);
    let analyzed =
        Ensemble::new(&readings, m, MembersAsColumns).and_then(|image| analysis.finish(image));
    let verdicts = Verdicts::new(
        (&scene.table, fates),
        &analyzed.map_err(|error| call.failed(error))?,
        &assumptions,
    );
    let checked = copy.check(&advance).map_err(of_file)?;

    if let Some((_, first)) = &tally.first_ragged {
        call.reading.warnings.add(describe_ragged(first, tally.ragged));
    }
    let figure = maps.map(|maps| {
        maps.draw([&pixels_before, &pixels_after], m, &tally.is_varied, &verdicts.fates)
    });
    let analyzed =
        || grid.fields.iter().zip(&tally.is_varied).filter(|(field, _)| field.is_analyzed);
    let outcome = Outcome {
        size: analyzed().map(|(field, _)| field.region.count()).sum(),
        fields: analyzed().map(|(field, _)| field.name.clone()).collect(),
        members,
        masked: tally.masked,
        cut: tally.cut,
        digest: tally.digest,
        figure,
    };
    call.finish(&verdicts, &outcome, || checked.place())
}

/// What is known of each observation before the analysis.
fn fates<'a>(
    scene: &'a Scene,
    reasons: Vec<Option<Reason>>,
    readings: &[f64],
    members: usize,
) -> Vec<Fate<'a>> {
    let mut fates = Vec::new();
    for ((observation, reason), row) in
        scene.table.observations.iter().zip(reasons).zip(readings.chunks(members))
    {
        let is_masked = row.iter().any(|value| value.is_nan());
        fates.push(scene.fate(observation, reason.or(is_masked.then_some(Reason::Masked))));
    }
    fates
}

/// With 0 for the gaps, which are those of observations that are left out.
fn narrowed<T: Real>(readings: Vec<f64>) -> Vec<T> {
    readings
        .into_iter()
        .map(|value| if value.is_nan() { T::ZERO } else { T::from_f64(value) })
        .collect()
}

impl Call<'_> {
    fn read_scene(&self) -> Result<Scene, Error> {
        let flags = self.flags;
        if flags.observed_ensemble.is_some() {
            let remedy = "store what the members would read as a field of theirs, and observe that";
            return Err(Error::bad_input(
                "--observed-ensemble",
                "it is for tables, not for netCDF",
                remedy,
            ));
        }
        let wishes = Wishes {
            files: &flags.ensemble,
            observations: &flags.observations,
            needs_time: false,
            needs_variance: flags.covariance.is_none(),
            grid: &flags.grid,
            analysis: &flags.analysis,
            localization: (&flags.localization, &flags.vertical),
            bounds: &flags.bounds,
        };
        Scene::read(&wishes, &self.reading)
    }

    /// The observations' times, if they have a bearing.
    fn read_times(&self, scene: &Scene) -> Result<Option<Times>, Error> {
        if !scene.has_several_times() {
            return Ok(None);
        }
        if !scene.table.stamps.is_empty() {
            return scene
                .table
                .times(&scene.path, self.flags.time_format.as_deref())
                .map(Some)
                .map_err(Error::of_file);
        }
        for one in &scene.table.observations {
            let field = &scene.grid.fields[scene.field_of(one)];
            if let Some(times) =
                field.times.as_ref().filter(|times| field.region.0[times.position].len() > 1)
            {
                let name = abridge(&field.dimensions[times.position].name);
                return Err(Error::bad_input(
                    at_line(&scene.path, one.line),
                    format!(
                        "{} has {} times, but the observations have none",
                        scene.grid.path().display(),
                        times.values.len()
                    ),
                    format!("give them a column `time`, or choose one with --select {name}=INDEX"),
                ));
            }
        }
        Ok(None)
    }
}

impl Passes<'_> {
    fn read(&self, (plane, tile): &(usize, Region)) -> Result<Slab<'_>, Error> {
        let fields: Vec<_> = self.scene.grid.fields_on(*plane).collect();
        self.copy.read(&fields, tile).map_err(Error::of_file)
    }

    /// The first pass, over all members.
    fn survey(
        &self,
        call: &Call<'_>,
        gatherings: &mut [Option<Gathering<'_>>],
    ) -> Result<Members, Error> {
        let grid = &self.scene.grid;
        let mut health = Health::new(grid);
        for tile in &self.tiles {
            call.options.check_cancelled()?;
            let slab = self.read(tile)?;
            let gather = || {
                for gathering in gatherings.iter_mut().flatten() {
                    gathering.add(grid, tile, &slab, |piece, [point, _], row| {
                        slab.decode_point(piece, point, row)
                    });
                }
            };
            rayon::join(gather, || health.add(&slab));
            call.options.progress.advance((slab.row_count() * grid.members()) as u64);
        }
        health.finish(&call.reading)
    }

    /// The second pass, over the sound members.
    fn update<T: Real + Float>(
        &self,
        call: &Call<'_>,
        analysis: &AnalysisInParts<T>,
        members: &Members,
        gatherings: &mut [Option<Gathering<'_>>],
    ) -> Result<Tally, Error> {
        let (scene, m) = (self.scene, members.sound.len());
        let mut tally =
            Tally { is_varied: vec![false; scene.grid.fields.len()], ..Tally::default() };
        let mut values = Vec::<T>::new();
        for tile in &self.tiles {
            call.options.check_cancelled()?;
            let slab = self.read(tile)?;
            slab.decode(&members.sound, &mut values);
            let mut chosen = Chosen::default();
            for (piece, rows) in slab
                .rows_of_pieces()
                .filter(|(piece, _)| scene.grid.fields[piece.field].is_analyzed)
            {
                let kinds: Vec<_> = values[span(&rows, m)]
                    .par_chunks(m)
                    .with_min_len(1024)
                    .map(|row| Row::of(row, T::is_nan))
                    .collect();
                tally.count(scene, (piece.field, &piece.region), &kinds);
                chosen.add(scene, (piece.field, &piece.region), rows.start, &kinds);
            }
            let Chosen { rows, fields, mut coordinates, mut levels } = chosen;
            if let Some(tapers) = &scene.tapers {
                tapers.convert(&mut coordinates, &mut levels);
            }

            let updated = with_rows_together((&mut values, m), &rows, |mut state| {
                analysis.update(
                    EnsembleMut::new(state, m, MembersAsColumns)?.expendable(),
                    &coordinates,
                    &levels,
                )?;
                for (field, count) in fields {
                    let own;
                    (own, state) = state.split_at_mut(count * m);
                    tally.cut += bounds::cut(own, scene.bounds[field]);
                }
                Ok(())
            });
            updated.map_err(|error| call.failed(error))?;
            let read = |_: &Piece, [point, first_row]: [usize; 2], row: &mut [f64]| {
                for (out, value) in row.iter_mut().zip(&values[(first_row + point) * m..]) {
                    *out = value.to_f64();
                }
            };
            let gather = || {
                for gathering in gatherings.iter_mut().flatten() {
                    gathering.add(&scene.grid, tile, &slab, read);
                }
            };
            let ((), digest) = rayon::join(gather, || digest(scene, &slab, &values, m));
            tally.digest = tally.digest.wrapping_add(digest);
            slab.write(&members.sound, &values, &scene.bounds).map_err(Error::of_file)?;
            call.options
                .progress
                .advance(UPDATE_WORK * (values.len() / m * scene.grid.members()) as u64);
        }
        Ok(tally)
    }
}

/// The rows of a slab that are analyzed: those that have a place, no gap, and some spread.
#[derive(Default)]
struct Chosen {
    rows: Vec<usize>,
    /// Each field, and how many of the rows are its own.
    fields: Vec<(usize, usize)>,
    /// Empty for a global analysis.
    coordinates: Vec<Coordinates>,
    levels: Vec<f64>,
}

impl Chosen {
    /// `kinds` are those of a field's rows in a `region`, which start at `first_row` of the slab.
    fn add(
        &mut self,
        scene: &Scene,
        (field, region): (usize, &Region),
        first_row: usize,
        kinds: &[Row],
    ) {
        let mut points: Vec<_> =
            (0..kinds.len()).filter(|&point| kinds[point] == Row::Varied).collect();
        if scene.tapers.is_some() {
            let place = scene.places_in(field, region);
            let places: Vec<_> =
                points.par_iter().with_min_len(1024).map(|&point| (point, place(point))).collect();
            points.clear();
            for (point, (coordinates, level)) in places {
                if coordinates.iter().all(|value| value.is_finite()) {
                    points.push(point);
                    self.coordinates.push(coordinates);
                    self.levels.push(level);
                }
            }
        }
        self.rows.extend(points.iter().map(|point| first_row + point));
        self.fields.push((field, points.len()));
    }
}

impl Tally {
    fn count(&mut self, scene: &Scene, (field, region): (usize, &Region), kinds: &[Row]) {
        self.masked += kinds.iter().filter(|kind| kind.has_gap()).count();
        self.ragged += kinds.iter().filter(|&&kind| kind == Row::Ragged).count();
        self.is_varied[field] |= kinds.contains(&Row::Varied);
        if let Some(point) = kinds.iter().position(|&kind| kind == Row::Ragged) {
            let rank = (field, scene.grid.fields[field].region.point(&region.index(point)));
            if self.first_ragged.as_ref().is_none_or(|(earlier, _)| rank < *earlier) {
                self.first_ragged = Some((rank, scene.describe_point(field, region, point)));
            }
        }
    }
}

/// A sum over the analyzed points of a digest of each: of its field's name, its place in the whole
/// field, and its values. So it is the same however the state is cut up.
fn digest<T: Real>(scene: &Scene, slab: &Slab<'_>, values: &[T], members: usize) -> u64 {
    let mut sum = 0_u64;
    for (piece, rows) in
        slab.rows_of_pieces().filter(|(piece, _)| scene.grid.fields[piece.field].is_analyzed)
    {
        let field = &scene.grid.fields[piece.field];
        let mut named = Digest::new();
        for byte in field.name.bytes() {
            named.include(byte.into());
        }
        let name = named.value();
        let indices: Vec<_> = (0..field.dimensions.len())
            .map(|dimension| piece.region.index_along(dimension))
            .collect();
        let of_row = |(point, row): (usize, &[T])| {
            let place =
                field.dimensions.iter().zip(&indices).fold(0_u64, |place, (dimension, index)| {
                    place.wrapping_mul(dimension.len as u64).wrapping_add(index(point) as u64)
                });
            let mut digest = Digest::new();
            digest.update(row);
            digest.include(name);
            digest.include(place);
            digest.value()
        };
        let rows = values[span(&rows, members)].par_chunks(members).with_min_len(1024).enumerate();
        sum = sum.wrapping_add(rows.map(of_row).reduce(|| 0, u64::wrapping_add));
    }
    sum
}
