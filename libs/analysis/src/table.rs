//! A recording's vital signs, second by second.

use std::time::Duration;

use alarm_engine::{Absence, Catalogue, Parameter, Reading, Sample, Selector, Time};
use recordings::{ReadError, Recording};
use vitals::{Calibration, FrontEnd};

use crate::pipeline::for_each_input;

/// For each whole second, the best sensor's latest reading of each parameter, from samples up to that second only.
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
        let (mut selector, calibration) = (
            Selector::new(Catalogue::default()),
            self.calibration.clone(),
        );
        let read = for_each_input(recording, &calibration, false, |input| {
            self.handle_instant(
                input
                    .sample()
                    .and_then(|sample| selector.handle_sample(sample)),
                &mut take,
            )
        });
        let end = recording.position().just_after();
        self.handle_instant(selector.handle_time(end), &mut take)?;
        self.handle_instant(Some((end, Vec::new())), &mut take)?;
        read
    }

    fn handle_instant<E>(
        &mut self,
        instant: Option<(Time, Vec<Sample>)>,
        take: &mut impl FnMut(u64, &[Reading]) -> Result<(), E>,
    ) -> Result<(), E> {
        let Some((at, samples)) = instant else {
            return Ok(());
        };
        loop {
            let second = Time::ZERO + Duration::from_secs(self.next_second);
            if second >= at {
                break;
            }
            // A reading stands until the next is due, and never longer.
            let current = |sample: &Option<Sample>| {
                sample
                    .filter(|sample| second - sample.at < sample.period.max(Duration::from_secs(1)))
            };
            let row: Vec<Reading> = self
                .latest
                .iter()
                .map(|sample| {
                    current(sample).map_or(Reading::Missing(Absence::Blank), |s| s.reading)
                })
                .collect();
            take(self.next_second, &row)?;
            self.next_second += 1;
        }
        for sample in samples {
            if let Ok(column) = self.parameters.binary_search(&sample.parameter) {
                self.latest[column] = Some(sample);
            }
        }
        Ok(())
    }
}
