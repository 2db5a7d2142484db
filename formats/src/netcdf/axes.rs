//! Tells which coordinate is which: by the user's word, by its attributes, or by its name.

use super::Request;
use super::library::{Dataset, Variable};
use crate::Error;
use crate::text::abridge;

/// What a coordinate measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Latitude,
    Longitude,
    X,
    Y,
    Z,
    Time,
}

const NORTH: [&str; 6] =
    ["degrees_north", "degree_north", "degree_n", "degrees_n", "degreen", "degreesn"];
const EAST: [&str; 6] =
    ["degrees_east", "degree_east", "degree_e", "degrees_e", "degreee", "degreese"];
const PRESSURES: [&str; 9] =
    ["pa", "hpa", "kpa", "mb", "mbar", "millibar", "millibars", "dbar", "bar"];
const HEIGHTS: [&str; 5] = ["depth", "height", "altitude", "air_pressure", "model_level_number"];
const LEVEL_NAMES: [&str; 11] = [
    "z", "ilev", "plev", "layer", "height", "altitude", "pressure", "sigma", "s_rho", "s_w",
    "nav_lev",
];
const STAGGERINGS: [&str; 10] = ["u", "v", "w", "t", "f", "c", "m", "uv", "rho", "psi"];
const MEMBER_NAMES: [&str; 12] = [
    "member",
    "members",
    "member_id",
    "mem",
    "ens",
    "nens",
    "ensemble",
    "ens_member",
    "ensemble_member",
    "realization",
    "realisation",
    "number",
];

impl Role {
    pub const ALL: [Self; 6] =
        [Self::Latitude, Self::Longitude, Self::X, Self::Y, Self::Z, Self::Time];

    /// As the observations' column is called.
    pub fn name(self) -> &'static str {
        match self {
            Self::Latitude => "lat",
            Self::Longitude => "lon",
            Self::X => "x",
            Self::Y => "y",
            Self::Z => "z",
            Self::Time => "time",
        }
    }

    fn of_name(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        // As in nav_lat, or lon_rho.
        let stem = name.strip_prefix("nav_").or(name.strip_prefix("grid_")).unwrap_or(&name);
        let stem = stem
            .rsplit_once('_')
            .filter(|(_, end)| STAGGERINGS.contains(end))
            .map_or(stem, |(stem, _)| stem);
        let is_level = LEVEL_NAMES.contains(&name.as_str())
            || ["lev", "depth", "bottom_top"].iter().any(|start| name.starts_with(start));
        match name.as_str() {
            "x" => Some(Self::X),
            "y" => Some(Self::Y),
            "time" | "t" | "time_counter" | "valid_time" => Some(Self::Time),
            _ if is_level => Some(Self::Z),
            _ if ["lat", "latitude", "xlat"].contains(&stem) => Some(Self::Latitude),
            _ if ["lon", "longitude", "xlong"].contains(&stem) => Some(Self::Longitude),
            _ => None,
        }
    }

    fn of(variable: &Variable) -> Option<Self> {
        let [units, standard, axis] =
            ["units", "standard_name", "axis"].map(|name| variable.text(name).to_lowercase());
        let by_name = Self::of_name(variable.group_and_name().1);
        let is_on_sphere = matches!(by_name, Some(Self::Latitude | Self::Longitude));
        let may_be_angle = units.is_empty() || units.starts_with("deg") || units.starts_with("rad");
        let is_vertical = axis == "z"
            || !variable.text("positive").is_empty()
            || PRESSURES.contains(&units.as_str())
            || HEIGHTS.contains(&standard.as_str())
            || ((standard.starts_with("atmosphere_") || standard.starts_with("ocean_"))
                && standard.contains("_coordinate"));
        match standard.as_str() {
            "grid_longitude" | "projection_x_coordinate" => Some(Self::X),
            "grid_latitude" | "projection_y_coordinate" => Some(Self::Y),
            _ if standard == "latitude" || NORTH.contains(&units.as_str()) => Some(Self::Latitude),
            _ if standard == "longitude" || EAST.contains(&units.as_str()) => Some(Self::Longitude),
            _ if is_on_sphere && may_be_angle => by_name,
            _ if axis == "x" => Some(Self::X),
            _ if axis == "y" => Some(Self::Y),
            "time" | "forecast_period" => Some(Self::Time),
            _ if axis == "t" || units.contains(" since ") => Some(Self::Time),
            _ if is_vertical => Some(Self::Z),
            _ => by_name.filter(|_| !is_on_sphere),
        }
    }
}

/// A coordinate of one field.
pub(super) struct Coordinate<'a> {
    /// `None` for a bare dimension, whose indices serve.
    pub(super) variable: Option<&'a Variable>,
    /// The field's dimensions that it runs along, by name.
    pub(super) dimensions: Vec<&'a str>,
}

impl Coordinate<'_> {
    pub(super) fn name(&self) -> &str {
        self.variable.map_or_else(|| self.dimensions[0], |variable| &variable.name)
    }
}

/// The coordinates of one file.
pub(super) struct Coordinates<'a> {
    dataset: &'a Dataset,
    member_dimension: Option<&'a str>,
    /// What the user has said.
    named: &'a [(Role, String)],
    select: &'a [(String, usize)],
    /// Of each variable, if it were a coordinate.
    roles: Vec<Option<Role>>,
}

/// Whether it is the coordinate of a dimension of the same name.
fn names_its_dimension(variable: &Variable) -> bool {
    matches!(&variable.dimensions[..], [only] if only.name == variable.group_and_name().1)
}

fn lists(field: &Variable, attribute: &str, other: &Variable) -> bool {
    let name = other.group_and_name().1;
    field.text(attribute).split([' ', ',']).any(|word| word.rsplit('/').next() == Some(name))
}

/// The dimension that a `realization` lies along, or else one with a usual name.
pub(super) fn member_dimension(dataset: &Dataset) -> Option<&str> {
    let is_realization = |variable: &&Variable| variable.text("standard_name") == "realization";
    let marked = dataset
        .variables
        .iter()
        .filter(is_realization)
        .filter_map(|variable| variable.dimensions.first());
    let all = dataset.variables.iter().flat_map(|variable| &variable.dimensions);
    let named =
        all.filter(|dimension| MEMBER_NAMES.contains(&dimension.name.to_lowercase().as_str()));
    marked.chain(named).find(|dimension| dimension.len > 1).map(|dimension| dimension.name.as_str())
}

impl<'a> Coordinates<'a> {
    pub(super) fn new(
        dataset: &'a Dataset,
        member_dimension: Option<&'a str>,
        request: &Request<'a>,
    ) -> Self {
        let Request { axes: named, select, .. } = *request;
        let role = |variable: &Variable| match named.iter().find(|(_, name)| *name == variable.name)
        {
            Some(&(role, _)) => Some(role),
            None => Role::of(variable),
        };
        Self {
            dataset,
            member_dimension,
            named,
            select,
            roles: dataset.variables.iter().map(role).collect(),
        }
    }

    /// Whether it says where others are, and so is no part of the state.
    pub(super) fn include(&self, variable: &Variable) -> bool {
        let is_listed_by = |field: &Variable| {
            ["coordinates", "bounds", "climatology", "cell_measures"]
                .iter()
                .any(|list| lists(field, list, variable))
        };
        names_its_dimension(variable)
            || self.is_named(&variable.name)
            || matches!(Role::of(variable), Some(Role::Latitude | Role::Longitude))
            || self.dataset.variables.iter().any(is_listed_by)
    }

    fn is_named(&self, name: &str) -> bool {
        self.named.iter().any(|(_, own)| own == name)
    }

    /// The coordinate of `field` that has this `role`. `taken` are dimensions that it does not run
    /// along, although it may be repeated along them.
    pub(super) fn find(
        &self,
        field: &'a Variable,
        role: Role,
        taken: &[&str],
    ) -> Result<Option<Coordinate<'a>>, Error> {
        let mut candidates = Vec::new();
        for (variable, _) in
            self.dataset.variables.iter().zip(&self.roles).filter(|(_, own)| **own == Some(role))
        {
            if let Some(dimensions) = self.dimensions_for(field, variable, role, taken)
                && let Some(rank) = self.rank(field, variable, role, dimensions.len())
            {
                candidates.push((rank, Coordinate { variable: Some(variable), dimensions }));
            }
        }
        for dimension in &field.dimensions {
            let name = dimension.name.as_str();
            let has_values = |variable: &Variable| {
                names_its_dimension(variable)
                    && variable.kind.is_some()
                    && variable.dimensions[0].name == name
            };
            let is_free = !taken.contains(&name) && Some(name) != self.member_dimension;
            if !is_free
                || matches!(role, Role::Latitude | Role::Longitude)
                || self.dataset.variables.iter().any(has_values)
            {
                continue;
            }
            let bare = Coordinate { variable: None, dimensions: vec![name] };
            if self.named.contains(&(role, name.to_owned())) {
                candidates.push((Rank::Named, bare));
            } else if !self.is_named(name) && Role::of_name(name) == Some(role) {
                candidates.push((Rank::Bare, bare));
            }
        }

        let Some(best) = candidates.iter().map(|candidate| candidate.0).min() else {
            return Ok(None);
        };
        candidates.retain(|candidate| candidate.0 == best);
        // A dimension of one, such as the start of a forecast, gives way to a longer one.
        let is_long = |candidate: &(Rank, Coordinate<'_>)| {
            field
                .dimensions
                .iter()
                .any(|own| own.len > 1 && candidate.1.dimensions.contains(&own.name.as_str()))
        };
        if candidates.iter().any(is_long) {
            candidates.retain(is_long);
        } else {
            candidates.truncate(1);
        }
        if let [(_, one), (_, other), ..] = &candidates[..] {
            let (role, one, other) = (role.name(), abridge(one.name()), abridge(other.name()));
            let cause = format!(
                "both `{one}` and `{other}` may be the {role} of `{}`",
                abridge(&field.name)
            );
            let remedy = format!(
                "give --axis {role}={one} or --axis {role}={other}, or --select a slice along one"
            );
            return Err(Error::bad_input(self.dataset.path.display(), cause, remedy));
        }
        Ok(candidates.pop().map(|candidate| candidate.1))
    }

    /// The one level or time that `field` lists, as a slice of a larger file has.
    pub(super) fn scalar(&self, field: &Variable, role: Role) -> Option<&'a Variable> {
        // The members of one valid time may have other starts and leads.
        let is_of_forecast =
            |variable: &Variable| variable.text("standard_name").starts_with("forecast_");
        let is_it = |(variable, own): &(&Variable, &Option<Role>)| {
            let is_scalar = variable.dimensions.is_empty() && variable.kind.is_some();
            **own == Some(role)
                && is_scalar
                && lists(field, "coordinates", variable)
                && !is_of_forecast(variable)
        };
        self.dataset.variables.iter().zip(&self.roles).find(is_it).map(|(variable, _)| variable)
    }

    /// Those that `variable` runs along, if it can be a coordinate of `field`.
    fn dimensions_for(
        &self,
        field: &Variable,
        variable: &'a Variable,
        role: Role,
        taken: &[&str],
    ) -> Option<Vec<&'a str>> {
        let is_in_sight = field.name.starts_with(variable.group_and_name().0);
        let is_shared =
            variable.dimensions.iter().all(|dimension| field.dimensions.contains(dimension));
        if !is_in_sight || !is_shared || variable.kind.is_none() || variable.name == field.name {
            return None;
        }
        let most = if matches!(role, Role::Z | Role::Time) { 1 } else { 2 };
        let mut own: Vec<_> = variable.dimensions.iter().collect();
        own.retain(|own| {
            !taken.contains(&own.name.as_str()) && Some(own.name.as_str()) != self.member_dimension
        });
        while own.len() > most {
            let is_selected = |name: &str| self.select.iter().any(|(own, _)| own == name);
            own.remove(
                own.iter()
                    .position(|dimension| dimension.len == 1 || is_selected(&dimension.name))?,
            );
        }
        (!own.is_empty()).then(|| own.iter().map(|dimension| dimension.name.as_str()).collect())
    }

    /// `variable` runs along so many `dimensions` of the field.
    fn rank(
        &self,
        field: &Variable,
        variable: &Variable,
        role: Role,
        dimensions: usize,
    ) -> Option<Rank> {
        let is_listed = lists(field, "coordinates", variable);
        let has_members =
            self.member_dimension.is_some_and(|name| variable.position_of(name).is_some());
        match role {
            _ if self.is_named(&variable.name) && is_listed => Some(Rank::NamedAndListed),
            _ if self.is_named(&variable.name) => Some(Rank::Named),
            Role::Time if variable.text("standard_name") == "time" && is_listed => {
                Some(Rank::MoreExact)
            }
            Role::Latitude | Role::Longitude if is_listed && dimensions == 2 => {
                Some(Rank::MoreExact)
            }
            _ if names_its_dimension(variable) => Some(Rank::OfDimension),
            _ if is_listed => Some(Rank::Listed),
            Role::Latitude | Role::Longitude => Some(Rank::Unlisted),
            // A field may be called T or z, or be a pressure.
            Role::Time if variable.group_and_name().1.len() == 1 => None,
            _ if has_members || Role::of_name(variable.group_and_name().1) != Some(role) => None,
            _ => (variable.dimensions.len() == 1 || role != Role::Z).then_some(Rank::Unlisted),
        }
    }
}

/// The grounds for taking a coordinate, with the best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    NamedAndListed,
    Named,
    /// The valid time beside a forecast's start or lead, or true places beside nominal ones.
    MoreExact,
    OfDimension,
    Listed,
    Unlisted,
    Bare,
}
