//! A screen's WebSocket: the newest whole state, and the waves as they come.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::ws::{Message, Utf8Bytes, WebSocket, WebSocketUpgrade};
use axum::response::Response;
use proto::v1::Waveform;
use serde::{Deserialize, Serialize};
use service::{Allowance, Clock, Telemetry};
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::{broadcast, watch};
use tokio::time::timeout;
use utoipa::ToSchema;

use crate::error::ApiError;

/// A screen that has not read for this long is dropped. It shows its banner and connects again.
const UNREAD: Duration = Duration::from_secs(5);
const MOST_SCREENS: usize = 256;
const LARGEST_SUBSCRIPTION_BYTES: usize = 16 * 1024;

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
struct Subscription {
    waves: Option<Vec<String>>,
}

impl Subscription {
    fn wants_waves_of(&self, bed: &String) -> bool {
        self.waves.as_ref().is_none_or(|beds| beds.contains(bed))
    }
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
        let text = serde_json::to_string(frame).unwrap_or_default();
        self.frames.send_replace(text.into());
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

        let feed = Feed {
            frames: self.frames.subscribe(),
            waves: self.waves.subscribe(),
            telemetry: self.telemetry.clone(),
        };
        let response = upgrade
            .max_message_size(LARGEST_SUBSCRIPTION_BYTES)
            .max_frame_size(LARGEST_SUBSCRIPTION_BYTES)
            .read_buffer_size(1024)
            .protocols(["wardwatch"])
            .on_upgrade(|socket| feed.run(socket, is_allowed));
        Ok(response)
    }
}

/// What one screen is fed from.
struct Feed {
    frames: watch::Receiver<Utf8Bytes>,
    waves: broadcast::Receiver<Arc<(String, Waveform)>>,
    telemetry: Telemetry,
}

impl Feed {
    async fn run(mut self, mut socket: WebSocket, is_allowed: impl Fn() -> bool) {
        let clock = Clock::start();
        let mut messages = Allowance::new(20.0, 200.0);
        let mut subscription = Subscription::default();
        loop {
            let text = tokio::select! {
                biased;
                Ok(()) = self.frames.changed() => {
                    if !is_allowed() {
                        return;
                    }
                    self.frames.borrow_and_update().clone()
                }
                received = socket.recv() => {
                    let Some(Ok(message)) = received else {
                        return;
                    };
                    if messages.take(clock.now(), 1.0).is_err() {
                        return;
                    }
                    if let Message::Text(text) = message {
                        subscription = serde_json::from_str(&text).unwrap_or_default();
                    }
                    continue;
                }
                wave = self.waves.recv() => match wave {
                    Ok(wave) => {
                        let (bed, stretch) = &*wave;
                        if !subscription.wants_waves_of(bed) {
                            continue;
                        }
                        wave_frame(bed, stretch)
                    }
                    Err(RecvError::Lagged(count)) => {
                        self.telemetry.count_dropped("waves", count);
                        continue;
                    }
                    Err(RecvError::Closed) => return,
                },
            };

            let sent = timeout(UNREAD, socket.send(Message::Text(text))).await;
            if !matches!(sent, Ok(Ok(()))) {
                self.telemetry.count_dropped("screens", 1);
                return;
            }
        }
    }
}

fn wave_frame(bed: &str, stretch: &Waveform) -> Utf8Bytes {
    let frame = WaveFrame {
        r#type: "wave",
        bed,
        wave: &stretch.wave,
        label: &stretch.label,
        rate_hz: stretch.rate_hz,
        start_us: stretch.start_us,
        samples: &stretch.samples,
    };
    serde_json::to_string(&frame).unwrap_or_default().into()
}
