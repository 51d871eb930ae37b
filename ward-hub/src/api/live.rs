//! `/api/v1/live`: a WebSocket with the whole ward twice a second, and the waves as they come.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::ws::{Message, Utf8Bytes, WebSocket, WebSocketUpgrade};
use axum::routing::{MethodRouter, get};
use proto::v1::Waveform;
use serde::Serialize;
use serde_json::json;
use tokio::sync::{Notify, broadcast, watch};
use tokio::time::{sleep, timeout};

use super::{Api, beds, incidents};

const REFRESH: Duration = Duration::from_millis(500);
/// A burst of alarms redraws the screens no more often than this.
const LEAST_BETWEEN_FRAMES: Duration = Duration::from_millis(100);
/// A screen that has not read for this long is dropped. It shows its banner and connects again.
const UNREAD: Duration = Duration::from_secs(5);

pub(super) fn route(api: Arc<Api>, changed: Arc<Notify>) -> MethodRouter<Arc<Api>> {
    let frames = watch::Sender::new(Utf8Bytes::default());
    tokio::spawn(publish(Arc::clone(&api), frames.clone(), Arc::clone(&changed)));
    get(async move |upgrade: WebSocketUpgrade| {
        let (frames, waves) = (frames.subscribe(), api.board.waves.subscribe());
        changed.notify_one();
        upgrade.max_message_size(1024).on_upgrade(|socket| feed(socket, frames, waves))
    })
}

/// Builds each frame once, however many screens there are. Frames stop if the coordinator does, and screens notice.
async fn publish(api: Arc<Api>, frames: watch::Sender<Utf8Bytes>, changed: Arc<Notify>) {
    loop {
        if frames.receiver_count() > 0
            && let Ok(incidents) = api.act(|hub, _| incidents::open(hub)).await
        {
            let now = incidents::timestamp(service::unix_ms());
            let frame = json!({ "type": "ward", "ward": api.ward, "now": now, "beds": beds::all(&api), "incidents": incidents });
            frames.send_replace(frame.to_string().into());
        }
        sleep(LEAST_BETWEEN_FRAMES).await;
        let _time_to_refresh = timeout(REFRESH - LEAST_BETWEEN_FRAMES, changed.notified()).await;
    }
}

async fn feed(
    mut socket: WebSocket,
    mut frames: watch::Receiver<Utf8Bytes>,
    mut waves: broadcast::Receiver<Arc<(String, Waveform)>>,
) {
    loop {
        let text = tokio::select! {
            biased;
            Ok(()) = frames.changed() => frames.borrow_and_update().clone(),
            received = socket.recv() => match received {
                Some(Ok(_)) => continue,
                Some(Err(_)) | None => return,
            },
            wave = waves.recv() => match wave {
                Ok(wave) => wave_frame(&wave.0, &wave.1),
                Err(broadcast::error::RecvError::Lagged(_)) => continue,
                Err(broadcast::error::RecvError::Closed) => return,
            },
        };
        if !matches!(timeout(UNREAD, socket.send(Message::Text(text))).await, Ok(Ok(()))) {
            return;
        }
    }
}

fn wave_frame(bed: &str, stretch: &Waveform) -> Utf8Bytes {
    #[derive(Serialize)]
    #[serde(tag = "type", rename = "wave")]
    struct Frame<'a> {
        bed: &'a str,
        wave: &'a str,
        label: &'a str,
        rate_hz: f32,
        start_us: u64,
        samples: &'a [f32],
    }
    let Waveform { wave, label, rate_hz, start_us, samples } = stretch;
    serde_json::to_string(&Frame { bed, wave, label, rate_hz: *rate_hz, start_us: *start_us, samples })
        .unwrap_or_default()
        .into()
}
