//! One figure in one file.

use std::path::Path;

use super::Figure;
use crate::Error;
use crate::output::write_whole;

impl Figure {
    /// Saves it in the format that the extension names: SVG, PNG or CSV.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        write_whole(path, &self.to_file(path)?)
    }

    pub(crate) fn to_file(&self, path: &Path) -> Result<Vec<u8>, Error> {
        let extension: String =
            path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let bytes: Vec<u8> = match extension.as_str() {
            "svg" => self.to_svg()?.into_bytes(),
            "png" => self.to_png()?,
            "csv" => self.to_table().to_csv()?,
            _ => {
                let remedy: &str = "end the name in .svg, .png or .csv";
                return Err(Error::bad_input(path.display(), "no such kind of figure", remedy));
            }
        };
        Ok(bytes)
    }
}
