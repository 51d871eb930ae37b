//! What the gRPC service and the API ask of the coordinator.

use std::sync::Arc;

use actix::{Actor, Addr, AsyncContext, Context, Handler, Message, MessageResult};
use service::Changes;
use tonic::Status;

use super::Coordinator;
use crate::actors::live_beds::BedState;
use crate::actors::session::{BedSession, End, SessionServices};
use crate::core::audit::AuditAction;
use crate::storage::journal;

/// Far more than any ward has.
const MOST_BEDS: usize = 5000;

/// Finds a bed's session, starting one for a bed that is new.
pub(crate) struct OpenSession(pub(crate) String);

impl Message for OpenSession {
    type Result = Result<Addr<BedSession>, Status>;
}

type Action<T> = Box<dyn FnOnce(&mut Coordinator, &mut Changes) -> T + Send>;

/// Reads or changes the ward on the coordinator's own thread. Its effects and changes are then carried out.
pub(crate) struct Act<T>(pub(crate) Action<T>);

impl<T: 'static> Message for Act<T> {
    type Result = T;
}

impl<T: 'static> Handler<Act<T>> for Coordinator {
    type Result = MessageResult<Act<T>>;

    fn handle(&mut self, Act(act): Act<T>, _: &mut Context<Self>) -> Self::Result {
        self.clear_backlog();
        let mut changes = Changes::default();
        let result = act(self, &mut changes);
        self.carry_out(changes);
        MessageResult(result)
    }
}

impl Handler<OpenSession> for Coordinator {
    type Result = Result<Addr<BedSession>, Status>;

    fn handle(
        &mut self,
        OpenSession(bed): OpenSession,
        context: &mut Context<Self>,
    ) -> Self::Result {
        if let Some(state) = self.live_beds.get(&bed) {
            return Ok(state.session);
        }
        if self.live_beds.read(|beds| beds.len()) >= MOST_BEDS {
            return Err(Status::resource_exhausted(format!(
                "this hub already has {MOST_BEDS} beds"
            )));
        }
        let (live_beds, instruments) = (Arc::clone(&self.live_beds), self.instruments.clone());
        let surroundings = SessionServices {
            clock: self.clock,
            live_beds,
            coordinator: context.address(),
            instruments,
            recorder: self.recorder.clone(),
        };
        let session = BedSession::new(bed.clone(), surroundings).start();
        let mut changes = Changes::default();
        journal::save_bed(
            &mut changes,
            &bed,
            Some(self.intake.0.entry(bed.clone()).or_default()),
        );
        let occupancy = self.census.occupancy(&bed).clone();
        self.publish_occupancy(&bed, &mut changes);
        self.carry_out(changes);
        let state = BedState {
            occupancy,
            session: session.clone(),
            online: false,
            vitals: None,
            settings: None,
            held: 0,
        };
        self.live_beds.write(|beds| beds.insert(bed, state));
        Ok(session)
    }
}

impl Coordinator {
    /// Stops missing a bed that has been taken away for good.
    pub(crate) fn remove_bed(&mut self, bed: &str, by: &str, changes: &mut Changes) {
        if let Some(state) = self.live_beds.write(|beds| beds.remove(bed)) {
            state.session.do_send(End);
        }
        self.audit(
            changes,
            by,
            AuditAction::RemoveBed,
            Some(bed),
            String::new(),
        );
        self.census.occupancies.remove(bed);
        journal::save_occupancy(changes, bed, None);
        self.intake.0.remove(bed);
        journal::save_bed(changes, bed, None);
        self.ward
            .handle_bed_released(self.now(), bed, &format!("the bed was removed by {by}"));
    }
}
