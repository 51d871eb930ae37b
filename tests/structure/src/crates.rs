//! Dependencies between crates point one way.

use std::collections::BTreeSet;

use toml::{Table, Value};

use crate::sources;

/// From the top down, as in docs/architecture.md. Those in one row do not use each other.
const ROWS: &[&[&str]] = &[
    &["bed-node", "ward-hub", "bench"],
    &["nurse-call-adapter", "screens"],
    &["proto"],
    &["provision"],
    &["service"],
    &["analysis"],
    &["vitals"],
    &["recordings"],
    &["alarm-engine", "hardware", "hl7"],
    &["addresses"],
];

/// Every crate that this one needs, directly or through others, by `Cargo.lock`.
fn needs(name: &str) -> BTreeSet<String> {
    let text = std::fs::read_to_string(sources::repository().join("Cargo.lock")).unwrap();
    let lock: Table = text.parse().unwrap();
    let packages = lock["package"].as_array().unwrap();

    let mut needed = BTreeSet::new();
    let mut waiting = vec![name];
    while let Some(name) = waiting.pop() {
        let mut versions = packages
            .iter()
            .filter(|one| one["name"].as_str() == Some(name))
            .peekable();
        assert!(versions.peek().is_some(), "there is no crate called {name}");
        for dependency in versions.flat_map(direct_dependencies) {
            if needed.insert(dependency.to_owned()) {
                waiting.push(dependency);
            }
        }
    }
    needed
}

fn direct_dependencies(package: &Value) -> Vec<&str> {
    let Some(Value::Array(entries)) = package.get("dependencies") else {
        return Vec::new();
    };
    // An entry is a name, and then a version if the lock has several.
    entries
        .iter()
        .filter_map(|entry| entry.as_str()?.split(' ').next())
        .collect()
}

#[track_caller]
fn assert_does_without(name: &str, others: &[&str]) {
    let needed = needs(name);
    for other in others {
        assert!(!needed.contains(*other), "{name} needs {other}");
    }
}

#[test]
fn a_dependency_through_another_crate_is_seen() {
    assert!(needs("wardwatch-bed-node").contains("sled"));
}

#[test]
fn each_crate_uses_only_those_in_the_rows_below_it() {
    let mut not_below = Vec::new();
    for row in ROWS {
        not_below.extend(row.iter().map(|name| format!("wardwatch-{name}")));
        let not_below: Vec<&str> = not_below.iter().map(String::as_str).collect();
        for name in *row {
            assert_does_without(&format!("wardwatch-{name}"), &not_below);
        }
    }
}

#[test]
fn every_library_has_its_row() {
    for folder in sources::repository().join("libs").read_dir().unwrap() {
        let name = folder.unwrap().file_name().into_string().unwrap();
        assert!(ROWS.concat().contains(&name.as_str()), "{name}");
    }
}

#[test]
fn parsers_and_pure_cores_need_neither_a_store_nor_actors() {
    for library in ["alarm-engine", "analysis", "hl7", "recordings", "vitals"] {
        assert_does_without(&format!("wardwatch-{library}"), &["sled", "actix"]);
    }
}
