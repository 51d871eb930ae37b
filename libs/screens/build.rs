//! Rebuilds when a page changes, since the pages are built in.

fn main() {
    println!("cargo:rerun-if-changed=pages");
}
