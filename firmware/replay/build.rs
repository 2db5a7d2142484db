//! Gives the linker the board's memory map.

#[path = "../build/memory_map.rs"]
mod memory_map;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    memory_map::write()
}
