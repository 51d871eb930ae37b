//! Each of the hub's layers uses only those below it, and the lowest is pure. The bed's stages, and
//! the adapters' protocols, do not use one another.

use crate::modules::{Crate, Path, Use};
use crate::sources::{self, Files, assert_none, example};

/// From the bottom up. Every other module wires a process together, and stands above them all.
const LAYERS: [&str; 4] = ["core", "storage", "actors", "edge"];

/// Whatever does I/O, runs tasks, shares state or reads a clock.
const IMPURE: [&str; 17] = [
    "actix",
    "axum",
    "parking_lot",
    "service::Clock",
    "service::Store",
    "service::run_id",
    "service::unix_ms",
    "sled",
    "std::env",
    "std::fs",
    "std::net",
    "std::process",
    "std::thread",
    "std::time::Instant",
    "std::time::SystemTime",
    "tokio",
    "tonic",
];

fn height(module: &Path) -> usize {
    let top = module.first().map(String::as_str);
    let layer = LAYERS.iter().position(|layer| Some(*layer) == top);
    layer.unwrap_or(LAYERS.len())
}

fn upward_uses(files: &Files) -> Vec<String> {
    let mut found = Vec::new();
    for Use { from, to } in Crate::read(files).uses() {
        if height(&to) > height(&from) {
            found.push(format!("{} uses {}", from.join("::"), to.join("::")));
        }
    }
    found
}

fn impure_uses(files: &Files) -> Vec<String> {
    let mut found = Vec::new();
    for (path, module) in Crate::read(files).modules {
        if height(&path) > 0 {
            continue;
        }
        for mention in module.mentions {
            let is_under = |impure: &&str| {
                let prefix: Path = impure.split("::").map(str::to_owned).collect();
                mention.starts_with(&prefix)
            };
            if IMPURE.iter().any(is_under) {
                found.push(format!("{} uses {}", path.join("::"), mention.join("::")));
            }
        }
    }
    found
}

/// Each use of one of these top-level modules by another of them.
fn uses_among(files: &Files, peers: &[&str]) -> Vec<String> {
    let code = Crate::read(files);
    for peer in peers {
        assert!(
            code.modules.contains_key(&vec![peer.to_string()]),
            "there is no module called {peer}"
        );
    }
    let mut found = Vec::new();
    for Use { from, to } in code.uses() {
        if let (Some(user), Some(used)) = (from.first(), to.first())
            && user != used
            && peers.contains(&user.as_str())
            && peers.contains(&used.as_str())
        {
            found.push(format!("{} uses {}", from.join("::"), to.join("::")));
        }
    }
    found
}

fn files_of(folder: &str) -> Files {
    sources::by_crate(sources::rust_files())
        .remove(folder)
        .unwrap()
}

fn hub_files() -> Files {
    let files = files_of("ward-hub/src");
    for layer in LAYERS {
        assert!(files.contains_key(&format!("{layer}/mod.rs")), "{layer}");
    }
    files
}

#[test]
fn each_layer_of_the_hub_uses_only_those_below_it() {
    assert_none("a layer uses one above it", &upward_uses(&hub_files()));
}

#[test]
fn the_core_of_the_hub_is_pure() {
    assert_none(
        "take this as an argument, or return an effect",
        &impure_uses(&hub_files()),
    );
}

#[test]
fn the_stages_of_the_bed_do_not_use_one_another() {
    let stages = [
        "acquisition",
        "bedside",
        "indicator",
        "panel",
        "processors",
        "source",
        "uplink",
    ];
    assert_none(
        "send a message that is defined in messages.rs",
        &uses_among(&files_of("bed-node/src"), &stages),
    );
}

#[test]
fn the_protocols_do_not_use_one_another() {
    let protocols = ["alert", "contacts", "espa", "remote", "tap", "webhook"];
    assert_none(
        "move what they share to a module below them",
        &uses_among(&files_of("nurse-call-adapter/src"), &protocols),
    );
}

#[test]
fn a_stage_that_uses_another_is_found() {
    let files = example(&[
        ("lib.rs", ""),
        ("messages.rs", ""),
        (
            "panel.rs",
            "use crate::{messages::Command, uplink::Uplink};",
        ),
        ("uplink.rs", ""),
    ]);
    assert_eq!(
        uses_among(&files, &["panel", "uplink"]),
        ["panel uses uplink"]
    );
}

#[test]
fn a_use_of_a_higher_layer_and_a_clock_in_the_core_are_found() {
    let files = example(&[
        ("lib.rs", ""),
        ("config.rs", "use crate::storage::Journal;"),
        ("core/mod.rs", "fn now() -> u64 { service::unix_ms() }"),
        ("storage/mod.rs", "use crate::{config::Config, core::now};"),
    ]);
    assert_eq!(upward_uses(&files), ["storage uses config"]);
    assert_eq!(impure_uses(&files), ["core uses service::unix_ms"]);
}
