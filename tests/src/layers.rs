//! The folders of each crate import each other in one direction only.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use crate::support::project;

type Imports = BTreeMap<String, BTreeSet<String>>;

/// Without comments and unit tests.
fn code_in(path: &Path) -> String {
    if path.is_dir() {
        return fs::read_dir(path).unwrap().map(|entry| code_in(&entry.unwrap().path())).collect();
    }
    let text = fs::read_to_string(path).unwrap();
    let code = text.split("#[cfg(test)]").next().unwrap();
    code.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// A name that the crate's root re-exports counts for the module that it comes from.
fn imports_of(name: &str) -> Imports {
    let source = project().join(name).join("src");
    let mut homes = BTreeMap::new();
    let root = code_in(&source.join("lib.rs"));
    for export in root.split("pub use ").skip(1) {
        let mut path = words(export.split(';').next().unwrap());
        let module = path.next().unwrap();
        homes.extend(path.map(|item| (item, module)));
    }

    let mut imports = Imports::new();
    for entry in fs::read_dir(&source).unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let mut used = BTreeSet::new();
        for rest in code_in(&path).split("crate::").skip(1) {
            let count = if rest.starts_with('{') { usize::MAX } else { 1 };
            for item in words(rest.split(';').next().unwrap()).take(count) {
                let is_module =
                    source.join(item).is_dir() || source.join(format!("{item}.rs")).is_file();
                used.extend(
                    if is_module { Some(item) } else { homes.get(item).copied() }
                        .map(str::to_owned),
                );
            }
        }
        used.remove(&module);
        imports.insert(module, used);
    }
    imports
}

/// What is left once every module that imports none of the others has been taken away.
fn tangled(mut imports: Imports) -> Imports {
    loop {
        let left: BTreeSet<_> = imports.keys().cloned().collect();
        imports.retain(|_, used| !used.is_disjoint(&left));
        if imports.len() == left.len() {
            return imports;
        }
    }
}

#[test]
fn no_crate_has_an_import_cycle() {
    for name in ["core", "engine", "formats", "lab"] {
        assert_eq!(tangled(imports_of(name)), Imports::new(), "{name}");
    }
    let mut imports = imports_of("lab");
    imports.get_mut("figure").unwrap().insert("output".to_owned());
    assert!(tangled(imports).contains_key("figure"));
}
