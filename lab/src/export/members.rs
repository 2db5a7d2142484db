//! The model's variables, inputs and sensors as the members of structs, in Rust and in C.

use super::identifiers::{identifiers, quoted};
use super::template::Blanks;
use crate::settings::ModelFile;

pub(super) struct Member {
    pub(super) identifier: String,
    /// As the model has it.
    pub(super) name: String,
    /// What it is, in a few harmless words.
    about: String,
}

pub(super) struct Members {
    pub(super) variables: Vec<Member>,
    pub(super) inputs: Vec<Member>,
    pub(super) sensors: Vec<Member>,
}

/// One item for each member, with its index.
fn each(members: &[Member], separator: &str, item: impl Fn(usize, &Member) -> String) -> String {
    let items: Vec<_> = members.iter().enumerate().map(|(index, one)| item(index, one)).collect();
    items.join(separator)
}

impl Members {
    pub(super) fn of(model: &ModelFile, prefix: &str) -> Self {
        let equations = &model.equations;
        let variables = equations.variables.iter().map(|variable| {
            let kind = if variable.motion.is_some() { "state" } else { "parameter" };
            (variable.name.as_str(), format!("The {kind} {}", quoted(&variable.name)))
        });
        let inputs = equations.inputs.iter().zip(&model.input_columns).map(|(input, column)| {
            let how = if input.is_linear { "which goes straight" } else { "which is held" };
            (input.name.as_str(), format!("The column {}, {how}", quoted(column)))
        });
        let sensors = equations.sensors.iter();
        let sensors =
            sensors.map(|one| (one.name.as_str(), format!("The column {}", quoted(&one.name))));

        let named = |described: Vec<(&str, String)>| -> Vec<_> {
            let names: Vec<_> = described.iter().map(|one| one.0).collect();
            let pairs = identifiers(&names, prefix).into_iter().zip(described);
            pairs
                .map(|(identifier, (name, about))| Member {
                    identifier,
                    name: name.to_owned(),
                    about,
                })
                .collect()
        };
        // Variables and inputs meet in the formulas, so they must differ from each other too.
        let mut variables = named(variables.chain(inputs).collect());
        let inputs = variables.split_off(equations.variables.len());
        Self { variables, inputs, sensors: named(sensors.collect()) }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Member> {
        self.variables.iter().chain(&self.inputs).chain(&self.sensors)
    }

    pub(super) fn describe_in_rust(&self, float: &str, blanks: &mut Blanks) {
        let fields = |members: &[Member], kind: &str| {
            each(members, "\n", |_, Member { identifier, about, .. }| {
                format!("    /// {about}.\n    pub {identifier}: {kind},")
            })
        };
        let (estimate, innovation) = (format!("Estimate<{float}>"), format!("Innovation<{float}>"));
        blanks.set("state_fields", fields(&self.variables, &estimate));
        blanks.set("input_fields", fields(&self.inputs, float));
        blanks.set("reading_fields", fields(&self.sensors, &format!("Option<{float}>")));
        blanks.set("innovation_fields", fields(&self.sensors, &innovation));

        let plain = ["{}", "{}"];
        let optional =
            ["Some({}).filter(|value| !value.is_nan())", &format!("{{}}.unwrap_or({float}::NAN)")];
        let conversions = [
            conversions("State", &self.variables, &estimate, plain),
            conversions("Inputs", &self.inputs, float, plain),
            conversions("Readings", &self.sensors, float, optional),
            conversions("Innovations", &self.sensors, &innovation, plain),
        ];
        blanks.set("conversions", conversions.concat());
        blanks.set(
            "example_inputs",
            each(&self.inputs, ", ", |_, one| format!("{}: 0.0", one.identifier)),
        );
    }

    /// `name` is the library's prefix.
    pub(super) fn describe_in_c(&self, name: &str, float: &str, blanks: &mut Blanks) {
        let fields = |members: &[Member], kind: &str| {
            each(members, "\n", |_, one| {
                format!("    {kind} {}; /* {} */", one.identifier, one.about)
            })
        };
        blanks.set("c_state_fields", fields(&self.variables, &format!("{name}_estimate")));
        blanks.set("c_input_fields", fields(&self.inputs, float));
        blanks.set("c_reading_fields", fields(&self.sensors, float));
        blanks.set("c_innovation_fields", fields(&self.sensors, &format!("{name}_innovation")));

        let nan = format!("({float}){}_NAN", name.to_uppercase());
        blanks.set("c_no_readings", each(&self.sensors, ", ", |_, _| nan.clone()));
        let of_row = |members: &[Member], first: usize| {
            each(members, ", ", |index, _| format!("({float})row[{}]", first + index))
        };
        blanks.set("c_row_readings", of_row(&self.sensors, 1));
        blanks.set("c_row_inputs", of_row(&self.inputs, 1 + self.sensors.len()));
        blanks.set(
            "c_example_inputs",
            each(&self.inputs, ", ", |_, one| format!(".{} = 0", one.identifier)),
        );
    }

    pub(super) fn describe_in_markdown(&self, blanks: &mut Blanks) {
        let mut rows = String::new();
        let kinds = [
            ("In `State`", &self.variables),
            ("In `Inputs`", &self.inputs),
            ("In `Readings`", &self.sensors),
        ];
        for (place, members) in kinds {
            for Member { identifier, about, .. } in members {
                rows += &format!("| `{identifier}` | {place} | {about} |\n");
            }
        }
        blanks.set("name_rows", rows);
        let example = |index: usize, one: &Member| {
            format!("{}: {}", one.identifier, if index == 0 { "Some(1.0)" } else { "None" })
        };
        blanks.set("example_readings", each(&self.sensors, ", ", example));
        blanks.set("first_variable", &self.variables[0].identifier);
        blanks.set("first_sensor", &self.sensors[0].identifier);
    }
}

/// A struct from an array and back. In `from` and `to`, `{}` is one value.
fn conversions(kind: &str, members: &[Member], element: &str, [from, to]: [&str; 2]) -> String {
    if members.is_empty() {
        return String::new();
    }
    let array = format!("[{element}; {}]", members.len());
    let fields = each(members, "\n", |index, one| {
        format!(
            "            {}: {},",
            one.identifier,
            from.replace("{}", &format!("values[{index}]"))
        )
    });
    let values = each(members, "\n", |_, one| {
        format!("            {},", to.replace("{}", &format!("self.{}", one.identifier)))
    });
    format!(
        "#[rustfmt::skip]
impl From<{array}> for {kind} {{
    fn from(values: {array}) -> Self {{
        Self {{
{fields}
        }}
    }}
}}

#[rustfmt::skip]
impl {kind} {{
    /// In the order of the model.
    pub fn to_array(self) -> {array} {{
        [
{values}
        ]
    }}
}}

"
    )
}
