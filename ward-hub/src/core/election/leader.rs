//! A serving hub's rounds: it holds the lease, sends its records, and knows when to give way.

use std::time::Duration;

use alarm_engine::{Fault, Priority, Time};
use proto::v1::Duty;

use super::context::{Context, unexpected_reply};
use super::cursor::Cursor;
use super::etcd::{Commit, EtcdError, Found, Range, Revision};
use super::log_writer::{CutOff, LogWriter, Progress};
use super::member::{Member, Sibling, find_serving};
use super::messages::{Action, EtcdRequest, Reply, StoreRequest, Task};
use super::mirror::Mirror;

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// Longer than etcd takes to elect a leader of its own.
const REPORTED_AFTER: Duration = Duration::from_secs(5);
/// Longer than a restart or an upgrade takes.
const STANDBY_MISSED_AFTER: Duration = Duration::from_secs(120);
/// Half of a batch may be left to send, and then what has been written since.
const SENDS_AT_STOP: u8 = 2;

pub(super) struct Leader {
    step: Step,
    log: LogWriter,
    saved_cursor: Cursor,
    next_look: Time,
    /// When it last had the lease and etcd took its writes.
    worked_at: Time,
    /// Why that has ended.
    cut_off: Option<CutOff>,
    had_standby_at: Time,
}

#[derive(Default)]
enum Step {
    #[default]
    NotStarted,
    Looking,
    Campaigning {
        head: Option<Cursor>,
    },
    FillingEtcd,
    AskingSiblings,
    ReadingUnsent {
        senior: Member,
    },
    HandingOver,
    Sending,
    /// For records to send, or for the next look.
    Waiting,
    Compacting,
    /// The hub must stand by.
    GaveWay,
    Draining {
        sends_left: u8,
    },
    Drained,
}

impl Leader {
    pub(super) fn new(mirror: Mirror, cursor: Cursor) -> Self {
        Self {
            step: Step::NotStarted,
            log: LogWriter::new(mirror, cursor),
            saved_cursor: cursor,
            next_look: Time::ZERO,
            worked_at: Time::ZERO,
            cut_off: None,
            had_standby_at: Time::ZERO,
        }
    }

    pub(super) fn mirror(&self) -> &Mirror {
        &self.log.mirror
    }

    pub(super) fn mirror_mut(&mut self) -> &mut Mirror {
        &mut self.log.mirror
    }

    pub(super) fn has_given_way(&self) -> bool {
        matches!(self.step, Step::GaveWay)
    }

    pub(super) fn is_drained(&self) -> bool {
        matches!(self.step, Step::Drained)
    }

    /// The hub's servers are up, so the waits before its technical alarms count from `now`.
    pub(super) fn handle_serving(&mut self, now: Time) {
        self.worked_at = now;
        self.had_standby_at = now;
    }

    pub(super) fn start(&mut self, context: &mut Context) {
        self.step = self.look(context);
    }

    /// Ends the rounds, and begins to send what is left.
    pub(super) fn drain(&mut self, context: &mut Context) {
        self.step = self.send_at_stop(context, SENDS_AT_STOP);
    }

    /// Keeps all that has not been sent, and saves how far the rest has got.
    pub(super) fn finish(&mut self, context: &mut Context) {
        self.log.mirror.handle_failure(context);
        self.save_cursor(context);
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        matches!(self.step, Step::Waiting).then_some(self.next_look)
    }

    pub(super) fn handle_wake(&mut self, context: &mut Context) {
        if matches!(self.step, Step::Waiting) {
            self.step = self.go_on(context);
        }
    }

    pub(super) fn handle_reply(&mut self, context: &mut Context, reply: Reply) {
        self.step = match (std::mem::take(&mut self.step), reply) {
            (Step::Looking, Reply::Read(found)) => self
                .handle_look(context, found)
                .unwrap_or_else(|cause| self.handle_no_lease(context, cause)),
            (Step::Campaigning { head }, Reply::Committed(commit)) => self
                .handle_campaign(context, commit, head)
                .unwrap_or_else(|cause| self.handle_no_lease(context, cause)),
            (Step::FillingEtcd, reply) => match self.log.handle_reply(context, reply) {
                Ok(Progress::Waiting) => Step::FillingEtcd,
                Ok(Progress::Done) => self.handle_leading(context),
                Err(cause) => self.handle_no_lease(context, cause),
            },
            (Step::AskingSiblings, Reply::Siblings(siblings)) => {
                self.handle_siblings(context, siblings)
            }
            (Step::ReadingUnsent { senior }, Reply::Unsent(unsent)) => {
                self.log.mirror.handle_offered(&unsent);
                context.hand_over(senior, unsent);
                Step::HandingOver
            }
            (Step::HandingOver, Reply::HandedOver(Ok(()))) => Step::GaveWay,
            (Step::HandingOver, Reply::HandedOver(Err(_))) => self.send(context),
            (Step::Sending, reply) => match self.continue_sending(context, reply) {
                Progress::Waiting => Step::Sending,
                Progress::Done => self.go_on(context),
            },
            (Step::Compacting, Reply::Done) => self.look(context),
            (Step::Draining { sends_left }, reply) => match self.continue_sending(context, reply) {
                Progress::Waiting => Step::Draining { sends_left },
                Progress::Done => self.send_at_stop(context, sends_left),
            },
            _ => unexpected_reply(),
        };
    }

    fn look(&mut self, context: &mut Context) -> Step {
        self.next_look = context.now + LOOK_EVERY;
        let ranges = [
            Range::one(context.keys.leader()),
            Range::one(context.keys.head()),
            Range::folder(context.keys.hubs()),
        ];
        context.read_etcd(Task::Role, ranges);
        Step::Looking
    }

    fn handle_look(
        &mut self,
        context: &mut Context,
        found: Result<Found, EtcdError>,
    ) -> Result<Step, CutOff> {
        let [leader, head, hubs] = found?.ranges();
        let running = context.others_among(&hubs);
        context.remember_siblings(&running);
        // A ward that has never had a standby misses none.
        if !running.is_empty() || context.siblings.is_empty() {
            self.had_standby_at = context.now;
        }

        let leader = leader.first();
        if leader.is_some_and(|leader| !context.is_own(leader)) {
            self.log.term = None;
            context.led_at = None;
            return Err(CutOff::OtherLeader);
        }

        let head = self.log.cursor.read_head(&head)?;
        if let Some(head) = head {
            self.log.handle_head(context, head);
            if head != self.log.cursor {
                // Another hub has led meanwhile, so this one must follow before it can lead again.
                return Ok(Step::GaveWay);
            }
        }

        if let Some(own) = leader {
            return self.handle_term(context, own.created, head);
        }
        let campaign = context.campaign(head).ok_or(CutOff::CampaignLost)?;
        context.write_etcd(Task::Role, campaign);
        Ok(Step::Campaigning { head })
    }

    fn handle_campaign(
        &mut self,
        context: &mut Context,
        commit: Result<Commit, EtcdError>,
        head: Option<Cursor>,
    ) -> Result<Step, CutOff> {
        match commit? {
            Commit::Done(term) => self.handle_term(context, term, head),
            Commit::Refused => Err(CutOff::CampaignLost),
        }
    }

    fn handle_term(
        &mut self,
        context: &mut Context,
        term: Revision,
        head: Option<Cursor>,
    ) -> Result<Step, CutOff> {
        self.log.term = Some(term);
        if head.is_none() {
            self.log.fill_etcd(context)?;
            return Ok(Step::FillingEtcd);
        }
        Ok(self.handle_leading(context))
    }

    fn handle_leading(&mut self, context: &mut Context) -> Step {
        self.cut_off = None;
        context.led_at = Some(context.now);
        self.send(context)
    }

    fn handle_no_lease(&mut self, context: &mut Context, cause: CutOff) -> Step {
        self.cut_off = Some(cause);
        self.log.mirror.handle_failure(context);
        context.ask_siblings();
        Step::AskingSiblings
    }

    fn handle_siblings(&mut self, context: &mut Context, siblings: Vec<Sibling>) -> Step {
        match find_serving(siblings) {
            Some(other) if self.must_give_way_to(context, &other) => {
                // The records go before the beds do, or the beds would bring alarms there as news
                // that have been answered here.
                self.log.mirror.handle_failure(context);
                context.ask_store(StoreRequest::ReadUnsent);
                Step::ReadingUnsent {
                    senior: other.member,
                }
            }
            Some(_) | None => self.send(context),
        }
    }

    fn must_give_way_to(&self, context: &Context, other: &Sibling) -> bool {
        if other.duty == Duty::Leading {
            return true;
        }
        if context.serving_duty(context.now) == Duty::Leading {
            return false;
        }
        // Of two hubs without the lease, the one that has seen more of the log goes on. If both
        // have seen the same, the one with the lower address does.
        if other.cursor == self.log.cursor {
            other.member.grpc < context.settings.own.grpc
        } else {
            other.cursor > self.log.cursor
        }
    }

    fn send(&mut self, context: &mut Context) -> Step {
        match self.begin_sending(context) {
            Progress::Waiting => Step::Sending,
            Progress::Done => self.go_on(context),
        }
    }

    fn send_at_stop(&mut self, context: &mut Context, mut sends_left: u8) -> Step {
        while sends_left > 0 {
            sends_left -= 1;
            if self.begin_sending(context) == Progress::Waiting {
                return Step::Draining { sends_left };
            }
        }
        Step::Drained
    }

    /// Begins to send all that is pending, or else keeps it as unsent.
    fn begin_sending(&mut self, context: &mut Context) -> Progress {
        if self.cut_off.is_some() {
            self.log.mirror.handle_failure(context);
            return Progress::Done;
        }
        let sending = self.log.send(context);
        self.note_sending(context, sending)
    }

    fn continue_sending(&mut self, context: &mut Context, reply: Reply) -> Progress {
        let sending = self.log.handle_reply(context, reply);
        self.note_sending(context, sending)
    }

    fn note_sending(
        &mut self,
        context: &mut Context,
        sending: Result<Progress, CutOff>,
    ) -> Progress {
        match sending {
            Ok(Progress::Waiting) => return Progress::Waiting,
            Ok(Progress::Done) => self.worked_at = context.now,
            Err(cause) => {
                self.cut_off = Some(cause);
                self.log.mirror.handle_failure(context);
            }
        }
        Progress::Done
    }

    /// The next look comes before more records, so that a busy ward still checks its lease.
    fn go_on(&mut self, context: &mut Context) -> Step {
        if context.now >= self.next_look {
            return self.end_round(context);
        }
        if self.cut_off.is_none() && self.log.mirror.has_pending() {
            return self.send(context);
        }
        Step::Waiting
    }

    fn end_round(&mut self, context: &mut Context) -> Step {
        self.save_cursor(context);
        self.report_etcd(context);
        self.report_standby(context);

        // etcd keeps every value that a key has had, until somebody tells it not to.
        if let Some(revision) = self.log.take_compactable(context.now)
            && context.settings.compacts
        {
            context.ask_etcd(Task::Role, EtcdRequest::Compact(revision));
            return Step::Compacting;
        }
        self.look(context)
    }

    fn save_cursor(&mut self, context: &mut Context) {
        let cursor = self.log.cursor;
        context.cursor = cursor;
        if cursor != self.saved_cursor {
            self.saved_cursor = cursor;
            context.act(Action::SaveCursor(cursor));
        }
    }

    fn report_etcd(&self, context: &mut Context) {
        match &self.cut_off {
            Some(cause) if context.now - self.worked_at >= REPORTED_AFTER => {
                let fault = Fault {
                    condition: "etcd_lost",
                    priority: Priority::Medium,
                    reason: format!(
                        "The hub is cut off from etcd. Paging goes on, but a standby would lack \
                         what happens now ({cause})"
                    ),
                };
                context.raise_fault("etcd", fault);
            }
            Some(_) | None => context.clear_fault("etcd"),
        }
    }

    fn report_standby(&self, context: &mut Context) {
        // Without etcd, nobody can tell whether the standby is running.
        if self.cut_off.is_some() || context.now - self.had_standby_at < STANDBY_MISSED_AFTER {
            context.clear_fault("standby");
            return;
        }
        let fault = Fault {
            condition: "standby_missing",
            priority: Priority::Low,
            reason: "The standby hub is not running, so nothing would take over from this one"
                .into(),
        };
        context.raise_fault("standby", fault);
    }
}
