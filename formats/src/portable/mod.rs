//! The reader of a series in text, as a small crate of its own. `kalmanac export` copies it beside a
//! model, so that a replay reads a log as `kalmanac filter` does.

macro_rules! files {
    ($($path:literal,)+) => {
        /// Each file under `src`, and what it holds.
        pub const FILES: &[(&str, &str)] = &[
            ("lib.rs", include_str!("lib.rs.in")),
            ("read/mod.rs", include_str!("read.rs.in")),
            $(($path, include_str!(concat!("../", $path)))),+
        ];
    };
}

files! {
    "delimited/cells.rs",
    "delimited/header.rs",
    "delimited/layout.rs",
    "delimited/lines.rs",
    "delimited/margins.rs",
    "delimited/mod.rs",
    "delimited/numbers.rs",
    "delimited/table.rs",
    "delimited/times/column.rs",
    "delimited/times/digits.rs",
    "delimited/times/form.rs",
    "delimited/times/known.rs",
    "delimited/times/mod.rs",
    "delimited/times/order.rs",
    "delimited/times/parts.rs",
    "delimited/times/pattern.rs",
    "delimited/times/spreadsheet.rs",
    "delimited/times/zones.rs",
    "error.rs",
    "float.rs",
    "gaps.rs",
    "read/series.rs",
    "source.rs",
    "text.rs",
}

/// What they need, as lines of a manifest.
pub const DEPENDENCIES: &str = r#"bytemuck = "1"
encoding_rs = "0.8"
encoding_rs_io = "0.1"
jiff = { version = "1", default-features = false, features = ["std"] }
memchr = "2"
ryu = "1"
strsim = "0.11"
"#;
