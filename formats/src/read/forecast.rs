//! A stored forecast: an ensemble at each of several times.

use std::path::Path;

use super::matrix::warn_of_suspects;
use super::strangers::warn_of_strangers;
use crate::content::{ArrayNeeds, MAX_VALUES, index_in};
use crate::delimited::{Column, TableReader, TimeColumn};
use crate::list::{self, Extent, Format};
use crate::source::{Source, TABLE_LIMIT_GIB};
use crate::text::abridge;
use crate::{Error, Reading, Stamp, Times, at_line};

/// How the user says what form the times have.
pub(super) const TIME_OPTION: &str = "--time-format '{}'";

pub struct Forecast {
    /// Rising.
    pub times: Times,
    /// By time, variable and member.
    pub values: Vec<f64>,
    pub size: usize,
    pub member_names: Vec<String>,
}

impl Forecast {
    pub fn read(
        path: &Path,
        reading: &Reading,
        time_format: Option<&str>,
        max_members: usize,
    ) -> Result<Self, Error> {
        let check_columns = &|members: usize| {
            if (2..=max_members).contains(&members) {
                return Ok(());
            }
            let remedy = format!(
                "give from 2 to {max_members}, as the last axis or as columns; is it transposed?"
            );
            Err(Error::bad_input(path.display(), format!("it has {members} members"), remedy))
        };
        let source = Source::open(path)?;
        if let Some(read_array) = Format::of_content(&source).read_array {
            let needs =
                ArrayNeeds { axes: &["time", "state", "member"], is_single: false, check_columns };
            let array = read_array(source, &needs)?;
            let values: Vec<f64> = array.values.into_vec();
            let codes = reading.gap_codes();
            if let Some(at) = values.iter().position(|&value| codes.is_gap(value)) {
                let cause =
                    format!("the element {:?} is {}", index_in(&array.shape, at), values[at]);
                let remedy =
                    "give finite numbers: every value is needed, unless the forecast is netCDF";
                return Err(Error::bad_input(path.display(), cause, remedy));
            }
            warn_of_suspects(path, &values, &array.shape, reading);
            let [steps, size, members] = std::array::from_fn(|axis| array.shape[axis]);
            let times = Times::of_numbers((0..steps).map(|step| step as f64).collect());
            let member_names = (0..members).map(|member| format!("member_{member}")).collect();
            return Ok(Self { times, values, size, member_names });
        }

        let lines = list::lines(source.within(TABLE_LIMIT_GIB)?, reading, Extent::LargestBlock)?;
        let mut table = TableReader::new(lines, &["time", "index"])?;
        let time = table.required("time")?;
        let index = table.required("index")?;
        let names = table.names();
        // A column with no name is the index that pandas writes.
        let is_member = |&column: &Column| {
            ![time, index].contains(&column)
                && !["", "Unnamed: 0"].contains(&names[column].as_str())
        };
        let (remarks, members): (Vec<_>, Vec<_>) =
            (0..names.len()).filter(is_member).partition(|&column| table.holds_remarks(column));
        for &column in &remarks {
            let name = abridge(&names[column]);
            table.warn(format!("the column `{name}` was left out, as remarks"));
        }
        for &member in &members {
            table.preview(member);
        }
        let member_names: Vec<_> = members.iter().map(|&member| names[member].clone()).collect();
        warn_of_strangers(path, &member_names, false, reading);
        check_columns(members.len())?;

        let mut stamps = Vec::new();
        let mut indices = Vec::new();
        let mut cells = Vec::new();
        while table.advance()? {
            stamps.push(Stamp::read(&table, time));
            indices
                .push(table.index(index, MAX_VALUES, |_| "count the variables from 0".to_owned())?);
            for &member in &members {
                cells.push(table.filled(member)?);
            }
        }
        let column = TimeColumn { path, stamps: &stamps, format: time_format, option: TIME_OPTION };
        let mut times = column.read()?;
        let rows = rows_of_each_variable(&column, &times, &indices, reading)?;

        let m = members.len();
        let mut values = Vec::with_capacity(cells.len());
        for step in 0..rows[0].len() {
            for own in &rows {
                values.extend_from_slice(&cells[own[step] * m..][..m]);
            }
        }
        times.values = rows[0].iter().map(|&row| times.values[row]).collect();
        Ok(Self { times, values, size: rows.len(), member_names })
    }

    pub fn members(&self) -> usize {
        self.member_names.len()
    }

    /// The numbers of times, variables and members.
    pub fn shape(&self) -> [usize; 3] {
        [self.times.values.len(), self.size, self.members()]
    }

    /// The step that is at `time`, to rounding.
    pub fn step_at(&self, time: f64) -> Option<usize> {
        // Equal dates give equal numbers, and may be a microsecond from the next.
        let tolerance = if self.times.are_dates { 0.0 } else { 1e-13 * time.abs() };
        let step = self.times.values.partition_point(|&own| own < time - tolerance);
        self.times.values.get(step).filter(|&&own| own <= time + tolerance).map(|_| step)
    }

    pub fn time(&self, step: usize) -> String {
        self.times.spell(self.times.values[step])
    }
}

/// The rows may go by time or by variable, but each variable must have the same times.
fn rows_of_each_variable(
    column: &TimeColumn<'_>,
    times: &Times,
    indices: &[usize],
    reading: &Reading,
) -> Result<Vec<Vec<usize>>, Error> {
    let TimeColumn { path, stamps, .. } = column;
    let refuse = |row: usize, cause: String, remedy: &str| {
        Err(Error::bad_input(at_line(path, stamps[row].line), cause, remedy))
    };
    let mut order: Vec<_> = (0..stamps.len()).collect();
    order.sort_by_key(|&row| indices[row]);
    let mut rows: Vec<_> =
        order.chunk_by(|&a, &b| indices[a] == indices[b]).map(<[_]>::to_vec).collect();

    for own in &mut rows {
        column.arrange(own, times, reading)?;
    }

    let times = &times.values;
    for (variable, own) in rows.iter().enumerate() {
        if indices[own[0]] != variable {
            let cause = format!("there is an index {}, but no index {variable}", indices[own[0]]);
            return refuse(own[0], cause, "count the variables from 0, and leave none out");
        }
        if let Some(pair) = own.windows(2).find(|pair| times[pair[1]] <= times[pair[0]]) {
            let line = stamps[pair[0]].line;
            let cause = format!("the time stands still: line {line} has it too");
            return refuse(pair[1], cause, "give each variable one row for each time");
        }
        let time = |rows: &[usize], step: usize| rows.get(step).map(|&row| times[row]);
        let mut steps = 0..own.len().max(rows[0].len());
        if let Some(step) = steps.find(|&step| time(own, step) != time(&rows[0], step)) {
            let row = *own.get(step).unwrap_or_else(|| &rows[0][step]);
            let cause = format!("index {variable} does not have the same times as index 0");
            return refuse(row, cause, "give every variable at every time; is the file cut short?");
        }
    }
    Ok(rows)
}
