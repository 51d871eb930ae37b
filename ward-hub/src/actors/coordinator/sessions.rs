//! Starts a session for each bed.

use std::sync::Arc;

use actix::{AsyncContext, Context, Handler, Message};
use service::Changes;

use super::Coordinator;
use crate::actors::live_beds::BedState;
use crate::actors::messages::SessionAddress;
use crate::actors::session::{BedSession, SessionServices};
use crate::storage::journal;

/// Far more than any ward has.
const MOST_BEDS: usize = 5000;

/// Finds the session of the bed with this name, starting one for a bed that is new.
pub(crate) struct OpenSession(pub(crate) String);

impl Message for OpenSession {
    type Result = Result<Arc<SessionAddress>, TooManyBeds>;
}

/// No bed can be added until another has been removed.
#[derive(Debug, thiserror::Error)]
#[error("this hub already has {MOST_BEDS} beds")]
pub(crate) struct TooManyBeds;

impl Handler<OpenSession> for Coordinator {
    type Result = Result<Arc<SessionAddress>, TooManyBeds>;

    fn handle(
        &mut self,
        OpenSession(bed): OpenSession,
        context: &mut Context<Self>,
    ) -> Self::Result {
        if let Some(session) = self.live_beds.session(&bed) {
            return Ok(session);
        }
        if self.live_beds.read(|beds| beds.len()) >= MOST_BEDS {
            return Err(TooManyBeds);
        }

        let services = SessionServices {
            clock: self.clock,
            live_beds: Arc::clone(&self.live_beds),
            coordinator: context.address().recipient(),
            instruments: self.instruments.clone(),
            recorder: self.counting.recorder.clone(),
        };
        let session = Arc::new(BedSession::spawn(bed.clone(), services));

        let mut changes = Changes::default();
        let inbox = self.intake.inboxes.entry(bed.clone()).or_default();
        journal::save_bed(&mut changes, &bed, Some(inbox));
        let occupancy = self.census.find_or_add(&bed).clone();
        self.publish_occupancy(&bed, &mut changes);
        self.carry_out(changes);

        let state = BedState {
            session: Arc::clone(&session),
            online: false,
            vitals: None,
            settings: None,
            held: 0,
            occupancy,
        };
        self.live_beds.insert(bed, state);
        Ok(session)
    }
}
