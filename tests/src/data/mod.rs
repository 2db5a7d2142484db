//! The commands for users' own data.

mod analyze;
mod dart;
mod diagnose;
mod filter;
mod gaps;
mod grids;
mod labels;
mod loggers;
mod model_keys;
mod own_models;
mod reading;
mod series;
mod spellings;
mod times;
mod update;
mod workbooks;

use nalgebra::DMatrix;

use crate::support::{Finished, digest_of, kalmanac, project};

/// A folder that starts with the examples' data.
pub struct Desk(pub tempfile::TempDir);

impl Desk {
    pub fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        for file in std::fs::read_dir(project().join("examples/data")).unwrap().map(Result::unwrap)
        {
            std::fs::copy(file.path(), desk.0.path().join(file.file_name())).unwrap();
        }
        desk
    }

    pub fn put(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.0.path().join(name), content).unwrap();
        self
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path().join(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn run(&self, arguments: &str) -> Finished {
        kalmanac(self.0.path(), arguments)
    }

    /// Of a command that succeeds, with or without warnings.
    #[track_caller]
    pub fn json(&self, arguments: &str) -> serde_json::Value {
        let finished = self.run(&format!("{arguments} --json"));
        assert_eq!(finished.code, 0, "{finished:?}");
        serde_json::from_str(&finished.stdout).unwrap()
    }

    #[track_caller]
    pub fn digest(&self, arguments: &str) -> String {
        digest_of(&self.json(arguments))
    }

    /// The rows that hold nothing but numbers.
    pub fn matrix(&self, name: &str) -> DMatrix<f64> {
        let rows: Vec<Vec<f64>> = self
            .text(name)
            .lines()
            .filter_map(|line| line.split(',').map(|cell| cell.parse().ok()).collect())
            .collect();
        assert!(rows.iter().flatten().all(|value| value.is_finite()), "{name}");
        DMatrix::from_row_slice(rows.len(), rows[0].len(), &rows.concat())
    }
}

pub fn csv(matrix: &DMatrix<f64>) -> String {
    matrix
        .row_iter()
        .map(|row| {
            row.iter().map(|value| format!("{value:?}")).collect::<Vec<_>>().join(",") + "\n"
        })
        .collect()
}

/// Real data are no part of the project. A test that reads them is ignored, and `.ci/run` runs it
/// if they lie beside the checkout and its name starts with `real_`.
#[track_caller]
pub fn real_data(name: &str) -> Vec<u8> {
    let path = project().join("../shared/data").join(name);
    std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

pub fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(project().join("tests/fixtures").join(name)).unwrap()
}
