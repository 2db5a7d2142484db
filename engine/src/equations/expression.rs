//! A user's formula, evaluated through `libm` so that it gives the same bits everywhere.

use std::cell::RefCell;

use evalexpr::{Node, Operator, Value};
use kalmanac_core::Lanes;

const MAX_LEN: usize = 4000;
const MAX_NESTING: i32 = 64;
const MAX_OPERATORS: usize = 500;

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

const UNARY: [(&str, Unary); 18] = [
    ("abs", libm::fabs),
    ("sqrt", libm::sqrt),
    ("exp", libm::exp),
    ("log", libm::log),
    ("ln", libm::log),
    ("log10", libm::log10),
    ("log2", libm::log2),
    ("sin", libm::sin),
    ("cos", libm::cos),
    ("tan", libm::tan),
    ("asin", libm::asin),
    ("acos", libm::acos),
    ("atan", libm::atan),
    ("sinh", libm::sinh),
    ("cosh", libm::cosh),
    ("tanh", libm::tanh),
    ("floor", libm::floor),
    ("sign", |x| if x == 0.0 || x.is_nan() { x } else { 1_f64.copysign(x) }),
];

/// `min` and `max` pass NaN on, so that it is reported.
const BINARY: [(&str, Binary); 5] = [
    ("min", |a, b| if a < b || a.is_nan() { a } else { b }),
    ("max", |a, b| if a > b || a.is_nan() { a } else { b }),
    ("pow", libm::pow),
    ("atan2", libm::atan2),
    ("hypot", libm::hypot),
];

/// A formula.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants are the usual syntax tree")]
pub enum Expression {
    Number(f64),
    /// A row of the state.
    Variable(usize),
    Negative(Box<Self>),
    /// By `+`, `-`, `*` or `/`.
    Arithmetic(char, Box<[Self; 2]>),
    Unary(Unary, Box<Self>),
    Binary(Binary, Box<[Self; 2]>),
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
}

fn malformed(cause: impl std::fmt::Display) -> FormulaError {
    let remedy = "write a formula such as \"a*x - sin(y)^2\", with * for every product";
    FormulaError::Malformed { cause: cause.to_string(), remedy }
}

impl Expression {
    /// `names` say what each name stands for.
    pub fn parse(text: &str, names: &[(String, Self)]) -> Result<Self, FormulaError> {
        let depths = text.chars().scan(0, |depth, c| {
            *depth += i32::from(c == '(') - i32::from(c == ')');
            Some(*depth)
        });
        if text.len() > MAX_LEN
            || depths.max() > Some(MAX_NESTING)
            || text.matches(|c| "+-−*/^(".contains(c)).count() > MAX_OPERATORS
        {
            let cause = format!(
                "it is past the limits of {MAX_LEN} characters, {MAX_OPERATORS} operators and {MAX_NESTING} levels of parentheses"
            );
            return Err(FormulaError::Malformed { cause, remedy: "simplify it" });
        }
        let text = text.replace("**", "^").replace('−', "-").replace(['×', '·'], "*");
        if let Some(c) = text
            .chars()
            .find(|&c| !c.is_alphanumeric() && !c.is_whitespace() && !"_.,+-*/^()".contains(c))
        {
            return Err(malformed(format!("{c:?} has no meaning in a formula")));
        }
        // The parser would take `+ a b` for a sum, and knows no leading `+`.
        let text = text.trim_start().trim_start_matches('+');
        let signs = || text.chars().filter(|c| !c.is_whitespace());
        let mut pairs = "(".chars().chain(signs()).zip(signs());
        if let Some((_, c)) =
            pairs.find(|&(before, c)| "(,+-*/^".contains(before) && "+*/^".contains(c))
        {
            return Err(malformed(format!("there is no value before a `{c}`")));
        }
        Self::convert(&evalexpr::build_operator_tree(text).map_err(malformed)?, names)
    }

    fn convert(node: &Node, names: &[(String, Self)]) -> Result<Self, FormulaError> {
        let one = |node: &Node| Self::convert(node, names).map(Box::new);
        let two = |a: &Node, b: &Node| {
            Ok::<_, FormulaError>(Box::new([Self::convert(a, names)?, Self::convert(b, names)?]))
        };
        let unknown = |kind: &'static str, name: &str, known: Vec<&str>| FormulaError::Unknown {
            kind,
            name: name.to_owned(),
            known: known.into_iter().map(str::to_owned).collect(),
        };
        Ok(match (node.operator(), node.children()) {
            (Operator::RootNode, [inner]) => *one(inner)?,
            (Operator::Const { value: Value::Int(whole) }, []) => Self::Number(*whole as f64),
            (Operator::Const { value: Value::Float(number) }, []) if number.is_finite() => {
                Self::Number(*number)
            }
            (Operator::VariableIdentifierRead { identifier }, []) => {
                match names.iter().find(|name| name.0 == *identifier) {
                    Some((_, meaning)) => meaning.clone(),
                    None => {
                        return Err(unknown(
                            "name",
                            identifier,
                            names.iter().map(|name| name.0.as_str()).collect(),
                        ));
                    }
                }
            }
            (Operator::Neg, [inner]) => Self::Negative(one(inner)?),
            (Operator::Add, [a, b]) => Self::Arithmetic('+', two(a, b)?),
            (Operator::Sub, [a, b]) => Self::Arithmetic('-', two(a, b)?),
            (Operator::Mul, [a, b]) => Self::Arithmetic('*', two(a, b)?),
            (Operator::Div, [a, b]) => Self::Arithmetic('/', two(a, b)?),
            (Operator::Exp, [a, _]) if *a.operator() == Operator::Exp => {
                let cause = "a^b^c can be read in two ways".to_owned();
                return Err(FormulaError::Malformed { cause, remedy: "add parentheses" });
            }
            (Operator::Exp, [a, b]) => Self::Binary(libm::pow, two(a, b)?),
            (Operator::FunctionIdentifier { identifier }, [argument]) => {
                let arguments = match argument.children() {
                    [list] if *list.operator() == Operator::Tuple => list.children(),
                    _ => std::slice::from_ref(argument),
                };
                match (
                    UNARY.iter().find(|f| f.0 == identifier),
                    BINARY.iter().find(|f| f.0 == identifier),
                    arguments,
                ) {
                    (None, None, _) => {
                        return Err(unknown(
                            "function",
                            identifier,
                            UNARY.iter().map(|f| f.0).chain(BINARY.iter().map(|f| f.0)).collect(),
                        ));
                    }
                    _ if *argument.operator() != Operator::RootNode => {
                        return Err(malformed(format!("`{identifier}` needs parentheses")));
                    }
                    (Some((_, function)), _, [a]) => Self::Unary(*function, one(a)?),
                    (_, Some((_, function)), [a, b]) => Self::Binary(*function, two(a, b)?),
                    (unary, ..) => {
                        return Err(malformed(format!(
                            "`{identifier}` takes {}",
                            unary.map_or("two arguments", |_| "one argument")
                        )));
                    }
                }
            }
            (Operator::Tuple, _) => {
                let cause = "there is a comma outside a function".to_owned();
                return Err(FormulaError::Malformed {
                    cause,
                    remedy: "write decimals with a point",
                });
            }
            _ => return Err(malformed("something is missing from it, or is not a finite number")),
        })
    }

    /// For all the members in the lanes of `state` at once.
    pub(super) fn evaluate<V: Lanes<f64>>(&self, state: &[V]) -> V {
        match self {
            Self::Number(number) => V::splat(*number),
            Self::Variable(row) => state[*row],
            Self::Negative(inner) => -inner.evaluate(state),
            Self::Arithmetic(operator, operands) => {
                let (a, b) = (operands[0].evaluate(state), operands[1].evaluate(state));
                match operator {
                    '+' => a + b,
                    '-' => a - b,
                    '*' => a * b,
                    _ => a / b,
                }
            }
            Self::Unary(function, inner) => inner.evaluate(state).map(function),
            Self::Binary(function, operands) => match &**operands {
                [a, Self::Number(b)] => a.evaluate(state).map(|a| function(a, *b)),
                [a, b] => {
                    // Lanes can only be visited one value at a time, always in the same order.
                    let firsts: RefCell<std::collections::VecDeque<f64>> = RefCell::default();
                    a.evaluate(state).map(|a| {
                        firsts.borrow_mut().push_back(a);
                        a
                    });
                    b.evaluate(state)
                        .map(|b| function(firsts.borrow_mut().pop_front().unwrap_or(f64::NAN), b))
                }
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(text: &str) -> Result<f64, FormulaError> {
        let names =
            [("x".to_owned(), Expression::Variable(0)), ("α".to_owned(), Expression::Number(0.5))];
        Expression::parse(text, &names).map(|expression| expression.evaluate(&[3.0]))
    }

    #[test]
    fn formulas_mean_what_they_do_on_paper() {
        for (text, expected) in [
            ("-x^2", -9.0),
            ("2^-x", 0.125),
            ("2^-1*x", 1.5),
            ("x**2/2*4", 18.0),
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
        ] {
            assert_eq!(value(text), Ok(expected), "{text}");
        }
    }

    #[test]
    fn malformed_formulas_are_refused() {
        let deep = format!("{}x{}", "(".repeat(100), ")".repeat(100));
        for text in [
            "",
            "x +",
            "2 x",
            "2x",
            "x(2)",
            "2(x)",
            "(x)(x)",
            "x^2^3",
            "sin x",
            "sin(x, x)",
            "max(x)",
            "1,5*x",
            "y",
            "(x",
            "x)",
            "x = 1",
            "* x 2",
            "x + * 2 3",
            "inf",
            "x // 2",
            &deep,
        ] {
            assert!(value(text).is_err(), "{text}");
        }
    }
}
