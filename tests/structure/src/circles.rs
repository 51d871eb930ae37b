//! No modules import one another in a circle, at the top of a crate or inside any folder.

use std::collections::{BTreeMap, BTreeSet};

use crate::modules::{Crate, Path, Use};
use crate::sources::{self, Files, assert_none, example};

/// What each member of one folder uses. A folder inside it counts as one member.
type Graph = BTreeMap<String, BTreeSet<String>>;

/// The member that stands for the code in the folder's own `mod.rs` or `lib.rs`.
const OWN_FILE: &str = "self";

fn circles(files: &Files) -> Vec<String> {
    let mut found = BTreeSet::new();
    for (folder, graph) in graphs(&Crate::read(files)) {
        for member in graph.keys() {
            let mut circle = reachable(&graph, member);
            circle.retain(|other| reachable(&graph, other).contains(member));
            if !circle.is_empty() {
                let members = Vec::from_iter(circle).join(", ");
                found.insert(format!("/{}: {members}", folder.join("/")));
            }
        }
    }
    Vec::from_iter(found)
}

/// Each use belongs to the graph of the innermost folder that holds both of its ends.
fn graphs(code: &Crate) -> BTreeMap<Path, Graph> {
    let mut graphs = BTreeMap::<Path, Graph>::new();
    for Use { from, to } in code.uses() {
        if from.starts_with(&to) && code.continues(&from, &to) {
            continue;
        }
        let depth = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
        let member = |path: &Path| path.get(depth).map_or(OWN_FILE, String::as_str).to_owned();
        let graph = graphs.entry(from[..depth].to_vec()).or_default();
        graph.entry(member(&from)).or_default().insert(member(&to));
    }
    graphs
}

fn reachable(graph: &Graph, start: &String) -> BTreeSet<String> {
    let mut reached = BTreeSet::new();
    let mut waiting = vec![start];
    while let Some(member) = waiting.pop() {
        for next in graph.get(member).into_iter().flatten() {
            if reached.insert(next.clone()) {
                waiting.push(next);
            }
        }
    }
    reached
}

#[test]
fn no_modules_import_one_another_in_a_circle() {
    let mut found = Vec::new();
    for (folder, files) in sources::by_crate(sources::rust_files()) {
        for circle in circles(&files) {
            found.push(format!("{folder}{circle}"));
        }
    }
    assert_none("move what these modules share to one below them", &found);
}

#[test]
fn a_circle_is_found_inside_a_folder_behind_a_reexport_and_in_a_macro() {
    let files = example(&[
        ("lib.rs", "pub use ward::Bed;"),
        ("ward/mod.rs", "pub use self::bed::Bed;"),
        ("ward/bed.rs", "use super::{nurse::Nurse};"),
        ("ward/nurse.rs", "fn f() { dbg!(super::pager::ring()); }"),
        ("ward/pager.rs", "fn ring(bed: crate::Bed) {}"),
    ]);
    assert_eq!(circles(&files), ["/ward: bed, nurse, pager"]);
}

#[test]
fn a_circle_is_found_between_folders_whose_files_make_none() {
    let files = example(&[
        ("lib.rs", ""),
        ("bed/mod.rs", ""),
        ("bed/limits.rs", ""),
        ("bed/uplink.rs", "use crate::hub::address;"),
        ("hub/mod.rs", ""),
        ("hub/address.rs", ""),
        ("hub/api.rs", "use crate::bed::limits;"),
    ]);
    assert_eq!(circles(&files), ["/: bed, hub"]);
}

#[test]
fn a_file_may_use_its_parent_only_to_continue_its_type() {
    let with_child = |child| {
        circles(&example(&[
            ("lib.rs", "struct Ward(child::Queue);"),
            ("child.rs", child),
        ]))
    };
    assert_eq!(with_child("use super::Ward;"), ["/: child, self"]);
    assert!(with_child("use super::Ward; impl Ward {}").is_empty());
    assert!(with_child("#[cfg(test)] mod tests { use crate::Ward; }").is_empty());
}
