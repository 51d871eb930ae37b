//! Quick, seeded runs of the fuzz targets, for the tests.

use std::panic::catch_unwind;
use std::path::Path;

use fastrand::Rng;

const ROUNDS: usize = 1000;
const AWKWARD: [&str; 16] = [
    "0",
    "-1",
    "1e308",
    "NaN",
    "99999999999999999999",
    "4294967296",
    "\"",
    "\\",
    "|",
    "^",
    "\r",
    "\n",
    "\0",
    "é",
    "{",
    " ",
];

/// A name, and a function that panics if a property fails.
pub type Target = (&'static str, fn(&[u8]));

/// Gives each target the files in `tests/fuzz/seeds/NAME`, and many changed copies.
pub fn try_mutations(targets: &[Target]) {
    for (name, target) in targets {
        try_one(name, *target);
    }
}

fn try_one(name: &str, target: fn(&[u8])) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../seeds")
        .join(name);
    let mut paths: Vec<_> = folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    let seeds: Vec<Vec<u8>> = paths.iter().flat_map(std::fs::read).collect();
    assert!(
        !seeds.is_empty(),
        "there are no seeds in {}",
        folder.display()
    );
    let mut rng = Rng::with_seed(1);
    for (round, seed) in seeds.iter().cycle().take(ROUNDS).enumerate() {
        let mut bytes = seed.clone();
        let changes = round / seeds.len() % 5;
        for _ in 0..changes {
            mutate(&mut bytes, &mut rng);
        }
        assert!(
            catch_unwind(|| target(&bytes)).is_ok(),
            "{name} failed on \"{}\"",
            bytes.escape_ascii()
        );
    }
}

fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    let start = rng.usize(..=bytes.len());
    let end = rng.usize(start..=bytes.len().min(start + 12));
    let new = match rng.u8(..6) {
        0 => {
            bytes.truncate(start);
            return;
        }
        1 => Vec::new(),
        2 => bytes[start..end].repeat(3),
        3 => (start..end).map(|_| rng.u8(..)).collect(),
        _ => AWKWARD[rng.usize(..AWKWARD.len())].into(),
    };
    bytes.splice(start..end, new);
}
