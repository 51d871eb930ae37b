//! How the indicator answers the hub and the bedside page.

use std::sync::Arc;
use std::time::Duration;

use actix::{Context, Handler};
use alarm_engine::Memory;
use proto::v1::bed_message::Body;
use proto::v1::{self, PreviewReport};

use super::AlarmIndicator;
use super::observations::{self, ObservationError};
use crate::messages::{CopyMemory, ReplyTo, Request};
use crate::settings::BedSettings;

const MOST_PREVIEWS_WAITING: usize = 4;

impl Handler<Request> for AlarmIndicator {
    type Result = ();

    fn handle(&mut self, request: Request, _: &mut Context<Self>) {
        match request {
            Request::Change(change, reply_to) => self.change_settings(&change, reply_to),
            Request::Preview(preview, reply_to) => self.preview(preview, reply_to),
            Request::Observe(entered, reply_to) => {
                let refusal = self.observe(&entered).err();
                reply_to.answer(Body::Receipt(v1::Receipt {
                    request: entered.request,
                    refusal: refusal.map(|error| error.to_string()),
                }));
            }
        }
        self.publish();
    }
}

impl AlarmIndicator {
    /// Takes all of the values or none.
    fn observe(&mut self, entered: &v1::Observations) -> Result<(), ObservationError> {
        if entered.stay != self.occupancy.stay {
            return Err(ObservationError::AnotherPatient);
        }
        let values = observations::check(&entered.values, self.core.rule_set().catalogue())?;

        let age = Duration::from_millis(entered.age_ms.into());
        for (parameter, value) in values {
            self.core.handle_observation(parameter, value, age);
        }
        Ok(())
    }

    /// Previews run one at a time and on another thread, so that the alarm path keeps a core.
    fn preview(&self, preview: v1::Preview, reply_to: ReplyTo) {
        if Arc::strong_count(&self.preview_turn) > MOST_PREVIEWS_WAITING {
            reply_to.answer(Body::Preview(PreviewReport {
                request: preview.request,
                busy: true,
                ..PreviewReport::default()
            }));
            return;
        }

        let turn = Arc::clone(&self.preview_turn);
        let settings = self.settings.clone();
        let memory = self.wiring.copy_memory.send(CopyMemory);
        tokio::spawn(async move {
            let memory = memory.await.unwrap_or_default();
            let _turn = turn.lock().await;
            let report = replay(settings, memory, preview).await;
            reply_to.answer(Body::Preview(report));
        });
    }
}

/// What the proposed settings would have done or, without any, what might be proposed.
async fn replay(settings: BedSettings, memory: Memory, preview: v1::Preview) -> PreviewReport {
    let request = preview.request;
    let replayed = tokio::task::spawn_blocking(move || match &preview.settings_json {
        Some(json) => settings.preview(&memory, json),
        None => settings.suggest(&memory),
    });

    let refusal = match replayed.await {
        Ok(Ok(report)) => return PreviewReport { request, ..report },
        Ok(Err(refused)) => refused.to_string(),
        Err(cancelled) => cancelled.to_string(),
    };
    PreviewReport {
        request,
        refusal: Some(refusal),
        ..PreviewReport::default()
    }
}
