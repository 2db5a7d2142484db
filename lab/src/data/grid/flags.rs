//! The flags for netCDF.

use kalmanac_formats::netcdf::Role;

use crate::error::Error;

fn selection(text: &str) -> Result<(String, usize), String> {
    let parts = text
        .rsplit_once('=')
        .and_then(|(name, index)| Some((name.trim().to_owned(), index.trim().parse().ok()?)));
    parts.ok_or_else(|| "give a dimension and an index from 0, as in time=0".to_owned())
}

fn axis(text: &str) -> Result<(Role, String), String> {
    let role = |name: &str| {
        Role::ALL.into_iter().find(|role| role.name().eq_ignore_ascii_case(name.trim()))
    };
    let parts =
        text.split_once('=').and_then(|(own, name)| Some((role(own)?, name.trim().to_owned())));
    parts.ok_or_else(|| {
        "give one of lat, lon, x, y, z and time, and a name, as in lat=nav_lat".to_owned()
    })
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "netCDF")]
pub(crate) struct GridFlags {
    /// The fields to analyze [default: all that have members]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub(super) variables: Vec<String>,

    /// The dimension that counts the members [default: that of `realization`, or a usual name]
    #[arg(long, value_name = "NAME")]
    pub(super) member_dimension: Option<String>,

    /// Work on one slice, and leave the rest as it is; may be repeated
    #[arg(long, value_name = "DIM=INDEX", value_parser = selection)]
    select: Vec<(String, usize)>,

    /// Name the coordinate of lat, lon, x, y, z or time, where it cannot be told; may be repeated
    #[arg(long, value_name = "AXIS=NAME", value_parser = axis)]
    pub(super) axis: Vec<(Role, String)>,
}

impl GridFlags {
    pub(super) fn selections(&self) -> Result<&[(String, usize)], Error> {
        for (at, (name, _)) in self.select.iter().enumerate() {
            if self.select[..at].iter().any(|(earlier, _)| earlier == name) {
                return Err(Error::bad_input(
                    "--select",
                    format!("`{name}` is selected twice"),
                    "give it one index",
                ));
            }
        }
        Ok(&self.select)
    }

    /// For an ensemble that is a table or an array.
    pub(crate) fn expect_none(&self) -> Result<(), Error> {
        let given = [
            ("--variables", !self.variables.is_empty()),
            ("--member-dimension", self.member_dimension.is_some()),
            ("--select", !self.select.is_empty()),
            ("--axis", !self.axis.is_empty()),
        ];
        match given.into_iter().find(|&(_, is_given)| is_given) {
            Some((flag, _)) => Err(Error::bad_input(
                flag,
                "it is for netCDF, which the ensemble is not",
                "leave it out, or check the file",
            )),
            None => Ok(()),
        }
    }
}
