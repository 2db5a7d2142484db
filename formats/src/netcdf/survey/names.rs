//! Finds what the user has named in a file, or says what is there instead.

use super::Surveyor;
use crate::Error;
use crate::netcdf::Dimension;
use crate::netcdf::library::{Dataset, Variable};
use crate::text::{abridge, nearest};

pub(super) fn list<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let mut distinct = Vec::new();
    for name in names.take(10_000) {
        if distinct.len() <= 30 && !distinct.contains(&name) {
            distinct.push(name);
        }
    }
    let shown: Vec<_> = distinct.iter().take(30).map(|name| abridge(name)).collect();
    shown.join(", ") + if distinct.len() > 30 { ", …" } else { "" }
}

pub(super) fn dimension_names(dataset: &Dataset) -> impl Iterator<Item = &str> {
    dataset
        .variables
        .iter()
        .flat_map(|variable| &variable.dimensions)
        .map(|dimension| dimension.name.as_str())
}

/// As in `t(member, lat, lon)`.
pub(super) fn signature(variable: &Variable) -> String {
    let names = variable.dimensions.iter().map(|dimension| dimension.name.as_str());
    format!("{}({})", abridge(&variable.name), list(names))
}

pub(super) fn find_dimension<'a>(
    dataset: &'a Dataset,
    name: &str,
    flag: &str,
) -> Result<&'a Dimension, Error> {
    let mut all = dataset.variables.iter().flat_map(|variable| &variable.dimensions);
    all.find(|dimension| dimension.name == name).ok_or_else(|| {
        let cause = format!("there is no dimension `{}`", abridge(name));
        let remedy = format!("give {flag} one of: {}", list(dimension_names(dataset)));
        Error::bad_input(dataset.path.display(), cause, remedy)
    })
}

impl<'a> Surveyor<'a> {
    pub(super) fn check_flags(&self) -> Result<(), Error> {
        for (name, index) in self.request.select {
            let dimension = find_dimension(self.dataset, name, "--select")?;
            if Some(dimension) == self.survey.member_dimension.as_ref() {
                return Err(self.refuse(
                    format!("`{}` counts the members", abridge(name)),
                    "give --select another dimension",
                ));
            }
            if *index >= dimension.len {
                let cause = format!(
                    "`{}` has the length {}, and so no index {index}",
                    abridge(name),
                    dimension.len
                );
                return Err(
                    self.refuse(cause, "give --select an index, from 0, and not a coordinate")
                );
            }
        }
        for (_, name) in self.request.axes {
            if self.dataset.variable(name).is_none()
                && find_dimension(self.dataset, name, "").is_err()
            {
                let cause = format!("there is no variable or dimension `{}`", abridge(name));
                let names = self.dataset.variables.iter().map(|variable| variable.name.as_str());
                return Err(self.refuse(cause, format!("give --axis one of: {}", list(names))));
            }
        }
        Ok(())
    }

    /// `asker` is the flag or the line that names it.
    pub(super) fn named(&self, name: &str, asker: &str) -> Result<&'a Variable, Error> {
        let names = || self.candidates().map(|variable| variable.name.as_str());
        let cause = match self.dataset.variable(name.trim_start_matches('/')) {
            Some(variable) if self.has_members(variable) => return Ok(variable),
            Some(variable) => format!(
                "{asker} names {}, which holds no numbers for each member",
                signature(variable)
            ),
            None => format!("{asker} names `{}`, which is not there", abridge(name)),
        };
        let same_letters = names().find(|own| own.eq_ignore_ascii_case(name));
        Err(match same_letters.or_else(|| nearest(name, names())) {
            Some(near) => self.refuse(
                cause,
                format!("is it `{}`? The fields are: {}", abridge(near), list(names())),
            ),
            None => self.refuse(cause, format!("the fields are: {}", list(names()))),
        })
    }
}
