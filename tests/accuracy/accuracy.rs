//! Measures the signal processing against references, and prints the table of `docs/measurements.md`.
//!
//! Usage: `WARDWATCH_DATA=FOLDER cargo run --release --example accuracy`, where the folder holds `bidmc/` and `af/`.
//! Without it, only the synthetic rows are measured.

mod real;
mod synthetic;

/// Estimates beside their references.
#[derive(Default)]
struct Errors {
    asked: usize,
    sizes: Vec<f64>,
}

impl Errors {
    fn add(&mut self, estimate: Option<f64>, reference: f64) {
        self.asked += 1;
        self.sizes
            .extend(estimate.map(|estimate| (estimate - reference).abs()));
    }

    fn print(mut self, what: &str, data: &str) {
        self.sizes.sort_by(f64::total_cmp);
        let count = self.sizes.len();
        let (mean, high) = (
            self.sizes.iter().sum::<f64>() / count as f64,
            self.sizes.get(count * 95 / 100).unwrap_or(&f64::NAN),
        );
        println!(
            "| {what} | {data} | {mean:.2} | {high:.1} | {:.1} % of {} |",
            100.0 * count as f64 / self.asked as f64,
            self.asked
        );
    }
}

fn main() -> anyhow::Result<()> {
    let folder = std::env::var_os("WARDWATCH_DATA").map(std::path::PathBuf::from);
    println!("| Measure | Data | Mean error | 95th percentile | Answered |\n|---|---|--:|--:|--:|");
    folder
        .iter()
        .try_for_each(|folder| real::rates(&folder.join("bidmc")))?;
    synthetic::rates();
    folder
        .iter()
        .try_for_each(|folder| real::rhythm(&folder.join("af")))
}
