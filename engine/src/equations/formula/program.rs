//! A graph as a flat list of instructions, each of which runs across all members in vector lanes.
//!
//! What is the same for all members is worked out once.

use std::cell::Cell;

use kalmanac_core::{Real, SimdPath};

use super::function::Function;
use super::graph::{Graph, Id, Known, Node};

const LANES: usize = 8;

type Block<T> = [T; LANES];

/// Where a value lies among the blocks. One that all members share has a stride of 0.
#[derive(Clone, Copy, Debug, Default)]
struct Place {
    start: usize,
    stride: usize,
}

#[derive(Clone, Copy, Debug)]
struct Instruction {
    function: Function,
    target: usize,
    arguments: [Place; 3],
}

#[derive(Clone, Debug)]
pub(crate) struct Program<T> {
    simd: SimdPath,
    pub(crate) members: usize,
    /// The nodes that change with the time or the inputs alone, and their blocks.
    shared: Vec<(Id, usize)>,
    values: Vec<f64>,
    /// The rows that are read, and their first blocks.
    loads: Vec<(usize, usize)>,
    instructions: Vec<Instruction>,
    results: Vec<Place>,
    blocks: Vec<Block<T>>,
}

impl<T: Real> Program<T> {
    pub(crate) fn new(graph: &Graph, members: usize, simd: SimdPath) -> Self {
        let needed = graph.needed_for(graph.roots.iter().copied());
        let mut last_uses = vec![0; graph.nodes.len()];
        for &id in &needed {
            if let Node::Apply(_, arguments) = graph.nodes[id] {
                arguments.into_iter().for_each(|argument| last_uses[argument] = id);
            }
        }
        for &root in &graph.roots {
            last_uses[root] = usize::MAX;
        }

        let mut program = Self {
            simd,
            members,
            shared: Vec::new(),
            values: vec![0.0; graph.nodes.len()],
            loads: Vec::new(),
            instructions: Vec::new(),
            results: Vec::new(),
            blocks: Vec::new(),
        };
        let width = members.div_ceil(LANES);
        let mut places = vec![Place::default(); graph.nodes.len()];
        // Taking rows back keeps a long program in the nearest cache.
        let mut free = Vec::new();
        for id in needed {
            let stride = usize::from(graph.dependences[id].on_members);
            let start = match graph.nodes[id] {
                Node::Number(bits) => {
                    program.values[id] = f64::from_bits(bits);
                    program.reserve(1, program.values[id])
                }
                Node::Row(row) => {
                    let start = program.reserve(width, 1.0);
                    program.loads.push((row, start));
                    start
                }
                Node::Apply(function, arguments) if stride == 1 => {
                    for argument in arguments {
                        let is_computed = matches!(graph.nodes[argument], Node::Apply(..));
                        if is_computed && places[argument].stride == 1 && last_uses[argument] == id
                        {
                            last_uses[argument] = 0;
                            free.push(places[argument].start);
                        }
                    }
                    let target = free.pop().unwrap_or_else(|| program.reserve(width, 1.0));
                    let arguments = arguments.map(|argument| places[argument]);
                    program.instructions.push(Instruction { function, target, arguments });
                    target
                }
                _ => {
                    let start = program.reserve(1, 0.0);
                    program.shared.push((id, start));
                    start
                }
            };
            places[id] = Place { start, stride };
        }
        program.results = graph.roots.iter().map(|&root| places[root]).collect();
        program
    }

    fn reserve(&mut self, blocks: usize, value: f64) -> usize {
        let start = self.blocks.len();
        self.blocks.resize(start + blocks, [T::from_f64(value); LANES]);
        start
    }

    /// Writes a row of `out` for each formula of the `graph` that it was made of.
    pub(crate) fn run(
        &mut self,
        graph: &Graph,
        (time, known): (f64, &Known),
        states: &[T],
        out: &mut [T],
    ) {
        let m = self.members;
        for &(id, block) in &self.shared {
            self.values[id] = graph.value(id, time, known, &self.values);
            self.blocks[block] = [T::from_f64(self.values[id]); LANES];
        }
        for &(row, start) in &self.loads {
            self.blocks[start..].as_flattened_mut()[..m].copy_from_slice(&states[row * m..][..m]);
        }
        execute(self.simd, &self.instructions, &mut self.blocks, m);
        for (row, place) in out.chunks_exact_mut(m).zip(&self.results) {
            let values = self.blocks[place.start..].as_flattened();
            match place.stride {
                0 => row.fill(values[0]),
                _ => row.copy_from_slice(&values[..m]),
            }
        }
    }
}

fn execute<T: Real>(
    simd: SimdPath,
    instructions: &[Instruction],
    blocks: &mut [Block<T>],
    members: usize,
) {
    // As cells, since a target may also be an argument.
    let blocks = Cell::from_mut(blocks).as_slice_of_cells();
    simd.vectorize(
        #[inline(always)]
        || {
            for instruction in instructions {
                match instruction.function {
                    Function::Add => instruction.on_vectors(blocks, members, |a, b| a + b),
                    Function::Subtract => instruction.on_vectors(blocks, members, |a, b| a - b),
                    Function::Multiply => instruction.on_vectors(blocks, members, |a, b| a * b),
                    Function::Divide => instruction.on_vectors(blocks, members, |a, b| a / b),
                    Function::Negate => instruction.on_vectors(blocks, members, |a, _| -a),
                    _ => instruction.on_each_member(blocks, members),
                }
            }
        },
    );
}

impl Instruction {
    #[inline(always)]
    fn on_vectors<T: Real>(
        &self,
        blocks: &[Cell<Block<T>>],
        members: usize,
        operation: impl Fn(T, T) -> T,
    ) {
        let [left, right, _] = self.arguments;
        let targets = &blocks[self.target..][..members.div_ceil(LANES)];
        for (index, target) in targets.iter().enumerate() {
            let mut block = blocks[left.start + index * left.stride].get();
            let other = blocks[right.start + index * right.stride].get();
            for lane in 0..LANES {
                block[lane] = operation(block[lane], other[lane]);
            }
            target.set(block);
        }
    }

    // Apart from the vector code, in which `libm`'s instructions would stall the CPU.
    #[inline(never)]
    fn on_each_member<T: Real>(&self, blocks: &[Cell<Block<T>>], members: usize) {
        for index in 0..members.div_ceil(LANES) {
            let arguments =
                self.arguments.map(|place| blocks[place.start + index * place.stride].get());
            let mut block = [T::ONE; LANES];
            for (lane, value) in block.iter_mut().enumerate().take(members - index * LANES) {
                let [a, b, c] = &arguments;
                *value = self.function.apply([a[lane], b[lane], c[lane]]);
            }
            blocks[self.target + index].set(block);
        }
    }
}
