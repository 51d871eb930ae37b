//! Tests that keep Wardwatch's own code layered and plain, where clippy has no lint for it.
//!
//! Each check is tested on a small bad example too, so that it cannot pass by finding nothing.
#![cfg(test)]

mod circles;
mod crates;
mod layers;
mod modules;
mod sources;
mod string_errors;
mod tricks;
