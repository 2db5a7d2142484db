//! Formulas as one graph, in which a term that comes twice is there once.

use std::collections::HashMap;

use super::function::{Function, Range};

/// What a name stands for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Meaning {
    Number(f64),
    Time,
    /// A row of the ensemble, or the exponential of one.
    Row(usize),
    LogarithmicRow(usize),
    HeldInput(usize),
    LinearInput(usize),
}

/// What the formulas know of a leg from one row to the next.
#[derive(Clone, Debug, Default)]
pub(crate) struct Known {
    pub(crate) start: f64,
    /// Each input at the start, and its slope from there.
    pub(crate) inputs: Vec<f64>,
    pub(crate) slopes: Vec<f64>,
}

/// The index of a node. Its arguments come before it.
pub(super) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// By its bits.
    Number(u64),
    Time,
    /// The time since the start of the leg.
    Elapsed,
    Input(usize),
    Slope(usize),
    Row(usize),
    Apply(Function, [Id; 3]),
}

/// What a node's value changes with.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Dependence {
    pub(super) on_members: bool,
    pub(super) on_time: bool,
    /// On `t` itself, and not only on an input that goes straight.
    pub(super) on_clock: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    pub(super) nodes: Vec<Node>,
    pub(super) dependences: Vec<Dependence>,
    /// The formulas themselves.
    pub(super) roots: Vec<Id>,
    /// Whether terms in the inputs are worked out in `f32`, as a chip does. Those in `t` never are, so
    /// that a late time keeps its digits.
    pub(super) is_single: bool,
    ids: HashMap<Node, Id>,
}

impl Graph {
    pub(crate) fn new(is_single: bool) -> Self {
        Self { is_single, ..Self::default() }
    }

    fn insert(&mut self, node: Node) -> Id {
        if let Some(&id) = self.ids.get(&node) {
            return id;
        }
        let mut dependence = Dependence {
            on_members: matches!(node, Node::Row(_)),
            on_time: matches!(node, Node::Time | Node::Elapsed),
            on_clock: node == Node::Time,
        };
        if let Node::Apply(_, arguments) = node {
            for argument in arguments {
                dependence.on_members |= self.dependences[argument].on_members;
                dependence.on_time |= self.dependences[argument].on_time;
                dependence.on_clock |= self.dependences[argument].on_clock;
            }
        }
        self.nodes.push(node);
        self.dependences.push(dependence);
        self.ids.insert(node, self.nodes.len() - 1);
        self.nodes.len() - 1
    }

    pub(super) fn number(&mut self, value: f64) -> Id {
        self.insert(Node::Number(value.to_bits()))
    }

    fn as_number(&self, id: Id) -> Option<f64> {
        if let Node::Number(bits) = self.nodes[id] { Some(f64::from_bits(bits)) } else { None }
    }

    pub(super) fn mean(&mut self, meaning: Meaning) -> Id {
        match meaning {
            Meaning::Number(value) => self.number(value),
            Meaning::Time => self.insert(Node::Time),
            Meaning::Row(row) => self.insert(Node::Row(row)),
            Meaning::LogarithmicRow(row) => {
                let logarithm = self.insert(Node::Row(row));
                self.apply(Function::Exp, &[logarithm])
            }
            Meaning::HeldInput(input) => self.insert(Node::Input(input)),
            Meaning::LinearInput(input) => {
                let [elapsed, value, slope] =
                    [Node::Elapsed, Node::Input(input), Node::Slope(input)]
                        .map(|node| self.insert(node));
                let rise = self.apply(Function::Multiply, &[slope, elapsed]);
                self.apply(Function::Add, &[value, rise])
            }
        }
    }

    /// Works out at once what is constant, and turns small powers into products.
    pub(super) fn apply(&mut self, function: Function, given: &[Id]) -> Id {
        let arguments = [0, 1, 2].map(|index| *given.get(index).unwrap_or(&given[0]));
        let base = arguments[0];
        match (function, arguments.map(|id| self.as_number(id))) {
            (_, [Some(a), Some(b), Some(c)]) => self.number(function.apply([a, b, c])),
            (Function::Pow, [_, Some(0.5), _]) => self.apply(Function::Sqrt, &[base]),
            (Function::Pow, [_, Some(2.0), _]) => self.apply(Function::Multiply, &[base, base]),
            (Function::Pow, [_, Some(power @ (3.0 | 4.0)), _]) => {
                let square = self.apply(Function::Multiply, &[base, base]);
                self.apply(Function::Multiply, &[square, if power == 3.0 { base } else { square }])
            }
            _ => self.insert(Node::Apply(function, arguments)),
        }
    }

    /// Adds a formula that is just a name or a number.
    pub(crate) fn push(&mut self, meaning: Meaning) {
        let root = self.mean(meaning);
        self.roots.push(root);
    }

    /// The nodes that `roots` need, in order.
    pub(super) fn needed_for(&self, roots: impl IntoIterator<Item = Id>) -> Vec<Id> {
        let mut is_needed = vec![false; self.nodes.len()];
        for root in roots {
            is_needed[root] = true;
        }
        for id in (0..self.nodes.len()).rev() {
            if let (true, Node::Apply(_, arguments)) = (is_needed[id], self.nodes[id]) {
                for argument in arguments {
                    is_needed[argument] = true;
                }
            }
        }
        (0..self.nodes.len()).filter(|&id| is_needed[id]).collect()
    }

    /// The value of a node that is the same for all members, from those of the nodes before it.
    #[inline]
    pub(super) fn value(&self, id: Id, time: f64, known: &Known, values: &[f64]) -> f64 {
        match self.nodes[id] {
            Node::Number(bits) => f64::from_bits(bits),
            Node::Time => time,
            Node::Elapsed => time - known.start,
            Node::Input(input) => known.inputs[input],
            Node::Slope(input) => known.slopes[input],
            Node::Row(_) => f64::NAN,
            Node::Apply(function, arguments)
                if self.is_single && !self.dependences[id].on_clock =>
            {
                function.apply(arguments.map(|id| values[id] as f32)).into()
            }
            Node::Apply(function, arguments) => function.apply(arguments.map(|id| values[id])),
        }
    }

    /// [`value`](Self::value) for a range of times.
    pub(super) fn range(&self, id: Id, times: Range, known: &Known, ranges: &[Range]) -> Range {
        match self.nodes[id] {
            Node::Time => times,
            Node::Elapsed => times.map(|time| time - known.start),
            Node::Apply(Function::Multiply, [a, b, _]) if a == b => {
                Function::Abs.enclose([ranges[a]; 3]).map(|size| size * size)
            }
            Node::Apply(function, arguments) => function.enclose(arguments.map(|id| ranges[id])),
            _ => [self.value(id, f64::NAN, known, &[]); 2],
        }
    }

    pub(crate) fn depends_on_members(&self) -> bool {
        self.dependences.iter().any(|dependence| dependence.on_members)
    }

    pub(crate) fn depends_on_time(&self) -> bool {
        self.dependences.iter().any(|dependence| dependence.on_time)
    }

    pub(crate) fn uses_input(&self, input: usize) -> bool {
        self.ids.contains_key(&Node::Input(input))
    }

    /// The row that its one formula is, if it is nothing more.
    pub(crate) fn plain_row(&self) -> Option<usize> {
        if let Node::Row(row) = self.nodes[self.roots[0]] { Some(row) } else { None }
    }

    fn has_on_members(&self, test: impl Fn(Function) -> bool) -> bool {
        self.nodes.iter().any(|node| match *node {
            // A switch in the time alone does not part the members.
            Node::Apply(Function::If, [condition, ..]) => {
                test(Function::If) && self.dependences[condition].on_members
            }
            Node::Apply(function, arguments) => {
                test(function) && arguments.iter().any(|&id| self.dependences[id].on_members)
            }
            _ => false,
        })
    }

    /// Whether a value jumps as a member crosses a threshold.
    pub(crate) fn has_thresholds(&self) -> bool {
        self.has_on_members(Function::jumps)
    }

    /// Whether members that are close together can come out a whole turn apart.
    pub(crate) fn may_wrap(&self) -> bool {
        self.has_thresholds()
            || self.has_on_members(|function| matches!(function, Function::Atan | Function::Atan2))
    }
}
