//! Plays recorded or invented points in real time.

use alarm_engine::{Point, Time};

use super::error::SourceError;
use crate::messages::Delivery;

/// After a stall the backlog goes in pieces of this size.
const MOST_POINTS: usize = 20_000;

/// Hands out points that exist ahead of time, each when its time has come.
#[derive(Debug, Default)]
pub(super) struct Playback {
    ahead: Vec<Point>,
}

/// Whether reading again can give more points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Remaining {
    More,
    Nothing,
}

impl Playback {
    /// Delivers the points up to `now`, taking more from `read` until that says there are none.
    pub(super) fn play(
        &mut self,
        now: Time,
        delivery: &mut Delivery,
        mut read: impl FnMut(&mut Vec<Point>) -> Result<Remaining, SourceError>,
    ) -> Result<Time, SourceError> {
        loop {
            let due = self.ahead.partition_point(|point| point.at <= now);
            delivery.points.extend(self.ahead.drain(..due));
            if delivery.points.len() >= MOST_POINTS
                && let Some(last) = delivery.points.last()
            {
                return Ok(last.at);
            }

            if !self.ahead.is_empty() {
                return Ok(now.just_after());
            }
            if read(&mut self.ahead)? == Remaining::Nothing {
                return Ok(now.just_after());
            }
        }
    }
}

/// Makes times that count from zero count from `start`.
pub(super) fn shift(points: &mut [Point], start: Time) {
    for point in points {
        point.at = start + (point.at - Time::ZERO);
    }
}
