//! A user's stored forecast: an ensemble at each of several times.

use std::path::Path;

use super::{MAX_MEMBERS, outputs};
use crate::Error;
use crate::input::times::{Stamp, Times};
use crate::input::{
    Column, Reading, Source, TABLE_LIMIT_GIB, TableReader, at_line, npy, warn_of_strangers,
};
use crate::output::Staged;

pub(super) const TIME_OPTION: &str = "--time-format '{}'";

pub(super) struct Forecast {
    /// Rising.
    pub(super) times: Times,
    /// By time, variable and member.
    pub(super) values: Vec<f64>,
    pub(super) shape: [usize; 3],
    member_names: Vec<String>,
}

fn check_members(place: impl std::fmt::Display, members: usize) -> Result<(), Error> {
    match members {
        2..=MAX_MEMBERS => Ok(()),
        _ => Err(Error::bad_input(
            place,
            format!("it has {members} members"),
            format!(
                "give from 2 to {MAX_MEMBERS}, as the last axis or as columns; is it transposed?"
            ),
        )),
    }
}

impl Forecast {
    pub(super) fn read(
        path: &Path,
        reading: &Reading,
        time_format: Option<&str>,
    ) -> Result<Self, Error> {
        let source = Source::open(path)?;
        if npy::is_npy(&source) {
            let (values, shape) =
                npy::read(source, |&[_, _, members]| check_members(path.display(), members))?;
            let times =
                Times { values: (0..shape[0]).map(|time| time as f64).collect(), are_dates: false };
            return Ok(Self {
                times,
                values,
                shape,
                member_names: (0..shape[2]).map(|member| format!("member_{member}")).collect(),
            });
        }
        let mut table =
            TableReader::new(source.within(TABLE_LIMIT_GIB)?, reading, &["time", "index"])?;
        let (time, index, names) =
            (table.required("time")?, table.required("index")?, table.names());
        // A column with no name is the index that pandas writes.
        let is_member = |&column: &Column| {
            ![time, index].contains(&column)
                && !["", "Unnamed: 0"].contains(&names[column].as_str())
        };
        let members: Vec<Column> =
            (0..names.len()).filter(is_member).map(|column| table.preview(column)).collect();
        let member_names: Vec<String> =
            members.iter().map(|&member| names[member].clone()).collect();
        warn_of_strangers(path, &member_names, reading);
        check_members(path.display(), members.len())?;
        let (mut stamps, mut indices, mut rows): (Vec<Stamp>, Vec<usize>, Vec<f64>) =
            Default::default();
        while table.advance()? {
            stamps.push(Stamp::read(&table, time));
            indices.push(
                table.index(index, npy::MAX_VALUES, |_| "count the variables from 0".to_owned())?,
            );
            members
                .iter()
                .try_for_each(|&member| table.filled(member).map(|value| rows.push(value)))?;
        }

        // The rows may go by time or by variable, but each variable's must go forward.
        let mut times = Times::read(path, &stamps, time_format, TIME_OPTION)?;
        let refuse = |row: usize, cause: String, remedy: &str| {
            Error::bad_input(at_line(path, stamps[row].line), cause, remedy)
        };
        let mut order: Vec<usize> = (0..stamps.len()).collect();
        order.sort_by_key(|&row| indices[row]);
        let series: Vec<&[usize]> = order.chunk_by(|&a, &b| indices[a] == indices[b]).collect();
        for (variable, own) in series.iter().enumerate() {
            if indices[own[0]] != variable {
                return Err(refuse(
                    own[0],
                    format!("there is an index {}, but no index {variable}", indices[own[0]]),
                    "count the variables from 0, and leave none out",
                ));
            }
            if let Some(pair) =
                own.windows(2).find(|pair| times.values[pair[1]] <= times.values[pair[0]])
            {
                let cause = format!(
                    "the time runs backward or stands still, after line {}",
                    stamps[pair[0]].line
                );
                return Err(refuse(
                    pair[1],
                    cause,
                    "give each variable one row for each time, in their order",
                ));
            }
            let time = |rows: &[usize], step: usize| rows.get(step).map(|&row| times.values[row]);
            if let Some(step) = (0..own.len().max(series[0].len()))
                .find(|&step| time(own, step) != time(series[0], step))
            {
                let cause = format!("index {variable} does not have the same times as index 0");
                return Err(refuse(
                    *own.get(step).unwrap_or_else(|| &series[0][step]),
                    cause,
                    "give every variable at every time; is the file cut short?",
                ));
            }
        }
        let (steps, m) = (series[0].len(), members.len());
        times.values = series[0].iter().map(|&row| times.values[row]).collect();
        let rows = &rows;
        let values: Vec<f64> = (0..steps)
            .flat_map(|step| series.iter().flat_map(move |own| &rows[own[step] * m..][..m]))
            .copied()
            .collect();
        Ok(Self { times, values, shape: [steps, series.len(), m], member_names })
    }

    /// The step that is at `time`, to rounding.
    pub(super) fn step_at(&self, time: f64) -> Option<usize> {
        let tolerance = 1e-13 * time.abs();
        let step = self.times.values.partition_point(|&own| own < time - tolerance);
        self.times.values.get(step).filter(|&&own| own <= time + tolerance).map(|_| step)
    }

    pub(super) fn time(&self, step: usize) -> String {
        self.times.spell(self.times.values[step])
    }

    /// Other `values` for the same times, variables and members.
    pub(super) fn stage(&self, path: &Path, values: &[f64]) -> Result<Staged, Error> {
        let header: Vec<String> = ["time".to_owned(), "index".to_owned()]
            .into_iter()
            .chain(self.member_names.iter().cloned())
            .collect();
        let lead =
            |row: usize| vec![self.time(row / self.shape[1]), (row % self.shape[1]).to_string()];
        Staged::new(path, |out| {
            outputs::write_array((out, path), (values, &self.shape), &header, lead)
        })
    }
}
