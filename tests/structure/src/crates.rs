//! Dependencies between crates point one way.

use std::collections::BTreeSet;

use toml::{Table, Value};

use crate::sources;

const BED: &str = "wardwatch-bed-node";
const HUB: &str = "wardwatch-ward-hub";
const ADAPTERS: &str = "wardwatch-nurse-call-adapter";
const PROTO: &str = "wardwatch-proto";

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
    assert!(needs(BED).contains("sled"));
}

#[test]
fn the_bed_and_the_hub_do_not_know_each_other() {
    assert_does_without(BED, &[HUB]);
    assert_does_without(HUB, &[BED]);
    assert_does_without(ADAPTERS, &[BED, HUB]);
    assert_does_without(PROTO, &[BED, HUB, ADAPTERS]);
}

#[test]
fn no_library_knows_a_service_and_only_the_screens_know_the_contract() {
    for folder in sources::repository().join("libs").read_dir().unwrap() {
        let folder = folder.unwrap().file_name().into_string().unwrap();
        let name = format!("wardwatch-{folder}");
        assert_does_without(&name, &[BED, HUB, ADAPTERS]);
        if folder != "screens" {
            assert_does_without(&name, &[PROTO]);
        }
    }
}

#[test]
fn parsers_and_pure_cores_need_neither_a_store_nor_actors() {
    for library in ["alarm-engine", "analysis", "hl7", "recordings", "vitals"] {
        assert_does_without(&format!("wardwatch-{library}"), &["sled", "actix"]);
    }
}
