//! Where results go, and how numbers are written.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::Error;
use crate::input::{Labels, npy};
use crate::output::as_text;

/// Refuses, before any work, an output that is an input or another output, or cannot be written.
pub(super) fn check<'a>(
    inputs: impl IntoIterator<Item = &'a PathBuf>,
    outputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<(), Error> {
    let mut taken: Vec<(PathBuf, &str)> = inputs
        .into_iter()
        .filter_map(|input| Some((input.canonicalize().ok()?, "an input, which would be lost")))
        .collect();
    for output in outputs {
        let refuse =
            |cause: &str, remedy: &str| Err(Error::bad_input(output.display(), cause, remedy));
        let folder = Path::new(".").join(output).parent().map(Path::to_owned).unwrap_or_default();
        let (Ok(folder), Some(name), false) =
            (folder.canonicalize(), output.file_name(), output.is_dir())
        else {
            return refuse(
                "this is a folder, or its folder does not exist",
                "give the name of a file in a folder that exists",
            );
        };
        if has_extension(output, "xlsx") {
            return refuse(
                "xlsx is read, but not written",
                "end the name in .csv, which every spreadsheet opens",
            );
        }
        let resolved = output.canonicalize().unwrap_or(folder.join(name));
        if let Some((_, role)) = taken.iter().find(|(path, _)| *path == resolved) {
            return refuse(&format!("this is also {role}"), "give each output a name of its own");
        }
        taken.push((resolved, "another output"));
    }
    Ok(())
}

pub(super) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

/// An array whose last axis is the members: as `.npy` if `path` says so, or else as CSV with a
/// row for each of the others, which starts with what `lead` gives.
pub(super) fn write_array(
    (out, path): (&mut dyn Write, &Path),
    (values, shape): (&[f64], &[usize]),
    header: &[String],
    lead: impl Fn(usize) -> Vec<String>,
) -> io::Result<()> {
    if has_extension(path, "npy") {
        return npy::write(out, values, shape);
    }
    let (mut writer, mut digits) = (csv::Writer::from_writer(out), ryu::Buffer::new());
    if !header.is_empty() {
        writer.write_record(header.iter().map(|name| as_text(name)))?;
    }
    for (index, row) in values.chunks(shape[shape.len() - 1]).enumerate() {
        lead(index).iter().try_for_each(|label| writer.write_field(as_text(label)))?;
        row.iter().try_for_each(|&value| writer.write_field(digits.format(value)))?;
        writer.write_record(None::<&[u8]>)?;
    }
    writer.flush()
}

impl Labels {
    pub(super) fn lead(&self, row: usize) -> Vec<String> {
        self.rows.get(row).cloned().into_iter().collect()
    }
}
