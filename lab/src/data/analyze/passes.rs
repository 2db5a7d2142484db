//! The two passes through a grid, neither of which holds more than one slab.
//!
//! The first finds the members that have failed, and what each would read. The second updates them.

use kalmanac_core::{Digest, Real};
use kalmanac_engine::Layout::MembersAsColumns;
use kalmanac_engine::{AnalysisInParts, Coordinates, EnsembleMut};
use kalmanac_formats::netcdf::{Piece, Region, Slab, WorkingCopy};
use kalmanac_formats::{Float, Warnings};
use rayon::prelude::*;

use super::Call;
use crate::data::bounds;
use crate::data::gaps::{Members, Row, describe_ragged, with_rows_together};
use crate::data::grid::{Gathering, Health, Interpolation, Scene, span};
use crate::error::Error;

/// What a row takes besides its values: its place, and its part in the order of the solves.
const BYTES_FOR_A_ROW: usize = 256;

/// Toward the progress, an update counts for this many readings of a value.
pub(super) const UPDATE_WORK: u64 = 8;

/// The number of a plane, and a part of it.
type Tile = (usize, Region);

pub(super) struct Passes<'a> {
    scene: &'a Scene,
    /// Without one, the inputs are read and nothing is written.
    copy: Option<&'a WorkingCopy<'a>>,
    tiles: Vec<Tile>,
    observations: &'a Interpolation,
    pixels: Option<&'a Interpolation>,
}

/// What the sound members hold at the observations and at any maps' pixels, with NaN for a gap.
pub(super) struct Gathered {
    pub(super) readings: Vec<f64>,
    pub(super) pixels: Vec<f64>,
}

/// [`Gathered`] in the making.
struct Sums<'a> {
    readings: Gathering<'a>,
    pixels: Option<Gathering<'a>>,
}

/// What the second pass has found.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) masked: usize,
    ragged: usize,
    /// The field and the point of the first ragged row, and its description.
    first_ragged: Option<((usize, usize), String)>,
    /// The points that have spread, but no coordinates.
    placeless: usize,
    /// For each field, whether its members differ anywhere.
    pub(super) is_varied: Vec<bool>,
    pub(super) cut: usize,
    pub(super) digest: u64,
}

impl Sums<'_> {
    fn add(
        &mut self,
        scene: &Scene,
        tile: &Tile,
        slab: &Slab<'_>,
        read: &(impl Fn(&Piece, [usize; 2], &mut [f64]) + Sync),
    ) {
        for gathering in [&mut self.readings].into_iter().chain(&mut self.pixels) {
            gathering.add(&scene.grid, tile, slab, read);
        }
    }

    fn finish(self) -> Gathered {
        Gathered {
            readings: self.readings.finish(),
            pixels: self.pixels.map(Gathering::finish).unwrap_or_default(),
        }
    }
}

impl<'a> Passes<'a> {
    /// With slabs of about so many MiB, for values of the type `T`.
    pub(super) fn new<T>(
        scene: &'a Scene,
        copy: Option<&'a WorkingCopy<'a>>,
        (observations, pixels): (&'a Interpolation, Option<&'a Interpolation>),
        slab_size: f64,
    ) -> Self {
        let members = scene.grid.members();
        // Each value is held as it is stored, too.
        let row_bytes = 2 * members * size_of::<T>() + BYTES_FOR_A_ROW;
        let rows = (slab_size * f64::from(1 << 20)) as usize / row_bytes;
        Self {
            scene,
            copy,
            tiles: scene.grid.tiles(rows.saturating_mul(members)),
            observations,
            pixels,
        }
    }

    fn read(&self, (plane, tile): &Tile) -> Result<Slab<'_>, Error> {
        let grid = &self.scene.grid;
        let fields: Vec<_> = grid.fields_on(*plane).collect();
        let slab = match self.copy {
            Some(copy) => copy.read(&fields, tile),
            None => grid.read(&grid.parts_in(&fields, tile)),
        };
        slab.map_err(Error::of_file)
    }

    fn sums(&self, members: usize) -> Sums<'a> {
        Sums {
            readings: self.observations.start(members),
            pixels: self.pixels.map(|pixels| pixels.start(members)),
        }
    }

    /// The first pass, over all members.
    pub(super) fn survey(&self, call: &Call<'_>) -> Result<(Members, Gathered), Error> {
        let (scene, count) = (self.scene, self.scene.grid.members());
        let (mut health, mut sums) = (Health::new(&scene.grid), self.sums(count));
        for tile in &self.tiles {
            call.options.check_cancelled()?;
            let slab = self.read(tile)?;
            let read = |piece: &Piece, [point, _]: [usize; 2], row: &mut [f64]| {
                slab.decode_point(piece, point, row)
            };
            rayon::join(|| sums.add(scene, tile, &slab, &read), || health.add(&slab));
            call.options.progress.advance((slab.row_count() * count) as u64);
        }
        let members = health.finish(&call.reading)?;
        scene.warn_of_zero_land(&sums.readings.beside_zeros(), &call.reading);
        let Gathered { readings, pixels } = sums.finish();
        let gathered =
            Gathered { readings: members.choose(&readings), pixels: members.choose(&pixels) };
        Ok((members, gathered))
    }

    /// The second pass, over the sound members.
    pub(super) fn update<T: Real + Float>(
        &self,
        call: &Call<'_>,
        analysis: &AnalysisInParts<T>,
        members: &Members,
    ) -> Result<(Tally, Gathered), Error> {
        let (scene, m) = (self.scene, members.sound.len());
        let mut tally =
            Tally { is_varied: vec![false; scene.grid.fields.len()], ..Tally::default() };
        let (mut values, mut sums) = (Vec::<T>::new(), self.sums(m));
        for tile in &self.tiles {
            call.options.check_cancelled()?;
            let slab = self.read(tile)?;
            slab.decode(&members.sound, &mut values);
            let chosen = Chosen::of(scene, &slab, (&values, members), &mut tally);
            tally.cut += chosen
                .update(scene, analysis, (&mut values, m))
                .map_err(|error| call.failed(error))?;

            let read = |_: &Piece, [point, first_row]: [usize; 2], row: &mut [f64]| {
                for (out, value) in row.iter_mut().zip(&values[(first_row + point) * m..]) {
                    *out = value.to_f64();
                }
            };
            let ((), digest) = rayon::join(
                || sums.add(scene, tile, &slab, &read),
                || digest(scene, &slab, &values, m),
            );
            tally.digest = tally.digest.wrapping_add(digest);
            let work = UPDATE_WORK * (slab.row_count() * scene.grid.members()) as u64;
            if let Some(copy) = self.copy {
                slab.write(copy, (&members.sound, &values), &scene.bounds)
                    .map_err(Error::of_file)?;
            }
            call.options.progress.advance(work);
        }
        tally.warn(scene, &call.reading.warnings);
        Ok((tally, sums.finish()))
    }
}

/// The rows of a slab that are analyzed: those that have a place, no gap, and some spread.
#[derive(Default)]
pub(super) struct Chosen {
    rows: Vec<usize>,
    /// Each field, and how many of the rows are its own.
    fields: Vec<(usize, usize)>,
    /// Empty for a global analysis.
    coordinates: Vec<Coordinates>,
    levels: Vec<f64>,
}

impl Chosen {
    /// From a slab's `values` in the sound `members`. What is found on the way goes to `tally`.
    fn of<T: Real>(
        scene: &Scene,
        slab: &Slab<'_>,
        (values, members): (&[T], &Members),
        tally: &mut Tally,
    ) -> Self {
        let (mut chosen, m) = (Self::default(), members.sound.len());
        for (piece, rows) in slab.rows_of_pieces() {
            if !scene.grid.fields[piece.field].is_analyzed {
                continue;
            }
            let own = &values[span(&rows, m)];
            let kinds: Vec<_> =
                own.par_chunks(m).with_min_len(1024).map(|row| Row::of(row, T::is_nan)).collect();
            let first_gap = |point: usize| members.first_lacking(own, point);
            tally.count(scene, (piece.field, &piece.region), &kinds, &first_gap);
            let place = scene.places_in(piece.field, &piece.region);
            tally.placeless += chosen.add(scene, (piece.field, &place), rows.start, &kinds);
        }
        chosen.converted(scene)
    }

    /// From the `values` of so many members at some `points` of a field's selected region.
    pub(super) fn of_points(
        scene: &Scene,
        (field, points): (usize, &[usize]),
        (values, m): (&[f64], usize),
    ) -> Self {
        let kinds: Vec<_> = values.chunks(m).map(|row| Row::of(row, f64::is_nan)).collect();
        let place = scene.places_in(field, &scene.grid.fields[field].region);
        let mut chosen = Self::default();
        chosen.add(scene, (field, &|row: usize| place(points[row])), 0, &kinds);
        chosen.converted(scene)
    }

    fn converted(mut self, scene: &Scene) -> Self {
        if let Some(tapers) = &scene.tapers {
            tapers.convert(&mut self.coordinates, &mut self.levels);
        }
        self
    }

    /// Analyzes these rows of `values`, and returns how many values were then cut to their bounds.
    pub(super) fn update<T: Real>(
        &self,
        scene: &Scene,
        analysis: &AnalysisInParts<T>,
        (values, m): (&mut [T], usize),
    ) -> Result<usize, kalmanac_engine::Error> {
        with_rows_together((values, m), &self.rows, |mut state| {
            let part = EnsembleMut::new(state, m, MembersAsColumns)?.expendable();
            analysis.update(part, &self.coordinates, &self.levels)?;
            let mut cut = 0;
            for &(field, count) in &self.fields {
                let own;
                (own, state) = state.split_at_mut(count * m);
                cut += bounds::cut(own, scene.bounds[field]);
            }
            Ok(cut)
        })
    }

    /// `kinds` are those of a field's rows, which start at `first_row` of the slab, and `place`
    /// says where each is. Returns how many are not chosen for want of a place.
    fn add(
        &mut self,
        scene: &Scene,
        (field, place): (usize, &(impl Fn(usize) -> (Coordinates, f64) + Sync)),
        first_row: usize,
        kinds: &[Row],
    ) -> usize {
        let mut points: Vec<_> =
            (0..kinds.len()).filter(|&point| kinds[point] == Row::Varied).collect();
        let varied = points.len();
        if scene.tapers.is_some() {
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
        varied - points.len()
    }
}

impl Tally {
    fn warn(&self, scene: &Scene, warnings: &Warnings) {
        if let Some((_, first)) = &self.first_ragged {
            warnings.add(describe_ragged(first, self.ragged));
        }
        if self.placeless > 0 {
            let (file, count) = (scene.grid.path().display(), self.placeless);
            warnings.add(format!(
                "{file}: {count} points have a gap or a repeat in their \
                coordinates, and are left as they are"
            ));
        }
    }

    /// `first_gap` gives the first member that lacks a point.
    fn count(
        &mut self,
        scene: &Scene,
        (field, region): (usize, &Region),
        kinds: &[Row],
        first_gap: &dyn Fn(usize) -> usize,
    ) {
        self.masked += kinds.iter().filter(|kind| kind.has_gap()).count();
        self.ragged += kinds.iter().filter(|&&kind| kind == Row::Ragged).count();
        self.is_varied[field] |= kinds.contains(&Row::Varied);
        if let Some(point) = kinds.iter().position(|&kind| kind == Row::Ragged) {
            let rank = (field, scene.grid.fields[field].region.point(&region.index(point)));
            if self.first_ragged.as_ref().is_none_or(|(earlier, _)| rank < *earlier) {
                self.first_ragged =
                    Some((rank, scene.describe_point((field, region), point, first_gap(point))));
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
        let name = digest_of_name(&field.name);
        let indices: Vec<_> = (0..field.dimensions.len())
            .map(|dimension| piece.region.index_along(dimension))
            .collect();
        let of_row = |(point, row): (usize, &[T])| {
            let place =
                field.dimensions.iter().zip(&indices).fold(0_u64, |place, (dimension, index)| {
                    place.wrapping_mul(dimension.len as u64).wrapping_add(index(point) as u64)
                });
            digest_of_point(row, name, place)
        };
        let rows = values[span(&rows, members)].par_chunks(members).with_min_len(1024).enumerate();
        sum = sum.wrapping_add(rows.map(of_row).reduce(|| 0, u64::wrapping_add));
    }
    sum
}

pub(super) fn digest_of_name(name: &str) -> u64 {
    let mut digest = Digest::new();
    for byte in name.bytes() {
        digest.include(byte.into());
    }
    digest.value()
}

pub(super) fn digest_of_point<T: Real>(members: &[T], name: u64, place: u64) -> u64 {
    let mut digest = Digest::new();
    digest.update(members);
    digest.include(name);
    digest.include(place);
    digest.value()
}
