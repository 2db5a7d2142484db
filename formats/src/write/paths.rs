//! Refuses an output's name before any work is spent.

use std::path::Path;

use crate::Error;
use crate::list::Format;

/// Refuses an output that is an input or another output, or cannot be written.
pub fn check_outputs(inputs: &[&Path], outputs: &[&Path]) -> Result<(), Error> {
    let mut taken = Vec::new();
    for input in inputs {
        taken.extend(input.canonicalize().map(|path| (path, "an input, which would be lost")));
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
        if let Format { extension: Some(extension), write_array: None, .. } =
            Format::of_name(output)
        {
            let cause = format!("{extension} is read, but not written");
            return refuse(&cause, "end the name in .csv, which every spreadsheet opens");
        }
        let resolved = output.canonicalize().unwrap_or(folder.join(name));
        if let Some((_, role)) = taken.iter().find(|(path, _)| *path == resolved) {
            return refuse(&format!("this is also {role}"), "give each output a name of its own");
        }
        taken.push((resolved, "another output"));
    }
    Ok(())
}

/// Refuses the name of another format for `content` that is written as CSV.
pub fn check_table_name(path: &Path, content: &str) -> Result<(), Error> {
    if Format::of_name(path).extension.is_none() {
        return Ok(());
    }
    let cause = format!("{content} is written as CSV");
    Err(Error::bad_input(path.display(), cause, "end the name in .csv"))
}
