//! Refuses an output's name before any work is spent.

use std::path::Path;

use crate::Error;
use crate::list::Format;
use crate::source::split_sheet;

/// Refuses an output that is an input or another output, or cannot be written.
pub fn check_outputs(inputs: &[&Path], outputs: &[&Path]) -> Result<(), Error> {
    let mut taken = Vec::new();
    for input in inputs {
        let (file, _) = split_sheet(input);
        taken.extend(file.canonicalize().map(|path| (path, "an input, which would be lost")));
    }
    for output in outputs {
        let refuse =
            |cause: &str, remedy: &str| Err(Error::bad_input(output.display(), cause, remedy));
        let folder = Path::new(".").join(output).parent().and_then(|path| path.canonicalize().ok());
        let (Some(folder), Some(name), false) = (folder, output.file_name(), output.is_dir())
        else {
            let cause = "this is a folder, or its folder does not exist";
            return refuse(cause, "give the name of a file in a folder that exists");
        };
        let format = Format::of_name(output);
        if format.is_listed() && format.write_array.is_none() {
            let extension = output.extension().unwrap_or_default().display();
            let cause = format!("the format {extension} is not written");
            return refuse(
                &cause,
                "end the name in .csv, which every spreadsheet opens; an ensemble may also be .npy",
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

/// Refuses the name of a format that is written for other content, for an array that is not.
pub fn check_array_name(path: &Path) -> Result<(), Error> {
    if !promises_structure(path) {
        return Ok(());
    }
    let cause = "a table or an array is written as CSV or .npy; netCDF is written only from netCDF";
    Err(Error::bad_input(path.display(), cause, "end the name in .csv or .npy"))
}

fn promises_structure(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    ["nc", "nc4", "h5", "hdf5", "json", "xml"].iter().any(|own| extension.eq_ignore_ascii_case(own))
}

/// Refuses the name of another format for `content` that is written as CSV.
pub fn check_table_name(path: &Path, content: &str) -> Result<(), Error> {
    if !Format::of_name(path).is_listed() && !promises_structure(path) {
        return Ok(());
    }
    let cause = format!("{content} is written as CSV");
    Err(Error::bad_input(path.display(), cause, "end the name in .csv"))
}
