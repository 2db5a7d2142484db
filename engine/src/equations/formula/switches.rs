//! Finds the times at which a term in the time switches or peaks, however briefly.
//!
//! A function does that where its argument passes a known value, mostly 0. Interval arithmetic
//! proves stretches of time free of such passes, and bisection finds the first that there is.

use std::f64::consts::FRAC_PI_2;

use super::function::{Function, Range};
use super::graph::{Graph, Id, Known, Node};

/// The stretches that one search may try to prove free. After that it only samples the rest.
const MAX_PROOFS: usize = 4000;
const SAMPLES: f64 = 1000.0;

/// The values of an argument that matter to its function.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Marks {
    Zero,
    WholeNumbers,
    QuarterTurns,
    /// Where an exponential comes up out of nothing.
    Magnitudes,
}

impl Marks {
    /// Says between which marks `value` lies. It never falls as `value` rises.
    fn zone(self, value: f64) -> f64 {
        match self {
            _ if value.is_nan() => f64::MAX,
            Self::Zero => Function::Sign.apply([value; 3]),
            Self::WholeNumbers => libm::floor(value),
            Self::QuarterTurns => libm::floor(value / FRAC_PI_2),
            Self::Magnitudes => libm::floor(value / 8.0).clamp(-5.0, 0.0),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Switches {
    graph: Graph,
    /// The arguments to watch.
    watches: Vec<(Id, Marks)>,
    needed: Vec<Id>,
    /// Each watch's zone at the start of the search.
    zones: Vec<f64>,
    ranges: Vec<Range>,
    /// Whether the time of a switch or peak differs from member to member.
    pub(crate) has_uncertain_times: bool,
    /// Whether a search had to fall back on samples.
    pub(crate) has_sampled: bool,
}

/// The limits of one search.
struct Search<'a> {
    known: &'a Known,
    resolution: f64,
    sample_spacing: f64,
    proofs: usize,
}

impl Switches {
    /// With `only_abrupt`, it passes over the turns of smooth functions.
    pub(crate) fn new(source: &Graph, only_abrupt: bool) -> Self {
        let mut graph = if source.depends_on_time() { source.clone() } else { Graph::default() };
        let (mut watches, mut has_uncertain_times) = (Vec::new(), false);
        for id in graph.needed_for(graph.roots.clone()) {
            let Node::Apply(function, arguments) = graph.nodes[id] else { continue };
            for (argument, marks) in marked_arguments(&mut graph, function, arguments) {
                let dependence = graph.dependences[argument];
                if !dependence.on_time {
                    continue;
                }
                if dependence.on_members {
                    let is_square = function == Function::Multiply && arguments[0] == arguments[1];
                    has_uncertain_times |= dependence.on_clock && (is_square || is_sharp(function));
                } else if !only_abrupt || function.jumps() || function == Function::Exp {
                    watches.push((argument, marks));
                }
            }
        }
        Self {
            needed: graph.needed_for(watches.iter().map(|watch| watch.0)),
            zones: vec![0.0; watches.len()],
            ranges: vec![[0.0; 2]; graph.nodes.len()],
            graph,
            watches,
            has_uncertain_times,
            has_sampled: false,
        }
    }

    /// The last time before the first switch from `from` to `to`, and the first time after it.
    pub(crate) fn next(&mut self, [from, to]: Range, known: &Known) -> Option<Range> {
        if self.watches.is_empty() {
            return None;
        }
        self.enclose([from; 2], known);
        for (zone, &(id, marks)) in self.zones.iter_mut().zip(&self.watches) {
            *zone = marks.zone(self.ranges[id][0]);
        }
        let resolution = f64::EPSILON * from.abs().max(to.abs()) + f64::MIN_POSITIVE;
        let sample_spacing = (to - from) / SAMPLES;
        self.search([from, to], &mut Search { known, resolution, sample_spacing, proofs: 0 })
    }

    fn enclose(&mut self, times: Range, known: &Known) {
        for &id in &self.needed {
            self.ranges[id] = self.graph.range(id, times, known, &self.ranges);
        }
    }

    /// Whether every watch is sure to stay in its zone at these times.
    fn is_calm(&mut self, times: Range, known: &Known) -> bool {
        self.enclose(times, known);
        let stays = |(&(id, marks), &zone): (&(Id, Marks), &f64)| {
            self.ranges[id].iter().all(|&end| marks.zone(end) == zone)
        };
        self.watches.iter().zip(&self.zones).all(stays)
    }

    fn search(&mut self, [from, to]: Range, search: &mut Search<'_>) -> Option<Range> {
        search.proofs += 1;
        if self.is_calm([from, to], search.known) {
            return None;
        }
        if to - from <= search.resolution {
            return (!self.is_calm([to; 2], search.known)).then_some([from, to]);
        }
        if search.proofs > MAX_PROOFS && to - from <= search.sample_spacing {
            self.has_sampled = true;
            if self.is_calm([to; 2], search.known) {
                return None;
            }
        }
        let middle = from.midpoint(to);
        self.search([from, middle], search).or_else(|| self.search([middle, to], search))
    }
}

/// Whether a pulse can be made of it.
fn is_sharp(function: Function) -> bool {
    use Function::{Abs, Cosh, Max, Min, Tanh};
    function.jumps() || matches!(function, Abs | Cosh | Max | Min | Tanh)
}

fn marked_arguments(graph: &mut Graph, function: Function, [a, b, _]: [Id; 3]) -> Vec<(Id, Marks)> {
    use Function::*;
    let both_change = graph.dependences[a].on_time && graph.dependences[b].on_time;
    match function {
        Add | Subtract | Negate => Vec::new(),
        Multiply if !both_change => Vec::new(),
        Multiply | Hypot | Atan2 => vec![(a, Marks::Zero), (b, Marks::Zero)],
        Divide => vec![(b, Marks::Zero)],
        Less | AtMost | Equal | Min | Max => vec![(graph.apply(Subtract, &[a, b]), Marks::Zero)],
        Floor => vec![(a, Marks::WholeNumbers)],
        Sin | Cos | Tan => vec![(a, Marks::QuarterTurns)],
        Exp => vec![(a, Marks::Magnitudes)],
        _ => vec![(a, Marks::Zero)],
    }
}
