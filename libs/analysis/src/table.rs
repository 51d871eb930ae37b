//! A recording's vital signs, second by second.

use std::time::Duration;

use alarm_engine::{Absence, Catalogue, Parameter, Reading, Sample, Selector, Time};
use recordings::{ReadError, Recording};
use vitals::{Calibration, FrontEnd};

use crate::pipeline::{Wanted, read_inputs};

/// For each whole second, the best sensor's latest reading of each parameter, from samples up to
/// that second only.
#[derive(Debug)]
pub struct VitalsTable {
    calibration: Calibration,
    parameters: Vec<Parameter>,
    latest: Vec<Option<Sample>>,
    next_second: u64,
}

impl VitalsTable {
    /// A table for this recording.
    pub fn new(recording: &Recording, calibration: Calibration) -> Self {
        let parameters = FrontEnd::new(recording.channels(), 0, &calibration).parameters();
        Self {
            calibration,
            latest: vec![None; parameters.len()],
            parameters,
            next_second: 0,
        }
    }

    /// The columns.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// Gives `take` each second and its readings, in the order of the columns.
    pub fn for_each_row<E: From<ReadError>>(
        mut self,
        recording: &mut Recording,
        mut take: impl FnMut(u64, &[Reading]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut selector = Selector::new(Catalogue::default());
        let calibration = self.calibration.clone();
        let read = read_inputs(recording, &calibration, Wanted::Samples, |input| {
            if let Some(sample) = input.sample()
                && let Some((at, chosen)) = selector.handle_sample(sample)
            {
                self.give_rows_before(at, &mut take)?;
                self.keep(chosen);
            }
            Ok(())
        });

        // The last rows are given after an error too, so that what came before a bad row is not
        // lost.
        let end = recording.position().just_after();
        if let Some((at, chosen)) = selector.handle_time(end) {
            self.give_rows_before(at, &mut take)?;
            self.keep(chosen);
        }
        self.give_rows_before(end, &mut take)?;
        read
    }

    fn give_rows_before<E>(
        &mut self,
        end: Time,
        take: &mut impl FnMut(u64, &[Reading]) -> Result<(), E>,
    ) -> Result<(), E> {
        loop {
            let second = Time::ZERO + Duration::from_secs(self.next_second);
            if second >= end {
                return Ok(());
            }

            let row: Vec<Reading> = self
                .latest
                .iter()
                .map(|latest| reading_at(second, latest.as_ref()))
                .collect();
            take(self.next_second, &row)?;
            self.next_second += 1;
        }
    }

    fn keep(&mut self, samples: Vec<Sample>) {
        for sample in samples {
            if let Ok(column) = self.parameters.binary_search(&sample.parameter) {
                self.latest[column] = Some(sample);
            }
        }
    }
}

/// A reading stands until the next is due, and never longer.
fn reading_at(second: Time, latest: Option<&Sample>) -> Reading {
    match latest {
        Some(sample) if second - sample.at < sample.period.max(Duration::from_secs(1)) => {
            sample.reading
        }
        _ => Reading::Missing(Absence::Blank),
    }
}
