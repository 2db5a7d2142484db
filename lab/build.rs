//! Says where the built-in examples' files are.
//!
//! A package holds only what lies in this folder, so `example-files` links to the project's
//! `examples`, and Cargo packs what it leads to. Git on Windows checks a link out as a plain file.

fn main() {
    let is_linked = std::path::Path::new("example-files").is_dir();
    let folder = if is_linked { "example-files" } else { "../examples" };
    println!("cargo::rustc-env=KALMANAC_EXAMPLE_FILES={folder}");
    println!("cargo::rerun-if-changed=build.rs");
}
