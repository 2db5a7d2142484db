//! A graph as Rust expressions, which do the same operations in the same order as its program.

use std::collections::HashMap;

use super::function::{Function, Spelling};
use super::graph::{Graph, Id, Node};

/// A term that is longer than this gets a line of its own.
const LONGEST_TERM: usize = 56;

/// The names that a graph's leaves go by. They are distinct identifiers.
pub(crate) struct Scope<'a> {
    pub(crate) variables: &'a [String],
    pub(crate) inputs: &'a [String],
    /// Which rows hold a logarithm.
    pub(crate) is_logarithmic: Vec<bool>,
}

/// Statements, each without its indentation, and then the formulas themselves.
#[derive(Default)]
pub(crate) struct Block {
    /// What is the same for all members.
    pub(crate) shared: Vec<String>,
    /// For each variable: its name, or `_` if no formula needs it.
    pub(crate) pattern: Vec<String>,
    pub(crate) own: Vec<String>,
    pub(crate) results: Vec<String>,
}

/// How tightly an expression holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Sum,
    Product,
    Prefix,
    Atom,
}

#[derive(Clone)]
struct Term {
    text: String,
    binding: Binding,
}

impl Term {
    fn atom(text: String) -> Self {
        Self { text, binding: Binding::Atom }
    }

    fn at_least(self, binding: Binding) -> String {
        if self.binding < binding { format!("({})", self.text) } else { self.text }
    }
}

/// A number as Rust reads it back to the same bits.
pub(crate) fn literal(value: f64, is_single: bool) -> String {
    let kind = if is_single { "f32" } else { "f64" };
    let rounded = if is_single { f64::from(value as f32) } else { value };
    match rounded {
        f64::INFINITY => format!("{kind}::INFINITY"),
        f64::NEG_INFINITY => format!("{kind}::NEG_INFINITY"),
        _ if value.is_nan() => format!("{kind}::NAN"),
        _ if is_single => format!("{:?}", value as f32),
        _ => format!("{value:?}"),
    }
}

struct Writer<'a> {
    graph: &'a Graph,
    scope: &'a Scope<'a>,
    /// How often each node is named. Naming it from within the members' loop counts twice if it can
    /// be worked out before that.
    uses: Vec<usize>,
    terms: HashMap<Id, Term>,
    named: usize,
    block: Block,
}

impl Graph {
    /// Without `has_members`, the graph names no variable and its results need no loop.
    pub(crate) fn to_rust(&self, scope: &Scope<'_>, has_members: bool) -> Block {
        let block =
            Block { pattern: vec!["_".to_owned(); scope.variables.len()], ..Block::default() };
        let uses = vec![0; self.nodes.len()];
        let mut writer =
            Writer { graph: self, scope, uses, terms: HashMap::new(), named: 0, block };
        writer.count_uses(has_members);
        for id in 0..self.nodes.len() {
            if writer.uses[id] > 0 {
                writer.write(id);
            }
        }
        for &root in &self.roots {
            let result = writer.argument(root, self.is_single).text;
            writer.block.results.push(result);
        }
        writer.block
    }

    /// The input that this node is, if it is one that goes straight.
    fn straight_input(&self, id: Id) -> Option<usize> {
        let Node::Apply(Function::Add, [_, rise, _]) = self.nodes[id] else { return None };
        let Node::Apply(Function::Multiply, [slope, ..]) = self.nodes[rise] else { return None };
        if let Node::Slope(input) = self.nodes[slope] { Some(input) } else { None }
    }

    fn is_in_single(&self, id: Id) -> bool {
        let dependence = self.dependences[id];
        self.is_single && (dependence.on_members || !dependence.on_clock)
    }

    /// The function of a node and the arguments that it takes, unless it is written as a leaf.
    fn operation(&self, id: Id) -> Option<(Function, &[Id])> {
        let Node::Apply(function, arguments) = &self.nodes[id] else { return None };
        let count = match function.spelling() {
            Spelling::Negation => 1,
            Spelling::Sum(_) | Spelling::Product(_) => 2,
            Spelling::Call(_, count) => count,
        };
        self.straight_input(id).is_none().then_some((*function, &arguments[..count]))
    }
}

impl Writer<'_> {
    fn count_uses(&mut self, has_members: bool) {
        let graph = self.graph;
        let weight = |id: Id, is_in_loop: bool| {
            if is_in_loop && !graph.dependences[id].on_members { 2 } else { 1 }
        };
        for &root in &graph.roots {
            self.uses[root] += weight(root, has_members);
        }
        for id in (0..graph.nodes.len()).rev() {
            let Some((_, arguments)) = graph.operation(id).filter(|_| self.uses[id] > 0) else {
                continue;
            };
            for &argument in arguments {
                self.uses[argument] += weight(argument, graph.dependences[id].on_members);
            }
        }
    }

    /// A node that has been written, in the precision of the one that names it.
    fn argument(&self, id: Id, is_single: bool) -> Term {
        if let Node::Number(bits) = self.graph.nodes[id] {
            let text = literal(f64::from_bits(bits), is_single);
            let binding = if text.starts_with('-') { Binding::Prefix } else { Binding::Atom };
            return Term { text, binding };
        }
        let term = self.terms[&id].clone();
        match (self.graph.is_in_single(id), is_single) {
            (true, false) => Term::atom(format!("f64::from({})", term.text)),
            (false, true) => {
                let text = format!("{} as f32", term.at_least(Binding::Prefix));
                Term { text, binding: Binding::Sum }
            }
            _ => term,
        }
    }

    fn write(&mut self, id: Id) {
        let (graph, scope) = (self.graph, self.scope);
        let term = match (graph.nodes[id], graph.straight_input(id), graph.operation(id)) {
            (Node::Time, ..) => Term::atom("now.time()".to_owned()),
            (Node::Input(input), ..) => {
                self.bind(id, &scope.inputs[input], &format!("now.held({input})"))
            }
            (_, Some(input), _) => {
                self.bind(id, &scope.inputs[input], &format!("now.straight({input})"))
            }
            (Node::Row(row), ..) => {
                self.block.pattern[row].clone_from(&scope.variables[row]);
                Term::atom(scope.variables[row].clone())
            }
            (_, _, Some((function, arguments))) => self.write_operation(id, function, arguments),
            _ => return,
        };
        self.terms.insert(id, term);
    }

    fn write_operation(&mut self, id: Id, function: Function, arguments: &[Id]) -> Term {
        let is_single = self.graph.is_in_single(id);
        let argument = |index: usize| self.argument(arguments[index], is_single);
        // The right side needs its parentheses even in a sum, since they decide the rounding.
        let infix = |sign: char, binding: Binding, tighter: Binding| {
            let (left, right) = (argument(0).at_least(binding), argument(1).at_least(tighter));
            Term { text: format!("{left} {sign} {right}"), binding }
        };
        let term = match function.spelling() {
            Spelling::Sum(sign) => infix(sign, Binding::Sum, Binding::Product),
            Spelling::Product(sign) => infix(sign, Binding::Product, Binding::Prefix),
            Spelling::Negation => {
                let text = format!("-{}", argument(0).at_least(Binding::Atom));
                Term { text, binding: Binding::Prefix }
            }
            Spelling::Call(name, count) => {
                let list: Vec<_> = (0..count).map(|index| argument(index).text).collect();
                Term::atom(format!("math::{name}({})", list.join(", ")))
            }
        };

        // Formulas name such a row only by its exponential, which can so take its name.
        if let Node::Row(row) = self.graph.nodes[arguments[0]]
            && self.scope.is_logarithmic[row]
            && function == Function::Exp
            && !self.graph.roots.contains(&arguments[0])
        {
            return self.bind(id, &self.scope.variables[row], &term.text);
        }
        if self.uses[id] == 1 && term.text.len() <= LONGEST_TERM {
            return term;
        }
        let name = self.free_name();
        self.bind(id, &name, &term.text)
    }

    /// For a term. It hides none of the model's own.
    fn free_name(&mut self) -> String {
        loop {
            self.named += 1;
            let name = format!("term_{}", self.named);
            if !self.scope.variables.contains(&name) && !self.scope.inputs.contains(&name) {
                return name;
            }
        }
    }

    fn bind(&mut self, id: Id, name: &str, value: &str) -> Term {
        let is_own = self.graph.dependences[id].on_members;
        let statements = if is_own { &mut self.block.own } else { &mut self.block.shared };
        statements.push(format!("let {name} = {value};"));
        Term::atom(name.to_owned())
    }
}
