//! Measures the signal processing against references, and prints the table of
//! `docs/measurements.md`.
//!
//! Usage: `WARDWATCH_DATA=FOLDER cargo run --release --example accuracy`, where the folder holds
//! `bidmc/` and `af/`. Without it, only the synthetic rows are measured.

mod errors;
mod real;
mod synthetic;

fn main() -> anyhow::Result<()> {
    let folder = std::env::var_os("WARDWATCH_DATA").map(std::path::PathBuf::from);
    println!("| Measure | Data | Mean error | 95th percentile | Answered |");
    println!("|---|---|--:|--:|--:|");
    if let Some(folder) = &folder {
        real::rates(&folder.join("bidmc"))?;
    }
    synthetic::rates();
    if let Some(folder) = &folder {
        real::rhythm(&folder.join("af"))?;
    }
    Ok(())
}
