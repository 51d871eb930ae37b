//! What the bed's actors and threads say to one another, in the order in which a sample travels.
//!
//! A sender holds a [`Recipient`] for each message that it sends, and does not know who is behind
//! it. [`Batch`], [`Samples`] and [`ProcessedSamples`] go by `send` and are waited for, so that a
//! slow stage holds up the one before it and no queue grows. The alarm path waits for no other
//! message.

use std::time::Duration;

use actix::{Message, Recipient};
use alarm_engine::{Annunciation, Channel, Fault, Memory, Point, Processed, Sample, Time};
use proto::v1;
use proto::v1::bed_message::Body;
use tokio::sync::oneshot;
use vitals::Evidence;

// To an acquisition actor.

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

// To the sequencer.

/// One source's samples, complete up to a time.
pub(crate) struct Samples {
    pub(crate) samples: Vec<Sample>,
    pub(crate) complete_until: Time,
    pub(crate) generation: u64,
    /// When acquisition began on them.
    pub(crate) acquired: Option<Time>,
}

impl Message for Samples {
    type Result = ();
}

/// Asks for the patient's last hours.
pub(crate) struct CopyMemory;

impl Message for CopyMemory {
    type Result = Memory;
}

/// The last hours were another patient's.
pub(crate) struct ClearMemory;

impl Message for ClearMemory {
    type Result = ();
}

// To the alarm indicator.

/// The next samples, with all that the processors made of them.
pub(crate) struct ProcessedSamples {
    pub(crate) instants: Vec<(Time, Vec<Processed>)>,
    pub(crate) complete_until: Time,
    pub(crate) generation: u64,
    pub(crate) stage_times: StageTimes,
}

impl Message for ProcessedSamples {
    type Result = ();
}

/// When a batch of samples reached each actor. When only time has passed there is no batch, and so
/// no acquisition.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct StageTimes {
    pub(crate) acquisition: Option<Time>,
    pub(crate) processors: Option<Time>,
    pub(crate) indicator: Time,
}

/// What one source's channels show of the heart's rhythm.
pub(crate) struct RhythmEvidence {
    pub(crate) evidence: Vec<Evidence>,
    pub(crate) generation: u64,
}

impl Message for RhythmEvidence {
    type Result = ();
}

/// Raises, updates or clears the technical alarm of this name.
pub(crate) struct SetFault {
    pub(crate) name: String,
    pub(crate) fault: Option<Fault>,
}

impl Message for SetFault {
    type Result = ();
}

/// What the hub or a person asks of the bed, or the uplink says about the hub.
pub(crate) enum Command {
    /// The hub says that somebody has acknowledged these alarms.
    Acknowledge {
        alarm_ids: Vec<u64>,
        quiet_for: Duration,
    },
    /// Somebody at the bed has seen these alarms or, with none named, all that are up.
    AcknowledgeAtBed(Option<Vec<u64>>),
    ReleaseInterlock,
    /// Only shows that the indicator is running.
    Ping,
    Pause(Duration),
    Occupy(v1::Occupancy),
    /// The bed is alone while an alarm has gone unconfirmed, and must then make itself heard.
    SetUnconfirmed {
        has_unconfirmed_alarm: bool,
    },
}

impl Message for Command {
    type Result = ();
}

/// What the hub or the bedside page asks of the bed and gets an answer to.
pub(crate) enum Request {
    Change(v1::SettingsChange, ReplyTo),
    Preview(v1::Preview, ReplyTo),
    Observe(v1::Observations, ReplyTo),
}

impl Message for Request {
    type Result = ();
}

/// Where the answer to a [`Request`] goes.
pub(crate) enum ReplyTo {
    Hub(Recipient<ToHub>),
    Bedside(oneshot::Sender<Body>),
}

impl ReplyTo {
    pub(crate) fn answer(self, body: Body) {
        match self {
            Self::Hub(uplink) => uplink.do_send(ToHub::Answer(body)),
            Self::Bedside(page) => {
                // The page may have given up waiting.
                let _ = page.send(body);
            }
        }
    }
}

// To the uplink.

/// What the bed has to tell the hub.
pub(crate) enum ToHub {
    Event(v1::Transition, v1::Alarm),
    State {
        vitals: v1::Vitals,
        alarms: Vec<v1::Alarm>,
    },
    Held(v1::Alarm),
    Settings(v1::SettingsReport),
    Answer(Body),
    Wave(v1::Waveform),
}

impl Message for ToHub {
    type Result = ();
}

// To the panel's thread, which has no mailbox and reads only the newest.

/// What the indicator last decided, and when.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PanelState {
    pub(crate) at: Time,
    pub(crate) annunciation: Annunciation,
    pub(crate) is_tripped: bool,
}
