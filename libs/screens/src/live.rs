//! A screen's WebSocket: the newest whole state, and the waves as they come.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::ws::{Message, Utf8Bytes, WebSocket, WebSocketUpgrade};
use axum::response::Response;
use proto::v1::Waveform;
use serde::{Deserialize, Serialize};
use service::{Allowance, Clock, Telemetry};
use tokio::sync::{broadcast, watch};
use tokio::time::timeout;
use utoipa::ToSchema;

use crate::ApiError;

/// A screen that has not read for this long is dropped. It shows its banner and connects again.
const UNREAD: Duration = Duration::from_secs(5);
const MOST_SCREENS: usize = 256;
const LARGEST_WISH_BYTES: usize = 16 * 1024;

/// Each bed's name with a stretch of its waves. A screen that falls behind skips ahead.
pub type Waves = broadcast::Sender<Arc<(String, Waveform)>>;

/// What all screens are sent.
#[derive(Clone, Debug)]
pub struct Live {
    frames: watch::Sender<Utf8Bytes>,
    waves: Waves,
    telemetry: Telemetry,
}

/// A stretch of one wave.
#[derive(Debug, Serialize, ToSchema)]
pub struct WaveFrame<'a> {
    /// Always `wave`.
    r#type: &'static str,
    bed: &'a str,
    wave: &'a str,
    label: &'a str,
    rate_hz: f32,
    start_us: u64,
    /// Null where there is no signal.
    #[schema(value_type = Vec<Option<f32>>)]
    samples: &'a [f32],
}

/// A screen may say whose waves it wants. Until it does, and with null, it gets everybody's.
#[derive(Default, Deserialize)]
struct Wish {
    waves: Option<Vec<String>>,
}

impl Live {
    /// Nothing is sent until the first [`Self::publish`].
    pub fn new(waves: Waves, telemetry: Telemetry) -> Self {
        Self {
            frames: watch::Sender::default(),
            waves,
            telemetry,
        }
    }

    /// Whether any screen is connected.
    pub fn is_watched(&self) -> bool {
        self.frames.receiver_count() > 0
    }

    /// Encodes the frame once, however many screens there are.
    pub fn publish(&self, frame: &impl Serialize) {
        self.frames
            .send_replace(serde_json::to_string(frame).unwrap_or_default().into());
    }

    /// Feeds one more screen, until it leaves, stops reading or is no longer allowed.
    pub fn connect(
        &self,
        upgrade: WebSocketUpgrade,
        is_allowed: impl Fn() -> bool + Send + 'static,
    ) -> Result<Response, ApiError> {
        if self.frames.receiver_count() >= MOST_SCREENS {
            return Err(ApiError::unavailable(format!(
                "there already are {MOST_SCREENS} screens"
            )));
        }
        let (sources, telemetry) = (
            (self.frames.subscribe(), self.waves.subscribe()),
            self.telemetry.clone(),
        );
        let upgrade = upgrade
            .max_message_size(LARGEST_WISH_BYTES)
            .max_frame_size(LARGEST_WISH_BYTES);
        Ok(upgrade
            .read_buffer_size(1024)
            .protocols(["wardwatch"])
            .on_upgrade(|socket| feed(socket, sources, telemetry, is_allowed)))
    }
}

type Sources = (
    watch::Receiver<Utf8Bytes>,
    broadcast::Receiver<Arc<(String, Waveform)>>,
);

async fn feed(
    mut socket: WebSocket,
    (mut frames, mut waves): Sources,
    telemetry: Telemetry,
    is_allowed: impl Fn() -> bool,
) {
    let (clock, mut messages) = (Clock::start(), Allowance::new(20.0, 200.0));
    let mut wish = Wish::default();
    loop {
        let text = tokio::select! {
            biased;
            Ok(()) = frames.changed() => match is_allowed() {
                true => frames.borrow_and_update().clone(),
                false => return,
            },
            received = socket.recv() => {
                match received.filter(|_| messages.take(clock.now(), 1.0).is_ok()) {
                    Some(Ok(Message::Text(text))) => wish = serde_json::from_str(&text).unwrap_or_default(),
                    Some(Ok(_)) => {}
                    Some(Err(_)) | None => return,
                }
                continue;
            },
            wave = waves.recv() => match wave {
                Ok(wave) if wish.waves.as_ref().is_none_or(|beds| beds.contains(&wave.0)) => wave_frame(&wave.0, &wave.1),
                Ok(_) => continue,
                Err(broadcast::error::RecvError::Lagged(count)) => {
                    telemetry.count_dropped("waves", count);
                    continue;
                }
                Err(broadcast::error::RecvError::Closed) => return,
            },
        };
        if !matches!(
            timeout(UNREAD, socket.send(Message::Text(text))).await,
            Ok(Ok(()))
        ) {
            return telemetry.count_dropped("screens", 1);
        }
    }
}

fn wave_frame(bed: &str, stretch: &Waveform) -> Utf8Bytes {
    let Waveform {
        wave,
        label,
        rate_hz,
        start_us,
        samples,
    } = stretch;
    let frame = WaveFrame {
        r#type: "wave",
        bed,
        wave,
        label,
        rate_hz: *rate_hz,
        start_us: *start_us,
        samples,
    };
    serde_json::to_string(&frame).unwrap_or_default().into()
}
