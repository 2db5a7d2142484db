//! Has rustdoc compile the Rust in the manual.

#[cfg(doctest)]
#[doc = include_str!("../../docs/embedding.md")]
struct Embedding;

#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../../docs/methods.md")]
struct Methods;

#[cfg(doctest)]
#[doc = include_str!("../../docs/engine.md")]
struct Engine;
