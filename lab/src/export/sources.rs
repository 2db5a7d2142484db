//! The files of an exported crate.

use std::collections::BTreeMap;

use kalmanac_engine::equations::{CHIP_MAX_STEPS, Identifiers, Key, Listing, SeriesError};
use kalmanac_formats::portable;

use super::identifiers::string_literal;
use super::members::{Member, Members};
use super::template::Blanks;
use crate::error::Error;
use crate::settings::ModelFile;

/// Each text by its path, with `/` between the parts.
pub(super) type Files = BTreeMap<String, String>;

/// Where each template goes. A path has blanks too.
const TEMPLATES: [(&str, &str); 13] = [
    ("Cargo.toml", include_str!("templates/Cargo.toml.in")),
    ("README.md", include_str!("templates/README.md.in")),
    ("src/lib.rs", include_str!("templates/lib.rs.in")),
    ("src/equations.rs", include_str!("templates/equations.rs.in")),
    ("src/log.rs", include_str!("templates/log.rs.in")),
    ("src/names.rs", include_str!("templates/names.rs.in")),
    ("examples/replay.rs", include_str!("templates/replay.rs.in")),
    ("c/Cargo.toml", include_str!("templates/c.toml.in")),
    ("c/src/lib.rs", include_str!("templates/c.rs.in")),
    ("c/{{name}}.h", include_str!("templates/header.h.in")),
    ("c/replay.c", include_str!("templates/replay.c.in")),
    ("vendor/core/Cargo.toml", include_str!("templates/core.toml.in")),
    ("vendor/tables/Cargo.toml", include_str!("templates/tables.toml.in")),
];

/// The first keeps rustfmt from taking the settings of a folder above.
const PLAIN_FILES: [(&str, &str); 3] = [
    ("rustfmt.toml", "style_edition = \"2024\"\n"),
    ("vendor/rustfmt.toml", "use_small_heuristics = \"Max\"\n"),
    (".gitignore", "target\n"),
];

/// The stack of a call, as `firmware/run` checks it: bytes for any model, more for one with random
/// numbers, bounds or f64, and numbers for each of its names.
const STACK_BYTES: usize = 2048;
const MORE_STACK_BYTES: usize = 1280;
const STACK_NUMBERS_FOR_EACH_NAME: usize = 16;

pub(super) struct Sources {
    /// Of the crate, and the prefix in C.
    pub(super) name: String,
    pub(super) members: Members,
    pub(super) ram_bytes: usize,
    pub(super) stack_bytes: usize,
    pub(super) files: Files,
}

impl Sources {
    /// `stem` is a lowercase identifier.
    pub(super) fn new(model: &ModelFile, stem: &str) -> Result<Self, Error> {
        let name = format!("{stem}_filter");
        let members = Members::of(model, &name);
        let listing = list(model, &members)?;
        let stack_bytes = stack_bytes(model, &listing, &members);
        let ram_bytes = listing.shape.bytes_on_chip();
        let mut sources = Self { name, members, ram_bytes, stack_bytes, files: Files::new() };

        let mut blanks = sources.blanks(model, &listing);
        blanks.set("stem", stem);
        let files = &mut sources.files;
        for (path, template) in TEMPLATES {
            files.insert(blanks.fill(path).trim_end().to_owned(), blanks.fill(template));
        }
        files.extend(PLAIN_FILES.map(|(path, text)| (path.to_owned(), text.to_owned())));
        files.insert(format!("model/{stem}.toml"), model.text.clone());
        for (folder, copied) in
            [("core", kalmanac_core::source::FILES), ("tables", portable::FILES)]
        {
            for (path, text) in copied {
                files.insert(format!("vendor/{folder}/src/{path}"), text.replace("\r\n", "\n"));
            }
        }
        Ok(sources)
    }

    fn blanks(&self, model: &ModelFile, listing: &Listing) -> Blanks {
        let (equations, name) = (&model.equations, &self.name);
        let mut blanks = Blanks::default();
        blanks.set("name", name);
        blanks.set("NAME", name.to_uppercase());
        blanks.set("version", env!("CARGO_PKG_VERSION"));
        blanks.set("rust_version", env!("CARGO_PKG_RUST_VERSION"));
        blanks.set("table_dependencies", portable::DEPENDENCIES);

        let [float, c_float, narrowing] = match equations.is_single_precision {
            true => ["f32", "float", " as f32"],
            false => ["f64", "double", ""],
        };
        blanks.set("float", float);
        blanks.set("c_float", c_float);
        blanks.set("narrowing", narrowing);
        blanks.set("variables", equations.variables.len());
        blanks.set("sensors", equations.sensors.len());
        blanks.set("inputs", equations.inputs.len());
        blanks.set("members", equations.members_used(false));
        blanks.set("equations", &listing.items);

        blanks.set("ram_bytes", self.ram_bytes);
        blanks.set("stack_bytes", self.stack_bytes);
        blanks.set("chip_words", self.ram_bytes / 8);
        blanks.set("most_words", listing.shape.most_bytes() / 8);

        blanks.flag("continuous", !equations.is_discrete);
        blanks.flag("discrete", equations.is_discrete);
        blanks.set("dt", format!("{:?}", equations.dt.unwrap_or(1.0)));

        blanks.set("max_steps", equations.max_steps.unwrap_or(CHIP_MAX_STEPS));

        let has_capitals = |one: &Member| one.identifier.contains(char::is_uppercase);
        blanks.flag("has_capitals", self.members.all().any(has_capitals));
        self.members.describe_in_rust(float, &mut blanks);
        self.members.describe_in_c(name, c_float, &mut blanks);
        self.members.describe_in_markdown(&mut blanks);
        describe_inputs(model, name, &mut blanks);
        describe_log(model, &self.members, &mut blanks);
        blanks
    }
}

fn stack_bytes(model: &ModelFile, listing: &Listing, members: &Members) -> usize {
    let equations = &model.equations;
    let is_bounded = equations.variables.iter().flat_map(|one| one.bounds).any(f64::is_finite);
    let is_plain = equations.is_single_precision && !listing.draws && !is_bounded;
    let number_bytes = if equations.is_single_precision { 4 } else { 8 };
    let of_names = STACK_NUMBERS_FOR_EACH_NAME * number_bytes * members.all().count();
    STACK_BYTES + of_names + if is_plain { 0 } else { MORE_STACK_BYTES }
}

/// A prediction takes no inputs, one set that is held, or those at both its ends.
fn describe_inputs(model: &ModelFile, name: &str, blanks: &mut Blanks) {
    let inputs = &model.equations.inputs;
    let is_linear = inputs.iter().any(|input| input.is_linear);
    blanks.flag("no_inputs", inputs.is_empty());
    blanks.flag("has_inputs", !inputs.is_empty());
    blanks.flag("held", !inputs.is_empty() && !is_linear);
    blanks.flag("linear", is_linear);
    let arguments = match (inputs.is_empty(), is_linear) {
        (true, _) => String::new(),
        (false, false) => format!(", const {name}_inputs *inputs"),
        (false, true) => format!(",\n    const {name}_inputs *from, const {name}_inputs *to"),
    };
    blanks.set("c_predict_inputs", arguments);
}

fn describe_log(model: &ModelFile, members: &Members, blanks: &mut Blanks) {
    let list = |texts: Vec<&String>| {
        texts.into_iter().map(|text| string_literal(text)).collect::<Vec<_>>().join(", ")
    };
    let sensors = members.sensors.iter().map(|sensor| &sensor.name);
    blanks.set("columns", list(sensors.chain(&model.input_columns).collect()));
    blanks.set("variable_names", list(members.variables.iter().map(|one| &one.name).collect()));
    blanks.set("time_column", string_literal(model.time.as_deref().unwrap_or("time")));
    let format = model.time_format.as_deref().map(string_literal);
    blanks.set("time_format", format.map_or("None".to_owned(), |format| format!("Some({format})")));
}

fn list(model: &ModelFile, members: &Members) -> Result<Listing, Error> {
    let [variables, inputs, sensors] = [&members.variables, &members.inputs, &members.sensors]
        .map(|members| members.iter().map(|one| one.identifier.clone()).collect::<Vec<_>>());
    let identifiers = Identifiers { variables: &variables, inputs: &inputs, sensors: &sensors };
    let command = "`kalmanac filter MODEL DATA --out filtered.csv --write-model tuned.toml`";
    model.equations.to_rust(identifiers).map_err(|error| match error {
        SeriesError::Invalid(Key::Dt) => {
            let cause = "is missing, and a chip needs a fixed step to finish in a bounded time";
            let remedy =
                format!("add `dt = STEP` at the top, or let your data choose it: {command}");
            model.refuse(Key::Dt, cause, &remedy)
        }
        SeriesError::Invalid(key) if model.equations.fit.contains(&key) => {
            let remedy =
                format!("give a number, or export the model with the fitted values: {command}");
            model.refuse(key, "is still to be fitted, which a chip cannot do", &remedy)
        }
        other => model.explain(&other),
    })
}
