//! The files of a stored result.

use kalmanac_core::Numerics;
use rayon::prelude::*;
use serde_json::Value as Json;

use super::manifest::{self, MANIFEST};
use kalmanac_formats::write::Table;

use super::{TRACE, Trace, html};
use crate::error::Error;
use crate::figure::Figure;

pub(super) const METHOD: &str = "Method and caveats";

pub(super) type File = (String, Vec<u8>);

/// What a study says first.
pub(crate) struct Opening {
    pub(crate) finding: String,
    /// Its name, and the panel that a terminal gets.
    pub(crate) main_figure: (&'static str, usize),
    /// How many of the `claims` hold.
    pub(crate) tally: String,
    pub(crate) claims: Table,
}

/// Everything that is stored. It holds no date or machine name, so that the same
/// result gives the same files.
pub(crate) struct Report {
    /// `run`, `study`, `sweep` or `diagnosis`.
    pub(crate) kind: &'static str,
    pub(crate) title: String,
    /// With one, the `paragraphs` come last, as method and caveats.
    pub(crate) opening: Option<Opening>,
    pub(crate) paragraphs: Vec<String>,
    /// Shown in the report, under their headings.
    pub(crate) summaries: Vec<(&'static str, Table)>,
    pub(crate) figures: Vec<Figure>,
    /// Stored as CSV, under their file names.
    pub(crate) tables: Vec<(&'static str, Table)>,
    /// Stored as they are, under their file names.
    pub(crate) texts: Vec<(&'static str, String)>,
    /// What it takes to get this result again.
    pub(crate) settings: Json,
    /// What `--json` prints.
    pub(crate) results: Json,
    pub(crate) trace: Trace,
    pub(crate) digest: u64,
    pub(crate) numerics: Numerics,
}

impl Report {
    pub(crate) fn opens_with(&self, figure: &Figure) -> bool {
        self.opening.as_ref().is_some_and(|opening| opening.main_figure.0 == figure.name)
    }

    /// For a terminal.
    pub(crate) fn to_text(&self) -> String {
        let paragraph = |text: &String| textwrap::fill(text, 100) + "\n\n";
        let table = |(heading, table): &(&str, Table)| format!("{heading}\n{}\n", table.to_text());
        let notes: String = self.paragraphs.iter().map(paragraph).collect();
        let tables: String = self.summaries.iter().map(table).collect();
        let mut text = format!("{}\n\n", self.title);
        let Some(Opening { finding, main_figure: (name, panel), tally, claims }) = &self.opening
        else {
            return text + &notes + &tables;
        };

        text += &paragraph(finding);
        let figure = self.figures.iter().find(|figure| self.opens_with(figure));
        if let Some(sketch) = figure.and_then(|figure| figure.panels.get(*panel)?.sketch()) {
            text += &format!("{sketch}The whole figure is {name}.png, beside the report.\n\n");
        }
        text += &paragraph(tally);
        format!("{text}{}\n{tables}{METHOD}\n{notes}", claims.to_text())
    }

    pub(super) fn files(&self) -> Result<Vec<File>, Error> {
        let svgs = self.figures.iter().map(Figure::to_svg).collect::<Result<Vec<_>, _>>()?;
        let pngs = self.figures.par_iter().map(Figure::to_png).collect::<Result<Vec<_>, _>>()?;
        let mut files = vec![("report.html".into(), html::page(self, &svgs).into())];
        for ((figure, svg), png) in self.figures.iter().zip(svgs).zip(pngs) {
            files.push((format!("{}.svg", figure.name), svg.into()));
            files.push((format!("{}.png", figure.name), png));
            files.push((
                format!("{}.csv", figure.name),
                figure.to_table().to_csv().map_err(Error::of_file)?,
            ));
        }
        for (name, table) in &self.tables {
            files.push((name.to_string(), table.to_csv().map_err(Error::of_file)?));
        }
        files.push((TRACE.into(), self.trace.to_table().to_csv().map_err(Error::of_file)?));
        files.extend(self.texts.iter().map(|(name, text)| (name.to_string(), text.clone().into())));
        files.push((MANIFEST.into(), format!("{:#}\n", manifest::describe(self, &files)).into()));
        Ok(files)
    }
}
