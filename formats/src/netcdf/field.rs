//! A variable that has members, and where its points are.

use super::{Clock, Region};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dimension {
    pub name: String,
    pub len: usize,
}

/// A horizontal grid, which several fields may share.
#[derive(Clone, Debug)]
pub struct Plane {
    /// Its rows and columns, in the file's order. A line has only rows, and a point neither.
    pub dimensions: Vec<Dimension>,
    /// Of its coordinates.
    pub names: Vec<String>,
    pub kind: PlaneKind,
}

/// The first coordinate is the latitude or x, and the second the longitude or y.
#[derive(Clone, Debug)]
pub enum PlaneKind {
    /// The first runs along the rows, unless it is transposed. One that is lacking is `[0]`.
    Rectilinear { first: Vec<f64>, second: Vec<f64>, is_transposed: bool },
    /// Both for each point, row after row. NaN is a hole.
    Curvilinear(Vec<[f64; 2]>),
}

impl Plane {
    /// The numbers of rows and columns.
    pub fn shape(&self) -> [usize; 2] {
        [0, 1].map(|axis| self.dimensions.get(axis).map_or(1, |dimension| dimension.len))
    }
}

/// The levels or the times of a field.
#[derive(Clone, Debug)]
pub struct FieldAxis {
    /// Among the field's dimensions, unless it is fixed.
    pub position: usize,
    /// Whether it has no coordinate, so that its indices serve.
    pub is_bare: bool,
    pub name: String,
    pub units: String,
    pub values: Vec<f64>,
    pub clock: Option<Clock>,
}

#[derive(Clone, Debug)]
pub struct Field {
    pub name: String,
    pub units: String,
    /// Without that of the members.
    pub dimensions: Vec<Dimension>,
    /// The part that is selected.
    pub region: Region,
    /// Its place in the grid's list.
    pub plane: usize,
    /// Of the plane's dimensions among its own.
    pub plane_positions: Vec<usize>,
    pub levels: Option<FieldAxis>,
    pub times: Option<FieldAxis>,
    /// The one level and the one time of a field that has no such dimension.
    pub fixed_level: Option<FieldAxis>,
    pub fixed_time: Option<FieldAxis>,
    /// Whether an attribute holds a checksum of its values.
    pub(super) has_checksum: bool,
    /// If not, it is only observed.
    pub is_analyzed: bool,
    /// Where the members' dimension stands among the others in a file.
    pub(super) member_position: Option<usize>,
}

impl Field {
    /// Its first dimension that is none of its axes, and of which more than one index is selected.
    pub fn untold_dimension(&self) -> Option<&Dimension> {
        let mut told = self.plane_positions.clone();
        told.extend([&self.levels, &self.times].into_iter().flatten().map(|axis| axis.position));
        let is_untold =
            |position: &usize| !told.contains(position) && self.region.0[*position].len() > 1;
        (0..self.dimensions.len()).find(is_untold).map(|position| &self.dimensions[position])
    }

    /// The selected rows and columns of its plane.
    pub fn plane_region(&self) -> Region {
        let range = |axis: usize| {
            self.plane_positions.get(axis).map_or(0..1, |&at| self.region.0[at].clone())
        };
        Region(vec![range(0), range(1)])
    }

    /// Its selected points that lie in a `tile` of its plane.
    pub fn region_in(&self, tile: &Region) -> Region {
        let mut region = self.region.clone();
        for (&position, range) in self.plane_positions.iter().zip(&tile.0) {
            region.0[position] = range.clone();
        }
        region
    }

    /// `region`, and so many `members`, in a file.
    pub(super) fn region_in_file(&self, region: &Region, members: usize) -> Region {
        let mut region = region.clone();
        if let Some(position) = self.member_position {
            region.0.insert(position, 0..members);
        }
        region
    }

    /// As in `t[lev=2, lat=10, lon=3]`.
    pub fn describe(&self, index: &[usize]) -> String {
        let along =
            |(dimension, index): (&Dimension, &usize)| format!("{}={index}", dimension.name);
        let indices: Vec<_> = self.dimensions.iter().zip(index).map(along).collect();
        format!("{}[{}]", self.name, indices.join(", ")).escape_debug().to_string()
    }
}
