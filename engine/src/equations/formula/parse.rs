//! From a formula's text to its graph.

use std::collections::HashMap;

use evalexpr::{Node, Operator, Value};

use super::function::Function;
use super::graph::{Graph, Id, Meaning};

const MAX_LEN: usize = 4000;
const MAX_NESTING: i32 = 64;
const MAX_OPERATORS: usize = 500;

/// With the number of their arguments. `ceil` and `mod` are made of these.
const FUNCTIONS: [(&str, Function, usize); 26] = [
    ("abs", Function::Abs, 1),
    ("sqrt", Function::Sqrt, 1),
    ("exp", Function::Exp, 1),
    ("log", Function::Log, 1),
    ("ln", Function::Log, 1),
    ("log10", Function::Log10, 1),
    ("log2", Function::Log2, 1),
    ("sin", Function::Sin, 1),
    ("cos", Function::Cos, 1),
    ("tan", Function::Tan, 1),
    ("asin", Function::Asin, 1),
    ("acos", Function::Acos, 1),
    ("atan", Function::Atan, 1),
    ("sinh", Function::Sinh, 1),
    ("cosh", Function::Cosh, 1),
    ("tanh", Function::Tanh, 1),
    ("floor", Function::Floor, 1),
    ("ceil", Function::Floor, 1),
    ("sign", Function::Sign, 1),
    ("min", Function::Min, 2),
    ("max", Function::Max, 2),
    ("pow", Function::Pow, 2),
    ("mod", Function::Floor, 2),
    ("atan2", Function::Atan2, 2),
    ("hypot", Function::Hypot, 2),
    ("if", Function::If, 3),
];

/// Unless they are the user's own names.
const WORDS: [(&str, &str); 2] = [("and", "&&"), ("or", "||")];

/// What each name stands for.
#[derive(Default)]
pub(crate) struct Names<'a> {
    in_order: Vec<&'a str>,
    meanings: HashMap<&'a str, Meaning>,
}

impl<'a> Names<'a> {
    /// The first meaning of a name stays.
    pub(crate) fn add(&mut self, name: &'a str, meaning: Meaning) {
        self.in_order.push(name);
        self.meanings.entry(name).or_insert(meaning);
    }
}

/// Why a formula cannot be used.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FormulaError {
    /// It has a name that stands for nothing.
    Unknown {
        /// `name` or `function`.
        kind: &'static str,
        /// As it was written.
        name: String,
        /// What could stand there.
        known: Vec<String>,
    },
    /// It is not well formed.
    Malformed {
        /// What is wrong.
        cause: String,
        /// What to do about it.
        remedy: &'static str,
    },
    /// It is a variance, and names a variable.
    NamesVariable,
}

fn malformed(cause: impl std::fmt::Display) -> FormulaError {
    let remedy = "write a formula such as \"a*x - sin(y)^2\", with * for every product";
    FormulaError::Malformed { cause: cause.to_string(), remedy }
}

fn refusal<V>(cause: &str, remedy: &'static str) -> Result<V, FormulaError> {
    Err(FormulaError::Malformed { cause: cause.to_owned(), remedy })
}

fn unknown<'a>(
    kind: &'static str,
    name: &str,
    known: impl Iterator<Item = &'a str>,
) -> FormulaError {
    FormulaError::Unknown { kind, name: name.to_owned(), known: known.map(str::to_owned).collect() }
}

/// The text as the parser takes it, once it is known to be safe to give it.
fn normalize(text: &str, names: &Names<'_>) -> Result<String, FormulaError> {
    let is_of_word = |c: char| c.is_alphanumeric() || c == '_';
    let too_much = || {
        let cause = format!(
            "it is past the limits of {MAX_LEN} characters, {MAX_OPERATORS} operators and \
             {MAX_NESTING} levels of parentheses"
        );
        refusal(&cause, "simplify it")
    };
    if text.len() > MAX_LEN {
        return too_much();
    }
    let mut text = text.replace("**", "^").replace('−', "-").replace(['×', '·'], "*");
    text = text.replace('≤', "<=").replace('≥', ">=").replace('≠', "!=");
    let spell = |piece: &str| {
        let word = piece.trim_end_matches(|c| !is_of_word(c));
        match WORDS.iter().find(|known| known.0 == word && !names.meanings.contains_key(word)) {
            Some((_, sign)) => piece.replacen(word, sign, 1),
            None => piece.to_owned(),
        }
    };
    text = text.split_inclusive(|c| !is_of_word(c)).map(spell).collect();

    let depths = text.chars().scan(0, |depth, c| {
        *depth += i32::from(c == '(') - i32::from(c == ')');
        Some(*depth)
    });
    let operators = text.matches(|c| "+-*/%^(<>=!&|".contains(c)).count();
    if depths.max() > Some(MAX_NESTING) || operators > MAX_OPERATORS {
        return too_much();
    }
    let is_known = |c: char| is_of_word(c) || c.is_whitespace() || ".,+-*/%^()<>=!&|".contains(c);
    if let Some(c) = text.chars().find(|&c| !is_known(c)) {
        return Err(malformed(format!("{c:?} has no meaning in a formula")));
    }

    // The parser would take `+ a b` for a sum, and knows no leading `+`.
    let text = text.trim_start().trim_start_matches('+');
    let joined =
        ["<=", ">=", "==", "!="].iter().fold(text.to_owned(), |text, sign| text.replace(sign, "<"));
    let joined = joined.replace("&&", "&").replace("||", "|");
    let signs = || joined.chars().filter(|c| !c.is_whitespace());
    for (before, sign) in "(".chars().chain(signs()).zip(signs()) {
        if sign == '=' {
            return refusal(
                "it has a single `=`",
                "write == to compare, and leave out any `NAME =`",
            );
        }
        if "(,+-*/%^<>!&|".contains(before) && "+*/%^<>&|".contains(sign) {
            return Err(malformed(format!("there is no value before a `{sign}`")));
        }
    }
    Ok(text.to_owned())
}

fn is_comparison(operator: &Operator) -> bool {
    use Operator::{Eq, Geq, Gt, Leq, Lt, Neq};
    matches!(operator, Lt | Leq | Gt | Geq | Eq | Neq)
}

impl Graph {
    /// Adds a formula.
    pub(crate) fn parse(&mut self, text: &str, names: &Names<'_>) -> Result<(), FormulaError> {
        let tree = evalexpr::build_operator_tree(&normalize(text, names)?).map_err(malformed)?;
        let root = self.convert(&tree, names)?;
        self.roots.push(root);
        Ok(())
    }

    fn convert(&mut self, node: &Node, names: &Names<'_>) -> Result<Id, FormulaError> {
        let incomplete = || malformed("something is missing from it, or is not a finite number");
        match (node.operator(), node.children()) {
            (Operator::RootNode, [inner]) => self.convert(inner, names),
            (Operator::Const { value: Value::Int(whole) }, []) => Ok(self.number(*whole as f64)),
            (Operator::Const { value: Value::Float(number) }, []) if number.is_finite() => {
                Ok(self.number(*number))
            }
            (Operator::VariableIdentifierRead { identifier }, []) => {
                let unknown = || unknown("name", identifier, names.in_order.iter().copied());
                Ok(self.mean(*names.meanings.get(identifier.as_str()).ok_or_else(unknown)?))
            }
            (Operator::FunctionIdentifier { identifier }, [argument]) => {
                self.call(identifier, argument, names)
            }
            (Operator::Tuple, _) => {
                refusal("there is a comma outside a function", "write decimals with a point")
            }
            (Operator::Exp, [base, _]) if *base.operator() == Operator::Exp => {
                refusal("a^b^c can be read in two ways", "add parentheses")
            }
            (outer, [left, _]) if is_comparison(outer) && is_comparison(left.operator()) => {
                refusal("comparisons cannot be chained", "write a < b and b < c")
            }
            (Operator::Neg, [inner]) => {
                let inner = self.convert(inner, names)?;
                Ok(self.apply(Function::Negate, &[inner]))
            }
            (Operator::Not, [inner]) => {
                let inner = self.convert(inner, names)?;
                Ok(self.not(inner))
            }
            (operator, [left, right]) => {
                let (left, right) = (self.convert(left, names)?, self.convert(right, names)?);
                self.operate(operator, left, right).ok_or_else(incomplete)
            }
            _ => Err(incomplete()),
        }
    }

    fn operate(&mut self, operator: &Operator, a: Id, b: Id) -> Option<Id> {
        Some(match operator {
            Operator::Add => self.apply(Function::Add, &[a, b]),
            Operator::Sub => self.apply(Function::Subtract, &[a, b]),
            Operator::Mul => self.apply(Function::Multiply, &[a, b]),
            Operator::Div => self.apply(Function::Divide, &[a, b]),
            Operator::Exp => self.apply(Function::Pow, &[a, b]),
            Operator::Mod => self.modulo(a, b),
            Operator::Lt => self.apply(Function::Less, &[a, b]),
            Operator::Gt => self.apply(Function::Less, &[b, a]),
            Operator::Leq => self.apply(Function::AtMost, &[a, b]),
            Operator::Geq => self.apply(Function::AtMost, &[b, a]),
            Operator::Eq => self.apply(Function::Equal, &[a, b]),
            Operator::Neq => {
                let equal = self.apply(Function::Equal, &[a, b]);
                self.not(equal)
            }
            Operator::And | Operator::Or => {
                let [no, yes] = [0.0, 1.0].map(|truth| self.number(truth));
                let second = self.apply(Function::If, &[b, yes, no]);
                let [then, otherwise] =
                    if *operator == Operator::And { [second, no] } else { [yes, second] };
                self.apply(Function::If, &[a, then, otherwise])
            }
            _ => return None,
        })
    }

    fn not(&mut self, truth: Id) -> Id {
        let zero = self.number(0.0);
        self.apply(Function::Equal, &[truth, zero])
    }

    /// With the sign of the period, so that it also repeats before 0.
    fn modulo(&mut self, value: Id, period: Id) -> Id {
        let periods = self.apply(Function::Divide, &[value, period]);
        let whole_periods = self.apply(Function::Floor, &[periods]);
        let past = self.apply(Function::Multiply, &[whole_periods, period]);
        self.apply(Function::Subtract, &[value, past])
    }

    fn call(&mut self, name: &str, argument: &Node, names: &Names<'_>) -> Result<Id, FormulaError> {
        let Some(&(_, function, count)) = FUNCTIONS.iter().find(|known| known.0 == name) else {
            return Err(unknown("function", name, FUNCTIONS.iter().map(|known| known.0)));
        };
        if *argument.operator() != Operator::RootNode {
            return Err(malformed(format!("`{name}` needs parentheses")));
        }
        let given = match argument.children() {
            [list] if *list.operator() == Operator::Tuple => list.children(),
            _ => std::slice::from_ref(argument),
        };
        if given.len() != count {
            let wanted = ["one argument", "two arguments", "three arguments"][count - 1];
            return Err(malformed(format!("`{name}` takes {wanted}")));
        }
        let mut arguments = Vec::new();
        for argument in given {
            arguments.push(self.convert(argument, names)?);
        }
        Ok(match name {
            "mod" => self.modulo(arguments[0], arguments[1]),
            "ceil" => [Function::Negate, Function::Floor, Function::Negate]
                .into_iter()
                .fold(arguments[0], |inner, function| self.apply(function, &[inner])),
            _ => self.apply(function, &arguments),
        })
    }
}

#[cfg(test)]
mod tests {
    use kalmanac_core::SimdPath;

    use super::super::{Known, Program};
    use super::*;

    /// At x = 3, which as a member goes through the program, and as the time does not.
    fn value(text: &str) -> Result<f64, FormulaError> {
        let mut values = Vec::new();
        for x in [Meaning::Row(0), Meaning::Time] {
            let (mut names, mut graph) = (Names::default(), Graph::default());
            names.add("x", x);
            names.add("α", Meaning::Number(0.5));
            graph.parse(text, &names)?;
            let mut out = [0.0_f64; 11];
            let mut program = Program::new(&graph, out.len(), SimdPath::best());
            program.run(&graph, (3.0, &Known::default()), &[3.0; 11], &mut out);
            values.extend(out);
        }
        assert!(values.iter().all(|value| value.total_cmp(&values[0]).is_eq() || value.is_nan()));
        Ok(values[0])
    }

    #[test]
    fn formulas_mean_what_they_do_on_paper() {
        for (text, expected) in [
            ("-x^2", -9.0),
            ("2^-x", 0.125),
            ("2^-1*x", 1.5),
            ("x**2/2*4", 18.0),
            ("x^3 + x^4 + (x + 1)^0.5", 110.0),
            ("1/2", 0.5),
            ("x-1-1", 1.0),
            ("18/-x^2", -2.0),
            ("x*-2+1", -5.0),
            ("1e-3*x", 0.003),
            ("1E+2-x", 97.0),
            ("2.5e2", 250.0),
            (".5*x", 1.5),
            ("min(x, max(1, 2))^2", 4.0),
            ("abs(-x)^2", 9.0),
            ("+x - -α", 3.5),
            ("α^(x-1)", 0.25),
            ("(x < 3) + 2*(x <= 3) + 4*(x > 2) + 8*(x ≥ 4) + 16*(x == 3) + 32*(x != 3)", 22.0),
            ("x + 1 > 2*2 - α", 1.0),
            ("x>-1", 1.0),
            ("x > 4 and x > 1 or x < 4", 1.0),
            ("x > 1 || x > 4 && x > 5", 1.0),
            ("(x > 1)and(x > 4)", 0.0),
            ("!(x > 4)", 1.0),
            ("if(x > 1, 10, sqrt(-x)) + if(x - 3, 1, 2)", 12.0),
            ("mod(-x, 2) + 10*(x % 2) + 100*ceil(x/2)", 211.0),
        ] {
            assert_eq!(value(text), Ok(expected), "{text}");
        }
        for text in ["min(sqrt(-x), 1)", "max(1, sqrt(-x))", "if(sqrt(-x) > 1, 1, 2)"] {
            assert!(value(text).unwrap().is_nan(), "{text}");
        }
    }

    #[test]
    fn malformed_formulas_are_refused_with_their_reason() {
        let deep = format!("{}x{}", "(".repeat(100), ")".repeat(100));
        for (text, reason) in [
            ("", "missing"),
            ("x +", "missing"),
            ("2 x", "Malformed"),
            ("2x", "Unknown"),
            ("x(2)", "function"),
            ("2(x)", "Malformed"),
            ("(x)(x)", "Malformed"),
            ("x^2^3", "two ways"),
            ("sin x", "parentheses"),
            ("sin(x, x)", "one argument"),
            ("max(x)", "two arguments"),
            ("if(x, 1)", "three arguments"),
            ("1,5*x", "comma"),
            ("y", "Unknown"),
            ("(x", "Malformed"),
            ("x)", "Malformed"),
            ("x = 1", "single"),
            ("1 < x < 2", "chained"),
            ("x & 1", "Malformed"),
            ("< x 2", "no value before"),
            ("* x 2", "no value before"),
            ("x + * 2 3", "no value before"),
            ("inf", "finite"),
            ("x // 2", "no value before"),
            (&deep, "limits"),
        ] {
            let refusal = format!("{:?}", value(text).unwrap_err());
            assert!(refusal.contains(reason), "{text}: {refusal}");
        }
    }
}
