//! Users' formulas: parsed into a graph, and compiled to a flat program. They are evaluated through
//! the core's `math`, so that they give the same bits everywhere.

mod function;
mod graph;
mod parse;
mod program;
mod rust;
mod switches;

pub(super) use graph::{Graph, Known, Meaning};
pub use parse::FormulaError;
pub(super) use parse::Names;
pub(super) use program::Program;
pub(super) use rust::{Block, Scope, literal};
pub(super) use switches::Switches;
