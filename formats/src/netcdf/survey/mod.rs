//! Finds the fields of one file.

mod names;
mod planes;

use names::{dimension_names, find_dimension, list, signature};

use super::axes::{Coordinate, Coordinates, member_dimension};
use super::codec::{Codec, Conventions, Kind};
use super::library::{Dataset, Storage, Variable};
use super::{Clock, Dimension, Field, FieldAxis, Plane, Region, Request, Role};
use crate::text::abridge;
use crate::{Axes, Error, GapCodes};

/// How one file stores a field.
pub(super) struct Stored {
    pub(super) kind: Kind,
    pub(super) codec: Codec,
    pub(super) storage: Storage,
}

/// What one file holds.
pub(super) struct Survey {
    pub(super) member_dimension: Option<Dimension>,
    pub(super) planes: Vec<Plane>,
    pub(super) fields: Vec<Field>,
    /// For each field.
    pub(super) stored: Vec<Stored>,
    /// Variables that may be a part of the state, but have no place.
    pub(super) passed_over: Vec<String>,
}

struct Surveyor<'a> {
    dataset: &'a Dataset,
    request: &'a Request<'a>,
    codes: &'a GapCodes,
    coordinates: Coordinates<'a>,
    survey: Survey,
}

/// The coordinates of a field.
struct Placing<'a> {
    /// Both, or x alone, or none.
    horizontal: Vec<Coordinate<'a>>,
    levels: Option<Coordinate<'a>>,
    times: Option<Coordinate<'a>>,
    /// Dimensions longer than 1 that none of them runs along.
    untold: Vec<&'a str>,
}

impl Survey {
    /// `is_alone`: whether the file is the whole ensemble.
    pub(super) fn of(
        dataset: &Dataset,
        request: &Request<'_>,
        codes: &GapCodes,
        is_alone: bool,
    ) -> Result<Self, Error> {
        let mut members = None;
        if let Some(name) = request.member_dimension.or_else(|| member_dimension(dataset)) {
            members = Some(find_dimension(dataset, name, "--member-dimension")?);
        } else if is_alone {
            let cause = format!(
                "none of its dimensions is known to count members: {}",
                list(dimension_names(dataset))
            );
            let remedy = "name it with --member-dimension, or give a file for each member";
            return Err(Error::bad_input(dataset.path.display(), cause, remedy));
        }
        let member_name = members.map(|dimension| dimension.name.as_str());
        let survey = Self {
            member_dimension: members.cloned(),
            planes: Vec::new(),
            fields: Vec::new(),
            stored: Vec::new(),
            passed_over: Vec::new(),
        };
        let coordinates = Coordinates::new(dataset, member_name, request);
        let mut surveyor = Surveyor { dataset, request, codes, coordinates, survey };
        surveyor.check_flags()?;
        surveyor.add_analyzed()?;
        surveyor.add_observed()?;
        Ok(surveyor.survey)
    }
}

impl<'a> Surveyor<'a> {
    fn refuse(&self, cause: String, remedy: impl std::fmt::Display) -> Error {
        Error::bad_input(self.dataset.path.display(), cause, remedy)
    }

    fn member_position(&self, variable: &Variable) -> Option<usize> {
        variable.position_of(&self.survey.member_dimension.as_ref()?.name)
    }

    fn has_members(&self, variable: &Variable) -> bool {
        let is_one_member =
            self.survey.member_dimension.as_ref().is_none_or(|members| members.len == 1);
        variable.kind.is_some() && (is_one_member || self.member_position(variable).is_some())
    }

    fn candidates(&self) -> impl Iterator<Item = &'a Variable> {
        let variables = self.dataset.variables.iter();
        variables
            .filter(|variable| self.has_members(variable) && !self.coordinates.include(variable))
    }

    fn add_analyzed(&mut self) -> Result<(), Error> {
        for name in self.request.variables {
            self.add(self.named(name, "--variables")?, true)?;
        }
        if !self.request.variables.is_empty() {
            return Ok(());
        }
        // Plain integers are masks and counters.
        let is_continuous = |variable: &&Variable| {
            variable.kind.is_some_and(Kind::is_float)
                || !variable.numbers("scale_factor").is_empty()
        };
        let candidates: Vec<_> = self.candidates().filter(is_continuous).collect();
        let mut unplaced = Vec::new();
        for variable in candidates {
            let placing = self.place(variable)?;
            let is_line = self.request.places.names().len() == 2 && placing.horizontal.len() == 1;
            if !placing.horizontal.is_empty() && !is_line {
                self.add(variable, true)?;
            } else if variable.dimensions.iter().any(|dimension| dimension.len > 1) {
                unplaced.push((variable, placing.untold));
            }
        }

        // One that is about as large as a grid is a field, and the others keep the model's books.
        let least = self
            .survey
            .planes
            .iter()
            .map(|plane| plane.shape().iter().product())
            .min()
            .unwrap_or(0_usize);
        for (variable, untold) in &unplaced {
            let lens = variable
                .dimensions
                .iter()
                .filter(|own| untold.contains(&own.name.as_str()))
                .map(|own| own.len);
            if untold.len() >= 2 && lens.fold(2, usize::saturating_mul) >= least {
                return Err(self.untold(variable));
            }
            self.survey.passed_over.push(variable.name.clone());
        }
        match unplaced.first() {
            _ if !self.survey.fields.is_empty() => Ok(()),
            Some((variable, _)) => Err(self.untold(variable)),
            None => {
                let names = self.dataset.variables.iter().map(|variable| variable.name.as_str());
                let cause = format!(
                    "none of its variables is a field of floats with members: {}",
                    list(names)
                );
                Err(self.refuse(
                    cause,
                    "name the fields with --variables, and check --member-dimension",
                ))
            }
        }
    }

    fn add_observed(&mut self) -> Result<(), Error> {
        for (name, asker) in self.request.observed {
            if !name.is_empty() {
                self.add(self.named(name, asker)?, false)?;
            } else if self.survey.fields.len() > 1 {
                let names = self.survey.fields.iter().map(|field| field.name.as_str());
                let remedy = format!("give it a column `variable`, with one of: {}", list(names));
                return Err(Error::bad_input(asker, "this observation names no variable", remedy));
            }
        }
        Ok(())
    }

    fn untold(&self, variable: &Variable) -> Error {
        let has = |role: Role| {
            self.coordinates.find(variable, role, &[]).is_ok_and(|found| found.is_some())
        };
        let wanted = self.request.places.names();
        let (cause, flags) = match wanted {
            [] => ("the observations have no place".to_owned(), String::new()),
            _ => (
                format!("the observations have {}", wanted.join(" and ")),
                wanted.iter().map(|role| format!(" --axis {role}=NAME")).collect(),
            ),
        };
        let remedy = match self.request.places {
            Axes::Planar { .. } if has(Role::Latitude) && has(Role::Longitude) => {
                "give the observations the columns lat and lon".to_owned()
            }
            Axes::Sphere | Axes::Planar { count: 0, .. } if has(Role::X) => {
                "give the observations the columns x and y".to_owned()
            }
            Axes::Planar { count: 0, .. } => {
                "give them lat and lon, or x and y; or name the fields with --variables".to_owned()
            }
            _ => format!("name the coordinates with{flags}, or the fields with --variables"),
        };
        self.refuse(
            format!("{cause}, and the axes of {} cannot be told", signature(variable)),
            remedy,
        )
    }

    fn place(&self, variable: &'a Variable) -> Result<Placing<'a>, Error> {
        let find = |role: Role, taken: &[&str]| self.coordinates.find(variable, role, taken);
        let times = find(Role::Time, &[])?;
        let mut taken: Vec<_> = times.iter().flat_map(|times| times.dimensions.clone()).collect();
        let roles: &[Role] = match self.request.places {
            Axes::Sphere => &[Role::Latitude, Role::Longitude],
            Axes::Planar { count, .. } => &[Role::X, Role::Y][..count.min(2)],
        };
        let mut horizontal = Vec::new();
        for &role in roles {
            horizontal.push(find(role, &taken)?);
        }
        let mut horizontal: Vec<_> = horizontal.into_iter().map_while(|found| found).collect();
        if self.request.places == Axes::Sphere && horizontal.len() == 1 {
            horizontal.clear();
        }
        taken.extend(horizontal.iter().flat_map(|coordinate| &coordinate.dimensions));
        let levels = find(Role::Z, &taken)?;
        taken.extend(levels.iter().flat_map(|levels| &levels.dimensions));
        taken.extend(self.survey.member_dimension.iter().map(|members| members.name.as_str()));

        let long = variable.dimensions.iter().filter(|dimension| dimension.len > 1);
        let untold = long
            .map(|dimension| dimension.name.as_str())
            .filter(|name| !taken.contains(name))
            .collect();
        Ok(Placing { horizontal, levels, times, untold })
    }

    fn add(&mut self, variable: &'a Variable, is_analyzed: bool) -> Result<(), Error> {
        if self.survey.fields.iter().any(|field| field.name == variable.name) {
            return Ok(());
        }
        let placing = self.place(variable)?;
        let wanted = self.request.places.names().len();
        if placing.horizontal.len() < wanted && !placing.untold.is_empty() {
            return Err(self.untold(variable));
        }
        let member_position = self.member_position(variable);
        let mut dimensions = variable.dimensions.clone();
        if let Some(position) = member_position {
            dimensions.remove(position);
        }
        let is_repeated = |(at, own): (usize, &Dimension)| variable.dimensions[..at].contains(own);
        if variable.shape().contains(&0) || variable.dimensions.iter().enumerate().any(is_repeated)
        {
            let cause = format!("{} is empty, or has one dimension twice", signature(variable));
            return Err(self.refuse(cause, "name the other fields with --variables"));
        }

        if let Some((position, members)) =
            member_position.zip(self.survey.member_dimension.as_ref())
            && variable.dimensions[position].len != members.len
        {
            let own = variable.dimensions[position].len;
            let cause = format!(
                "`{}` has {own} members, but another group has {}",
                abridge(&variable.name),
                members.len
            );
            return Err(self.refuse(cause, "put each ensemble in a file of its own"));
        }

        let selected = |dimension: &Dimension| match self
            .request
            .select
            .iter()
            .find(|(name, _)| *name == dimension.name)
        {
            Some(&(_, index)) => index..index + 1,
            None => 0..dimension.len,
        };
        let position = |name: &str| dimensions.iter().position(|own| own.name == name).unwrap_or(0);
        let axis = |coordinate: Option<Coordinate<'a>>| {
            let Some(coordinate) = coordinate else { return Ok(None) };
            let text =
                |name: &str| coordinate.variable.map(|own| own.text(name)).unwrap_or_default();
            Ok(Some(FieldAxis {
                position: coordinate.dimensions.first().map_or(0, |name| position(name)),
                is_bare: coordinate.variable.is_none(),
                name: coordinate.name().to_owned(),
                units: text("units"),
                values: self.values(&coordinate, variable)?,
                clock: Clock::new(&text("units"), &text("calendar")),
            }))
        };
        let scalar = |role: Role| {
            let variable = Some(self.coordinates.scalar(variable, role)?);
            Some(Coordinate { variable, dimensions: Vec::new() })
        };
        let fixed_level = axis(scalar(Role::Z).filter(|_| placing.levels.is_none()))?;
        let fixed_time = axis(scalar(Role::Time).filter(|_| placing.times.is_none()))?;
        let (levels, times) = (axis(placing.levels)?, axis(placing.times)?);
        let region = Region(dimensions.iter().map(selected).collect());
        let plane = self.plane(variable, &placing.horizontal)?;
        let plane_positions =
            self.survey.planes[plane].dimensions.iter().map(|own| position(&own.name)).collect();

        let (kind, codec) = self.codec(variable, self.codes)?;
        self.survey.stored.push(Stored { kind, codec, storage: self.dataset.storage(variable)? });
        self.survey.fields.push(Field {
            name: variable.name.clone(),
            units: variable.text("units"),
            dimensions,
            region,
            plane,
            plane_positions,
            levels,
            times,
            fixed_level,
            fixed_time,
            has_checksum: !variable.text("checksum").is_empty(),
            is_analyzed,
            member_position,
        });
        Ok(())
    }

    fn codec(&self, variable: &Variable, codes: &GapCodes) -> Result<(Kind, Codec), Error> {
        let first = |name: &str| variable.numbers(name).first().copied();
        let range = variable.numbers("valid_range");
        let conventions = Conventions {
            is_unsigned: variable.text("_Unsigned").eq_ignore_ascii_case("true"),
            fill: variable.numbers("_FillValue"),
            missing: variable.numbers("missing_value"),
            scale: first("scale_factor"),
            offset: first("add_offset"),
            valid: match range[..] {
                [low, high] => [Some(low), Some(high)],
                _ => [first("valid_min"), first("valid_max")],
            },
            is_valid_range_float: ["valid_range", "valid_min", "valid_max"]
                .iter()
                .any(|name| variable.has_float_attribute(name)),
        };
        let codec =
            variable.kind.and_then(|kind| Some((kind, Codec::new(kind, conventions, codes)?)));
        codec.ok_or_else(|| {
            let cause = format!(
                "`{}` has a scale_factor of 0, or packing that is not finite",
                abridge(&variable.name)
            );
            self.refuse(cause, "correct it, or name the other fields with --variables")
        })
    }
}
