//! A report as one page that needs no other file.

use html_escape::encode_text as escape;

use kalmanac_formats::write::Table;

use super::report::METHOD;
use super::{Report, hex};

const STYLE: &str = "\
body { font: 16px/1.5 system-ui, sans-serif; max-width: 75rem; margin: 2rem auto; padding: 0 1rem;
  color: #1a1a1a; background: #fff }
p, figcaption { max-width: 52rem }
.finding { font-size: 1.2rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto }
th, td { text-align: left; padding: .25rem 1rem .25rem 0; border-bottom: 1px solid #ddd }
figure { margin: 2.5rem 0 }
svg { max-width: 100%; height: auto }
footer { color: #555 }";

/// `svgs` are the report's figures, drawn.
pub(super) fn page(report: &Report, svgs: &[String]) -> String {
    let title = escape(&report.title);
    let mut page = format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}</title>\n<style>\n{STYLE}\n</style>\n<h1>{title}</h1>\n"
    );
    let paragraph = |text: &String| format!("<p>{}</p>\n", escape(text));
    let notes: String = report.paragraphs.iter().map(paragraph).collect();
    let figures = |are_main: bool| {
        let all = report.figures.iter().zip(svgs);
        let own = all.filter(|(figure, _)| report.opens_with(figure) == are_main);
        own.map(|(own, svg)| figure(own.name, svg)).collect::<String>()
    };
    if let Some(opening) = &report.opening {
        page += &format!("<p class=\"finding\">{}</p>\n", escape(&opening.finding));
        page += &figures(true);
        page += &format!("<h2>Claims</h2>\n{}", paragraph(&opening.tally));
        page += &format!("{}<h2>{METHOD}</h2>\n", table(&opening.claims));
    }
    page += &notes;
    for (heading, summary) in &report.summaries {
        page += &format!("<h2>{}</h2>\n{}", escape(heading), table(summary));
    }
    page += &figures(false);
    page + &format!(
        "<footer>Kalmanac {}, numerics {}, \
         digest <code>{}</code></footer>\n</html>\n",
        env!("CARGO_PKG_VERSION"),
        report.numerics.number(),
        hex(report.digest)
    )
}

fn figure(name: &str, svg: &str) -> String {
    format!("<figure>\n{svg}<figcaption>Numbers: <code>{name}.csv</code></figcaption>\n</figure>\n")
}

fn table(table: &Table) -> String {
    let row = |tag: &str, cells: &mut dyn Iterator<Item = &str>| {
        let cells: String = cells.map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect();
        format!("<tr>{cells}</tr>\n")
    };
    let header = row("th", &mut table.header.iter().map(String::as_str));
    let body: String =
        table.rows.iter().map(|cells| row("td", &mut cells.iter().map(String::as_str))).collect();
    format!("<table>\n{header}{body}</table>\n")
}
