//! Prepares what the programs need from the host.

mod baseline;
mod memory_map;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    baseline::write()?;
    memory_map::write()
}
