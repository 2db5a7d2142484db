//! Gives the linker the board's memory map, from `BOARD_FLASH` and `BOARD_RAM`, each as
//! `ORIGIN,LENGTH`. The default is an STM32F405.

use std::env;
use std::error::Error;
use std::fs;
use std::path::Path;

/// riscv-rt names its regions by use; cortex-m-rt ignores these.
const ALIASES: &str = r#"
REGION_ALIAS("REGION_TEXT", FLASH);
REGION_ALIAS("REGION_RODATA", FLASH);
REGION_ALIAS("REGION_DATA", RAM);
REGION_ALIAS("REGION_BSS", RAM);
REGION_ALIAS("REGION_HEAP", RAM);
REGION_ALIAS("REGION_STACK", RAM);
__flash_start = ORIGIN(FLASH);
"#;

fn region(name: &str, default: &str) -> Result<String, String> {
    let variable = format!("BOARD_{name}");
    println!("cargo::rerun-if-env-changed={variable}");
    let value = env::var(&variable).unwrap_or_else(|_| default.to_owned());
    let (origin, length) =
        value.split_once(',').ok_or(format!("write {variable} like {default}, not {value}"))?;
    Ok(format!("{name} : ORIGIN = {origin}, LENGTH = {length}\n"))
}

pub fn write() -> Result<(), Box<dyn Error>> {
    let regions = region("FLASH", "0x08000000,1024K")? + &region("RAM", "0x20000000,128K")?;
    let architecture = env::var("CARGO_CFG_TARGET_ARCH")?;
    if env::var("CARGO_CFG_TARGET_OS")? != "none" || architecture == "aarch64" {
        return Ok(());
    }
    let out = env::var("OUT_DIR")?;
    fs::write(Path::new(&out).join("memory.x"), format!("MEMORY {{\n{regions}}}\n{ALIASES}"))?;
    println!("cargo::rustc-link-search={out}");
    // cortex-m-rt's script includes the map by itself.
    if architecture == "riscv32" {
        println!("cargo::rustc-link-arg=-Tmemory.x");
    }
    println!("cargo::rustc-link-arg=-Tlink.x");
    Ok(())
}
