//! One row of the table.

/// Estimates beside their references.
#[derive(Default)]
pub(crate) struct Errors {
    asked: usize,
    sizes: Vec<f64>,
}

impl Errors {
    pub(crate) fn add(&mut self, estimate: Option<f64>, reference: f64) {
        self.asked += 1;
        if let Some(estimate) = estimate {
            self.sizes.push((estimate - reference).abs());
        }
    }

    pub(crate) fn print(mut self, what: &str, data: &str) {
        self.sizes.sort_by(f64::total_cmp);
        let count = self.sizes.len();
        let mean = self.sizes.iter().sum::<f64>() / count as f64;
        let high = self.sizes.get(count * 95 / 100).unwrap_or(&f64::NAN);
        println!(
            "| {what} | {data} | {mean:.2} | {high:.1} | {:.1} % of {} |",
            100.0 * count as f64 / self.asked as f64,
            self.asked
        );
    }
}
