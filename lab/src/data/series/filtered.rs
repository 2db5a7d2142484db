//! What the filter made of a time series, as a table and as a summary.

use kalmanac_core::Digest;
use kalmanac_engine::equations::{Estimate, FilteredSeries, Fitted, Reading as Cell};
use kalmanac_formats::Reading;
use kalmanac_formats::text::abridge;
use kalmanac_formats::write::{Table, append_row, as_text, rounded};
use serde_json::{Value as Json, json};

use super::problem::Problem;
use crate::data::Summary;
use crate::error::Error;
use crate::output::hex;
use crate::settings::ModelFile;

/// The rejected readings that are listed for people. The JSON has all.
const MAX_LISTED: usize = 10;

pub(crate) struct Filtered {
    pub(super) problem: Problem,
    pub(super) found: FilteredSeries,
}

impl Filtered {
    fn numbers_at(&self, row: usize) -> impl Iterator<Item = f64> {
        self.found.variables_at(row).iter().flat_map(|estimate| [estimate.mean, estimate.sd])
    }

    pub(crate) fn to_csv(&self) -> Result<Vec<u8>, Error> {
        let mut header = vec![as_text(&self.problem.time_column)];
        for variable in &self.problem.model.equations.variables {
            header.extend(["mean", "sd"].map(|part| format!("{}_{part}", variable.name)));
        }
        let mut csv = Table::named(header.into_iter()).to_csv().map_err(Error::of_file)?;
        for row in 0..self.problem.times.values.len() {
            append_row(&mut csv, &self.problem.time_of(row), self.numbers_at(row));
        }
        Ok(csv)
    }

    pub(crate) fn model(&self) -> &ModelFile {
        &self.problem.model
    }

    pub(crate) fn fitted(&self) -> &[Fitted] {
        &self.found.fitted
    }

    pub(crate) fn digest(&self) -> String {
        let (mut digest, mut numbers) = (Digest::new(), Vec::new());
        for row in 0..self.problem.times.values.len() {
            numbers.clear();
            numbers.extend(self.numbers_at(row));
            digest.update(&numbers);
        }
        hex(digest.value())
    }

    pub(crate) fn summary(&self, reading: &Reading) -> Summary {
        let (rows, digest) = (self.problem.lines.len(), self.digest());
        let time = self.problem.time_of(rows - 1);
        let mut summary = Summary {
            text: format!("After {rows} rows, at {time}:\n"),
            json: json!({ "rows": rows, "time": time }),
            warnings: reading.warnings.all(),
        };
        self.add_variables(&mut summary);
        self.add_columns(&mut summary);
        self.add_fitted(&mut summary);
        self.add_rejected(&mut summary);

        let FilteredSeries { log_likelihood, members, ref warnings, .. } = self.found;
        summary.text += &format!("log-likelihood {log_likelihood:.4}\ndigest {digest}\n");
        summary.json["log_likelihood"] = log_likelihood.into();
        summary.json["members"] = members.into();
        summary.json["digest"] = digest.into();
        summary.warnings.extend(warnings.iter().map(|&warning| self.problem.word(warning)));
        summary
    }

    fn add_variables(&self, summary: &mut Summary) {
        let (mut table, mut list) = (Table::new(&["", "mean", "sd"]), Vec::new());
        let last = self.found.variables_at(self.problem.lines.len() - 1);
        for (variable, &Estimate { mean, sd }) in
            self.problem.model.equations.variables.iter().zip(last)
        {
            table.push([variable.name.clone(), rounded(Some(mean)), rounded(Some(sd))]);
            list.push(json!({ "name": variable.name, "mean": mean, "sd": sd }));
        }
        summary.text += &(table.to_text() + "\n");
        summary.json["variables"] = list.into();
    }

    fn add_columns(&self, summary: &mut Summary) {
        let header = ["column", "values", "misfit (1 is right)", "autocorrelation (0 is right)"];
        let (mut table, mut list) = (Table::new(&header), Vec::new());
        for (index, sensor) in self.problem.model.equations.sensors.iter().enumerate() {
            let (count, misfit) =
                (self.found.misfit(index).count(), self.found.misfit(index).mean());
            let correlation = self.found.autocorrelation(index, 1).pop();
            table.push([
                abridge(&sensor.name),
                count.to_string(),
                rounded(misfit),
                rounded(correlation),
            ]);
            list.push(json!({
                "name": sensor.name,
                "count": count,
                "misfit": misfit,
                "autocorrelation": correlation,
            }));
        }
        summary.text += &(table.to_text() + "\n");
        summary.json["columns"] = list.into();
    }

    fn add_fitted(&self, summary: &mut Summary) {
        let mut table = Table::new(&["fitted", "value", "95% from", "to"]);
        let (mut values, mut intervals) = (json!({}), json!({}));
        for &Fitted { key, value, interval, .. } in &self.found.fitted {
            let name = self.problem.model.name_of(key);
            let [from, to] = interval.map(|end| end.map_or("open".to_owned(), |_| rounded(end)));
            table.push([abridge(&name), rounded(Some(value)), from, to]);
            values[&name] = value.into();
            intervals[&name] = json!(interval);
        }
        if !table.rows.is_empty() {
            summary.text += &(table.to_text() + "\n");
        }
        summary.json["fitted"] = values;
        summary.json["fitted_intervals"] = intervals;
    }

    fn add_rejected(&self, summary: &mut Summary) {
        let (sensors, rejected) = (&self.problem.model.equations.sensors, &self.found.rejected);
        for &Cell { row, sensor } in rejected.iter().take(MAX_LISTED) {
            let (place, column) = (self.problem.place_of(row), abridge(&sensors[sensor].name));
            summary.text += &format!("rejected: {place}, column `{column}`\n");
        }
        if rejected.len() > MAX_LISTED {
            summary.text +=
                &format!("and {} more, which --json lists\n", rejected.len() - MAX_LISTED);
        }
        let entry = |&Cell { row, sensor }: &Cell| json!({ "line": self.problem.lines[row], "column": sensors[sensor].name });
        summary.json["rejected"] = rejected.iter().map(entry).collect::<Json>();
    }
}
