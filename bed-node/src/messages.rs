//! What the bed's actors and threads say to one another.

use actix::Message;
use alarm_engine::{Channel, Point, Sample, Time};

/// What a source's thread has read.
pub(crate) struct Batch {
    pub(crate) delivery: Delivery,
    pub(crate) complete_until: Time,
    /// Why the source has stopped, in words for the alarm.
    pub(crate) failure: Option<String>,
}

impl Message for Batch {
    type Result = ();
}

/// What a source has delivered.
#[derive(Debug, Default)]
pub(crate) struct Delivery {
    /// The channels that the points refer to, whenever they are new.
    pub(crate) channels: Option<Vec<Channel>>,
    pub(crate) points: Vec<Point>,
    /// Finished numbers from sensors that come and go, each numbered from 128 within the source.
    pub(crate) samples: Vec<Sample>,
    /// What is wrong though the source goes on, in words for the alarm.
    pub(crate) complaint: Option<String>,
}
