//! A stored result, to look at.

use std::io::BufReader;
use std::path::{Path, PathBuf};

use kalmanac_formats::write::rounded;
use serde_json::Value as Json;

use crate::error::Error;
use crate::options::Options;
use crate::output::manifest::{self, MANIFEST};

/// What a result's manifest says.
#[derive(Clone, Debug)]
pub struct Stored {
    /// Where it is.
    pub folder: PathBuf,
    /// What it is of.
    pub title: String,
    /// What a study found. Empty if it does not say.
    pub finding: String,
    /// Its claims or scores: a verdict or a name, a number, and a text.
    pub rows: Vec<[String; 3]>,
    /// The names of its PNG files.
    pub pictures: Vec<String>,
}

/// Rows of red, green and blue bytes.
pub struct Picture {
    /// The width and the height.
    pub size: [usize; 2],
    /// Three bytes for each pixel.
    pub pixels: Vec<u8>,
}

impl Picture {
    /// With every few pixels left out, if a side is longer than `limit`.
    pub fn within(self, limit: usize) -> Self {
        let [width, height] = self.size;
        let step = width.max(height).div_ceil(limit.max(1)).max(1);
        let rows = self.pixels.chunks(3 * width.max(1)).step_by(step);
        let pixels: Vec<u8> =
            rows.flat_map(|row| row.chunks(3).step_by(step).flatten().copied()).collect();
        Self { size: self.size.map(|side| side.div_ceil(step)), pixels }
    }
}

impl Stored {
    /// Reads the manifest, and checks nothing else.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        crate::verify::expect_result(folder)?;
        let damaged = |cause: String| {
            Error::bad_input(folder.join(MANIFEST).display(), cause, "restore it from a copy")
        };
        let manifest =
            manifest::read(folder)?.map_err(|error| damaged(format!("not valid JSON: {error}")))?;
        let files = manifest::listed_files(&manifest)
            .ok_or_else(|| damaged("its list of `files` is not as it was written".into()))?;
        let text = |value: &Json| value.as_str().unwrap_or_default().to_owned();
        let results = &manifest["results"];
        let rows = match results["claims"].as_array() {
            Some(claims) => {
                let verdict = |claim: &Json| {
                    let verdict = if claim["holds"] == true { "holds" } else { "does not hold" };
                    format!("{verdict}{}", if claim["undecided"] == true { "?" } else { "" })
                };
                claims
                    .iter()
                    .filter(|claim| claim["superseded_by"].is_null())
                    .map(|claim| {
                        [
                            verdict(claim),
                            rounded(claim["measured"].as_f64()),
                            text(&claim["expected"]),
                        ]
                    })
                    .collect()
            }
            None => {
                let scores =
                    results.as_object().into_iter().flatten().filter(|(_, value)| value.is_f64());
                scores
                    .map(|(key, value)| [key.clone(), rounded(value.as_f64()), String::new()])
                    .collect()
            }
        };
        let subject = manifest["settings"]["study"]
            .as_str()
            .map_or(format!("A {}", text(&manifest["kind"])), |name| format!("The study {name}"));
        Ok(Self {
            folder: folder.to_owned(),
            title: format!("{subject}, with the digest {}", text(&manifest["digest"])),
            finding: text(&results["finding"]),
            rows,
            pictures: files
                .iter()
                .filter(|file| file.name.ends_with(".png"))
                .map(|file| file.name.to_owned())
                .collect(),
        })
    }

    /// One of its [`pictures`](Self::pictures).
    pub fn picture(&self, name: &str) -> Result<Picture, Error> {
        let path = self.folder.join(name);
        let read = || -> Result<Picture, Box<dyn std::error::Error>> {
            let mut reader =
                png::Decoder::new(BufReader::new(std::fs::File::open(&path)?)).read_info()?;
            let is_ours = reader.output_color_type() == (png::ColorType::Rgb, png::BitDepth::Eight);
            let len = reader.output_buffer_size().filter(|&len| is_ours && len < 1 << 28);
            let mut pixels = vec![0; len.ok_or("not a figure of Kalmanac's")?];
            let frame = reader.next_frame(&mut pixels)?;
            pixels.truncate(frame.buffer_size());
            Ok(Picture { size: [frame.width, frame.height].map(|length| length as usize), pixels })
        };
        read().map_err(|cause| Error::bad_input(path.display(), cause, "restore it from a copy"))
    }

    /// As `kalmanac verify` does, with its words.
    pub fn verify(&self, options: &Options<'_>) -> Result<String, Error> {
        let verdict = crate::verify::check_stored(&self.folder, options)?;
        verdict.problem.map_or(Ok(verdict.text), |(_, error)| Err(error))
    }
}
