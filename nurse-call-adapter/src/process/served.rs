//! One adapter of the process, which checks its line and calls by itself when the hub is lost.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use alarm_engine::{Kind, Time};
use parking_lot::Mutex;
use proto::v1;
use service::{Clock, Telemetry, WHOLE_WARD};

use crate::adapter::{Adapter, PageError, RECHECK_AFTER_FAILURE, Reply};
use crate::config::{AdapterConfig, AdapterNotOpened};
use crate::grpc;
use crate::page::{Action, HUB_LOST, Page};

const MOST_REPLIES: usize = 512;
/// A reply that no hub has collected by then is about a page that has since been repeated.
const REPLY_LASTS: Duration = Duration::from_secs(60);

pub(super) struct ServedAdapter {
    config: AdapterConfig,
    adapter: Arc<dyn Adapter>,
    clock: Clock,
    telemetry: Telemetry,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    hub_last_heard: Time,
    /// Why the latest check failed, if it did.
    failure: Option<PageError>,
    replies: VecDeque<PendingReply>,
}

/// A reply that no hub has confirmed yet.
struct PendingReply {
    arrived: Time,
    message: v1::Reply,
}

impl ServedAdapter {
    pub(super) fn open(
        config: AdapterConfig,
        clock: Clock,
        telemetry: &Telemetry,
    ) -> Result<Self, AdapterNotOpened> {
        let adapter = config.open()?;
        Ok(Self {
            config,
            adapter,
            clock,
            telemetry: telemetry.clone(),
            state: Mutex::default(),
        })
    }

    pub(super) fn name(&self) -> &str {
        self.config.name()
    }

    pub(super) fn wait_until_unlocked(&self) {
        let _state = self.state.lock();
    }

    pub(super) fn handle_hub_heard(&self) {
        let now = self.clock.now();
        self.state.lock().hub_last_heard = now;
    }

    pub(super) async fn deliver(&self, page: Page) -> Result<(), PageError> {
        let page = self.config.fill_in(page);
        self.config
            .deliver(&*self.adapter, page, &self.telemetry)
            .await
    }

    /// Forgets the replies whose ids the hub has `received`, and returns the rest. Only if there
    /// are none is the hub told of a failed check.
    pub(super) fn unconfirmed_replies(
        &self,
        received: &[String],
    ) -> Result<Vec<v1::Reply>, PageError> {
        let mut state = self.state.lock();
        state
            .replies
            .retain(|reply| !received.contains(&reply.message.id));

        if state.replies.is_empty()
            && let Some(failure) = &state.failure
        {
            return Err(failure.clone());
        }
        let messages = state.replies.iter().map(|reply| reply.message.clone());
        Ok(messages.collect())
    }

    pub(super) async fn keep_checking(self: Arc<Self>) {
        while let Some(interval) = self.adapter.check_every() {
            let result = self.config.within_timeout(self.adapter.check()).await;
            let wait = if result.is_ok() {
                interval
            } else {
                RECHECK_AFTER_FAILURE
            };

            self.handle_check_result(result);
            tokio::time::sleep(wait).await;
        }
    }

    fn handle_check_result(&self, result: Result<Vec<Reply>, PageError>) {
        let mut state = self.state.lock();
        let now = self.clock.now();
        state
            .replies
            .retain(|reply| now - reply.arrived < REPLY_LASTS);

        match result {
            Ok(replies) => {
                state.failure = None;
                let room = MOST_REPLIES - state.replies.len();
                for reply in replies.into_iter().take(room) {
                    state.replies.push_back(PendingReply {
                        arrived: now,
                        message: grpc::reply_to_message(random_id(), reply),
                    });
                }
            }
            Err(error) => state.failure = Some(error),
        }
    }

    /// A hub that has died cannot say so, so this adapter calls by itself until the hub is back.
    pub(super) async fn watch_hub(self: Arc<Self>, hub_lost_after: Duration) {
        let mut is_calling = false;
        let mut incident = String::new();

        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            let is_lost = self.hub_silence() > hub_lost_after;
            if is_lost == is_calling {
                continue;
            }

            let id = random_id();
            let page = if is_lost {
                incident.clone_from(&id);
                hub_lost_page(id, &incident, Action::Call)
            } else {
                hub_lost_page(id, &incident, Action::Cancel)
            };

            match self.deliver(page).await {
                Ok(()) => is_calling = is_lost,
                Err(error) => {
                    tracing::error!(adapter = self.name(), %error, "cannot page about the hub");
                    tokio::time::sleep(hub_lost_after).await;
                }
            }
        }
    }

    fn hub_silence(&self) -> Duration {
        let now = self.clock.now();
        now - self.state.lock().hub_last_heard
    }
}

fn hub_lost_page(id: String, incident: &str, action: Action) -> Page {
    Page {
        kind: Kind::Technical,
        conditions: vec![HUB_LOST.into()],
        reason: "No contact with the hub: alarms are not being paged".into(),
        ..Page::new(id, incident.to_owned(), action, WHOLE_WARD.into())
    }
}

fn random_id() -> String {
    format!("{:x}", service::run_id())
}
