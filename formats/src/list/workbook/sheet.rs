//! The filled cells of a sheet, held so that neither repeats nor empty space take memory.

use std::ops::Range;

use super::Refusal;
use crate::delimited::cells::{Cells, Stored};
use crate::delimited::lines::{LINE_LIMIT_MIB, Line};
use crate::delimited::times::{MICROSECOND, MILLISECOND, Nanoseconds, round_to, spell_moment};

/// Of the cells in each row up to its last filled one.
pub(super) const CELL_LIMIT: u64 = 20_000_000;

/// Of all cells' text, with each repeat.
pub(super) const TEXT_LIMIT_MIB: u64 = 128;

/// As in Excel.
const MAX_COLUMNS: u32 = 16_384;
const MAX_ROWS: u32 = 1 << 20;

pub(super) enum Value<'a> {
    Text(&'a str),
    Stored(Stored),
}

#[derive(Clone, Copy)]
enum Content {
    /// Within the sheet's text.
    Text {
        start: u32,
        end: u32,
    },
    Stored(Stored),
}

/// Equal cells side by side.
#[derive(Clone, Copy)]
struct Run {
    column: u16,
    count: u16,
    /// Whether it is a formula whose value may be a placeholder.
    is_doubtful: bool,
    content: Content,
}

impl Run {
    fn columns(&self) -> Range<usize> {
        usize::from(self.column)..usize::from(self.column + self.count)
    }
}

/// Equal rows, one under the other.
struct Rows {
    /// From 0.
    first: u32,
    count: u32,
    runs: Range<u32>,
}

/// Where equal cells lie: the first row and column, from 0, and how many there are of each.
#[derive(Clone, Copy)]
pub(super) struct Block {
    pub(super) row: u32,
    pub(super) column: u32,
    pub(super) rows: u32,
    pub(super) columns: u32,
}

impl Block {
    pub(super) fn at((row, column): (u32, u32)) -> Self {
        Self { row, column, rows: 1, columns: 1 }
    }
}

#[derive(Default)]
pub(super) struct Sheet {
    rows: Vec<Rows>,
    runs: Vec<Run>,
    text: String,
    /// The columns that are no part of the table, if any are.
    is_apart: Vec<bool>,
    cell_count: u64,
    text_bytes: u64,
    row_bytes: u64,
}

pub(super) fn too_many_cells() -> Refusal {
    Refusal::TooLarge(format!("{CELL_LIMIT} cells"))
}

pub(super) fn too_much_text() -> Refusal {
    Refusal::TooLarge(format!(
        "{TEXT_LIMIT_MIB} MiB of text in its cells, or {LINE_LIMIT_MIB} MiB in a row"
    ))
}

impl Sheet {
    /// Rows may come in any order, but each from left to right.
    pub(super) fn add(
        &mut self,
        block: Block,
        value: Value<'_>,
        is_doubtful: bool,
    ) -> Result<(), Refusal> {
        let text = if let Value::Text(text) = value { text.trim() } else { "" };
        let is_blank = matches!(value, Value::Text(_)) && text.is_empty();
        if (is_blank && !is_doubtful) || block.rows == 0 || block.columns == 0 {
            return Ok(());
        }
        let end = block.column.saturating_add(block.columns);
        if end > MAX_COLUMNS {
            return Err(Refusal::TooLarge(format!("{MAX_COLUMNS} columns")));
        }

        if block.row.saturating_add(block.rows) > MAX_ROWS {
            return Err(Refusal::TooLarge(format!("{MAX_ROWS} rows")));
        }

        let mut filled = self.runs.last().map_or(0, |run| run.columns().end as u32);
        if self.rows.last().is_none_or(|rows| rows.first != block.row) {
            let start = self.runs.len() as u32;
            self.rows.push(Rows { first: block.row, count: block.rows, runs: start..start });
            (filled, self.row_bytes) = (0, 0);
        }
        if block.column < filled {
            return Err(Refusal::damaged("the cells of a row are out of order"));
        }
        self.count(block, end - filled, text.len())?;

        let content = match value {
            Value::Stored(stored) => Content::Stored(stored),
            Value::Text(_) => {
                let start = self.text.len() as u32;
                self.text.extend(text.chars().map(|c| if c.is_control() { ' ' } else { c }));
                Content::Text { start, end: self.text.len() as u32 }
            }
        };
        let (column, count) = (block.column as u16, block.columns as u16);
        self.runs.push(Run { column, count, is_doubtful, content });
        if let Some(rows) = self.rows.last_mut() {
            rows.runs.end += 1;
        }
        Ok(())
    }

    /// Holds against the limits a `block` that makes its rows `wider`.
    fn count(&mut self, block: Block, wider: u32, bytes: usize) -> Result<(), Refusal> {
        self.cell_count += u64::from(block.rows) * u64::from(wider);
        if self.cell_count > CELL_LIMIT {
            return Err(too_many_cells());
        }
        let in_a_row = u64::from(block.columns) * bytes as u64;
        self.row_bytes += in_a_row;
        self.text_bytes += in_a_row * u64::from(block.rows);
        if self.text_bytes > TEXT_LIMIT_MIB << 20 || self.row_bytes > (LINE_LIMIT_MIB as u64) << 20
        {
            return Err(too_much_text());
        }
        Ok(())
    }

    /// For a sheet whose doubtful values have turned out to be placeholders.
    pub(super) fn distrust_formulas(&mut self) {
        for run in self.runs.iter_mut().filter(|run| run.is_doubtful) {
            run.content = Content::Stored(Stored::Uncomputed);
        }
    }

    fn runs_of(&self, rows: &Rows) -> &[Run] {
        &self.runs[rows.runs.start as usize..rows.runs.end as usize]
    }

    /// Sets aside what lies beyond an empty column, if it has text and is much shorter than the
    /// table or has no numbers. Returns whether numbers went with it.
    pub(super) fn keep_largest_block(&mut self) -> bool {
        #[derive(Clone, Copy, Default)]
        struct Tally {
            texts: u64,
            numbers: u64,
        }
        let width = self.runs.iter().map(|run| run.columns().end).max().unwrap_or(0);
        let mut tallies = vec![Tally::default(); width];
        for rows in &self.rows {
            for run in self.runs_of(rows) {
                for tally in &mut tallies[run.columns()] {
                    match run.content {
                        Content::Text { .. } => tally.texts += u64::from(rows.count),
                        Content::Stored(_) => tally.numbers += u64::from(rows.count),
                    }
                }
            }
        }
        let height = |tally: &Tally| tally.texts + tally.numbers;
        let blocks: Vec<_> =
            tallies.chunk_by(|a, b| (height(a) == 0) == (height(b) == 0)).collect();
        let size = |block: &[Tally]| block.iter().map(height).sum::<u64>();
        let tallest = |block: &[Tally]| block.iter().map(height).max().unwrap_or(0);
        let numbers = |block: &[Tally]| block.iter().map(|tally| tally.numbers).sum::<u64>();
        let rank = |&at: &usize| (numbers(blocks[at]), size(blocks[at]));
        let Some(table) = (0..blocks.len()).max_by_key(rank) else { return false };

        let is_note = |at: usize| {
            let (block, count) = (blocks[at], numbers(blocks[at]));
            let is_short = 2 * tallest(block) <= tallest(blocks[table]);
            let is_labelled = block.iter().any(|tally| tally.texts > 0 && tally.numbers == 0);
            at != table && (count == 0 || is_short || is_labelled)
        };
        // An empty column between two parts of the table is a member that has failed.
        let first = (0..table).find(|&at| !is_note(at)).unwrap_or(table);
        let last = (table..blocks.len()).rfind(|&at| !is_note(at)).unwrap_or(table);
        let mut loses_numbers = false;
        for (at, block) in blocks.iter().enumerate() {
            let is_apart = !(first..=last).contains(&at);
            self.is_apart.extend(block.iter().map(|_| is_apart));
            loses_numbers |= is_apart && numbers(block) > 0;
        }
        loses_numbers
    }

    /// The rows that hold anything, without the empty columns at the left.
    pub(super) fn into_lines(mut self) -> impl Iterator<Item = Line> {
        self.rows.sort_by_key(|rows| rows.first);
        let is_kept = |run: &&Run| self.is_kept(run);
        let left =
            self.runs.iter().filter(is_kept).map(|run| run.columns().start).min().unwrap_or(0);
        (0..self.rows.len()).flat_map(move |at| {
            let rows = &self.rows[at];
            let line = self.line(rows, left);
            let count = if line.is_some() { rows.count } else { 0 };
            let copies = std::iter::repeat_n(line.unwrap_or_default(), count as usize);
            copies.zip(u64::from(rows.first) + 1..).map(|(line, number)| Line { number, ..line })
        })
    }

    fn is_kept(&self, run: &Run) -> bool {
        self.is_apart.get(usize::from(run.column)) != Some(&true)
    }

    fn line(&self, rows: &Rows, left: usize) -> Option<Line> {
        let mut cells = Cells::default();
        for run in self.runs_of(rows).iter().filter(|run| self.is_kept(run)) {
            while left + cells.len() < run.columns().start {
                cells.push("", None);
            }
            let spelled;
            let (text, stored) = match run.content {
                Content::Text { start, end } => (&self.text[start as usize..end as usize], None),
                Content::Stored(stored) => {
                    spelled = spell(stored);
                    (spelled.as_str(), Some(stored))
                }
            };
            for _ in run.columns() {
                cells.push(text, stored);
            }
        }
        // Other text that starts with # is a name or a spreadsheet's error.
        let text = if cells.get(0).starts_with("# ") { "#" } else { "" }.to_owned();
        (cells.width() > 0).then(|| Line { text, stored: Some(cells), ..Line::default() })
    }
}

fn spell(stored: Stored) -> String {
    match stored {
        Stored::Number(number) | Stored::Clock(number) => number.to_string(),
        Stored::Date(microseconds) => {
            let moment = Nanoseconds::from(microseconds) * MICROSECOND;
            // To the millisecond, as a spreadsheet shows it.
            spell_moment(round_to(moment, MILLISECOND), true).unwrap_or_default()
        }
        Stored::Uncomputed => "#FORMULA".to_owned(),
    }
}
