//! One figure in one file.

use std::path::Path;

use kalmanac_formats::write::write_whole;

use super::Figure;
use crate::error::Error;

impl Figure {
    /// Saves it in the format that the extension names: SVG, PNG or CSV.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        write_whole(path, &self.to_file(path)?).map_err(Error::of_file)
    }

    /// Refuses a name that [`save`](Self::save) would, before there is work to lose.
    pub(crate) fn check_name(path: &Path) -> Result<(), Error> {
        encoder(path).map(drop)
    }

    pub(crate) fn to_file(&self, path: &Path) -> Result<Vec<u8>, Error> {
        encoder(path)?(self)
    }
}

type Encoder = fn(&Figure) -> Result<Vec<u8>, Error>;

fn encoder(path: &Path) -> Result<Encoder, Error> {
    match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
        "svg" => Ok(|figure| figure.to_svg().map(String::into_bytes)),
        "png" => Ok(Figure::to_png),
        "csv" => Ok(|figure| figure.to_table().to_csv().map_err(Error::of_file)),
        _ => {
            let remedy = "end the name in .svg, .png or .csv";
            Err(Error::bad_input(path.display(), "no such kind of figure", remedy))
        }
    }
}
