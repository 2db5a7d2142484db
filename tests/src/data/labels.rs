//! Rows and columns of an ensemble that may be labels, although they hold numbers.

use super::Desk;

const ANALYZE: &str = "analyze --ensemble e.csv --observations o.csv --out a.csv";
const ROWS: [&str; 4] =
    ["15.2,15.9,14.8,15.5", "14.1,14.9,13.6,14.2", "11,11.8,10.9,11.1", "9,8,7,9.5"];

fn table(header: &str, labels: [&str; 4]) -> String {
    let rows = labels.iter().zip(ROWS).map(|(label, row)| format!("{label}{row}\n"));
    format!("{header}\n{}", rows.collect::<String>())
}

#[test]
fn a_doubtful_row_or_column_gets_a_warning_whose_flag_gives_the_clean_result() {
    let desk = Desk::new();
    desk.put("o.csv", "index,value,variance\n1,14.5,0.1\n");
    let clean = desk.put("e.csv", table("", [""; 4])).json(ANALYZE);
    assert_eq!(clean["warnings"], serde_json::json!([]));

    let depths = ["10,", "20,", "50,", "75,"];
    for (header, labels, doubt, flag) in [
        ("1,2,3,4", [""; 4], "the first row, 1, 2, 3,", "--header"),
        ("1991,1992,1993,1994", [""; 4], "the first row, 1991, 1992, 1993,", "--header"),
        ("site,1991,1992,1993,1994", ["a,", "b,", "c,", "d,"], "the first row, 1991,", "--header"),
        ("", ["1,", "2,", "3,", "4,"], "the first column, 1, 2, 3,", "--index-column"),
        ("", ["101,", "102,", "103,", "104,"], "the first column, 101,", "--index-column"),
        ("Depth (m),GFS,IFS,ICON,GEM", depths, "`Depth (m)` was read as", "--index-column"),
        ("well,ctl,p1,p2,p3", depths, "`well` was read as", "--index-column"),
    ] {
        let warnings =
            desk.put("e.csv", table(header, labels)).json(ANALYZE)["warnings"].to_string();
        assert!(warnings.contains(doubt) && warnings.contains(flag), "{header}: {warnings}");
        let told = desk.json(&format!("{ANALYZE} {flag}"));
        assert_eq!([&told["digest"], &told["warnings"]], [&clean["digest"], &clean["warnings"]]);
    }
}
