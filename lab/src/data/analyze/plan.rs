//! What the analysis of a grid knows before it reads a field, for a caller that holds the fields itself.

use kalmanac_core::Real;
use kalmanac_formats::Axes;
use kalmanac_formats::netcdf::{Field, Region};
use serde_json::{Value as Json, json};

use super::passes::{digest_of_name, digest_of_point};
use super::tuning::stations;
use super::{Call, Flags};
use crate::data::account::Fate;
use crate::data::grid::{Interpolation, Scene, WeightedSums};
use crate::error::Error;
use crate::options::Options;

/// The fields, the observations, and the points that each of those reads.
pub struct GridPlan {
    /// JSON, in which `null` is NaN or no bound.
    pub description: String,
    /// For each plane: the three coordinates of each point, row after row.
    pub planes: Vec<Vec<f64>>,
}

impl GridPlan {
    pub(crate) fn new(flags: &Flags) -> Result<Self, Error> {
        let options = Options::default();
        let call = Call::without_output(flags, &options);
        let scene = call.read_scene()?;
        let (interpolation, reasons) = scene.locate(call.read_times(&scene)?.as_ref())?;
        let observations = scene.table.observations.iter().zip(reasons);
        let fates: Vec<_> = observations.map(|(one, reason)| scene.fate(one, reason)).collect();

        let description = json!({
            "fields": scene.grid.fields.iter().zip(&scene.bounds).map(describe_field).collect::<Json>(),
            "observations": describe_observations(&fates),
            "terms": describe_terms(&scene, &interpolation),
            "is_local": scene.tapers.is_some(),
            "is_sphere": scene.table.axes == Axes::Sphere,
            "warnings": call.reading.warnings.all(),
        });
        let mut planes = Vec::new();
        for (plane, mesh) in scene.grid.planes.iter().zip(&scene.meshes) {
            let [rows, columns] = plane.shape();
            planes.push((0..rows * columns).flat_map(|point| mesh.coordinates(point)).collect());
        }
        Ok(Self { description: description.to_string(), planes })
    }
}

fn describe_field((field, bounds): (&Field, &[f64; 2])) -> Json {
    json!({
        "name": field.name,
        "dimensions": field.dimensions.iter().map(|one| one.name.as_str()).collect::<Json>(),
        "region": field.region.0.iter().map(|range| json!([range.start, range.end])).collect::<Json>(),
        "is_analyzed": field.is_analyzed,
        "plane": field.plane,
        "plane_positions": field.plane_positions,
        "level_position": field.levels.as_ref().map(|axis| axis.position),
        "levels": field.levels.as_ref().or(field.fixed_level.as_ref()).map(|axis| &axis.values),
        "bounds": bounds,
    })
}

fn describe_observations(fates: &[Fate<'_>]) -> Json {
    let column = |entry: fn(&Fate<'_>) -> Json| fates.iter().map(entry).collect::<Json>();
    json!({
        "values": column(|fate| fate.observation.value.into()),
        "variances": column(|fate| fate.observation.variance.into()),
        "coordinates": column(|fate| json!(fate.observation.place)),
        "levels": column(|fate| fate.observation.level.into()),
        "half_widths": column(|fate| fate.observation.half_width.into()),
        "groups": column(|fate| fate.group().into()),
        "reasons": column(|fate| fate.reason.map(|reason| reason.to_string()).into()),
        "ids": stations(fates),
    })
}

/// In the order of their sums: the reading, the field, the point in the whole of that, and the weight.
fn describe_terms(scene: &Scene, interpolation: &Interpolation) -> Json {
    let mut terms = Vec::new();
    for term in interpolation.terms() {
        let field = &scene.grid.fields[term.field];
        let shape: Vec<_> = field.dimensions.iter().map(|one| one.len).collect();
        let point = Region::whole(&shape).point(&field.region.index(term.point));
        terms.push(json!([term.reading, term.field, point, term.weight]));
    }
    terms.into()
}

/// So many `readings`, from a plan's `terms` as readings and weights. `rows` has each term's `members`.
pub fn interpolate(
    terms: impl Iterator<Item = (usize, f64)>,
    rows: &[f64],
    [readings, members]: [usize; 2],
) -> Vec<f64> {
    let mut sums = WeightedSums::new(readings, members);
    for ((reading, weight), row) in terms.zip(rows.chunks_exact(members)) {
        sums.add(reading, weight, row);
    }
    sums.finish()
}

/// What these `points` of a field add to the digest of an analysis. `rows` has each one's `members`.
pub fn digest_of_points<T: Real>(field: &str, points: &[u64], rows: &[T], members: usize) -> u64 {
    let name = digest_of_name(field);
    let digests = rows
        .chunks_exact(members)
        .zip(points)
        .map(|(row, &point)| digest_of_point(row, name, point));
    digests.fold(0, u64::wrapping_add)
}
