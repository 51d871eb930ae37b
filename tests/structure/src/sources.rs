//! Finds and reads the repository's Rust files.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// The text of each file, by its path from the top of the repository or of a crate's `src`.
pub(crate) type Files = BTreeMap<String, String>;

pub(crate) fn repository() -> PathBuf {
    let own_folder = std::env::var("CARGO_MANIFEST_DIR").expect("cargo runs the tests");
    Path::new(&own_folder).join("../..")
}

pub(crate) fn rust_files() -> Files {
    let mut files = Files::new();
    add_folder(&repository(), "", &mut files);
    assert!(files.contains_key("src/main.rs"), "no sources were found");
    files
}

/// The files in each crate's `src`, by the path of that folder.
pub(crate) fn by_crate(files: Files) -> BTreeMap<String, Files> {
    let mut crates = BTreeMap::<String, Files>::new();
    for (path, text) in files {
        if let Some((folder, inside)) = path.split_once("src/") {
            let own_files = crates.entry(format!("{folder}src")).or_default();
            own_files.insert(inside.to_owned(), text);
        }
    }
    crates
}

pub(crate) fn parse(path: &str, text: &str) -> syn::File {
    syn::parse_file(text).unwrap_or_else(|error| {
        let line = error.span().start().line;
        panic!("{path}:{line}: {error}")
    })
}

pub(crate) fn example(files: &[(&str, &str)]) -> Files {
    files
        .iter()
        .map(|(path, text)| (path.to_string(), text.to_string()))
        .collect()
}

#[track_caller]
pub(crate) fn assert_none(advice: &str, findings: &[String]) {
    assert!(findings.is_empty(), "{advice}:\n{}", findings.join("\n"));
}

fn add_folder(folder: &Path, prefix: &str, files: &mut Files) {
    for entry in folder.read_dir().unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_string_lossy();
        if name.starts_with('.') || name == "target" || name == "node_modules" {
            continue;
        }
        if path.is_dir() {
            add_folder(&path, &format!("{prefix}{name}/"), files);
        } else if name.ends_with(".rs") {
            let text = std::fs::read_to_string(&path).unwrap();
            files.insert(format!("{prefix}{name}"), text);
        }
    }
}
