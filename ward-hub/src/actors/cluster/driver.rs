//! Performs the actions of the election's core, and gives it their results. It decides nothing.

use std::collections::BTreeMap;
use std::future::{pending, poll_fn};
use std::path::PathBuf;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};

use alarm_engine::Time;
use service::{Clock, Watchdog};

use super::shared::Cluster;
use super::store;
use crate::actors::active_hub::ActiveHub;
use crate::actors::coordinator::cluster_commands::Summarise;
use crate::core::election::hospital::Summary;
use crate::core::election::{
    Action, CoordinatorRequest, Event, Failure, Notice, Reply, Request, RoleChange, Task,
};
use crate::core::incident::Now;
use crate::storage::unsent;

/// A request that is under way. Dropping it abandons the request.
type Call = Pin<Box<dyn Future<Output = Reply> + Send>>;

pub(crate) struct Driver {
    cluster: Arc<Cluster>,
    /// The file of accounts, which a standby keeps as the active hub has it.
    accounts: Option<PathBuf>,
    watchdog: Watchdog,
    /// While this hub serves.
    hub: Option<ActiveHub>,
    calls: BTreeMap<Task, Call>,
    /// The core gives no other until this one has been carried out.
    order: Option<Order>,
}

/// An action that only the owner of the hub's servers can perform.
pub(crate) enum Order {
    /// Answer it with [`Driver::handle_role_changed`].
    ChangeRole(RoleChange),
    Exit(Result<(), Failure>),
}

impl Driver {
    /// Call it once the hub listens as a standby.
    pub(crate) fn start(
        cluster: Arc<Cluster>,
        accounts: Option<PathBuf>,
        watchdog: Watchdog,
    ) -> Self {
        let mut driver = Self {
            cluster,
            accounts,
            watchdog,
            hub: None,
            calls: BTreeMap::new(),
            order: None,
        };
        driver.handle(Event::Start);
        driver
    }

    /// Drives the core until it has an order. Nothing is lost if this is cancelled.
    pub(crate) async fn next_order(&mut self) -> Order {
        loop {
            if let Some(order) = self.order.take() {
                return order;
            }
            let event = self.next_event().await;
            self.handle(event);
        }
    }

    /// Drives the core while `work` is done, so that the lease is renewed meanwhile.
    pub(crate) async fn during<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        loop {
            tokio::select! {
                result = &mut work => return result,
                event = self.next_event() => self.handle(event),
            }
        }
    }

    /// `hub` is the serving hub, if there is one after the change.
    pub(crate) fn handle_role_changed(
        &mut self,
        result: Result<(), Failure>,
        hub: Option<ActiveHub>,
    ) {
        self.hub = hub;
        self.handle(Event::Reply(Task::Role, Reply::RoleChanged(result)));
    }

    pub(crate) fn handle(&mut self, event: Event) {
        let now = Now {
            time: self.cluster.clock.now(),
            unix_ms: service::unix_ms(),
        };
        let actions = self.cluster.election.lock().handle(now, event);
        for action in actions {
            self.perform(action);
        }
    }

    async fn next_event(&mut self) -> Event {
        let election = &self.cluster.election;
        let deadline = election.lock().deadline();
        tokio::select! {
            reply = poll_fn(|context| poll_calls(&mut self.calls, context)) => reply,
            () = sleep_until(self.cluster.clock, deadline) => Event::Wake,
            () = election.recorded() => Event::Wake,
        }
    }

    fn perform(&mut self, action: Action) {
        let cluster = &self.cluster;
        match action {
            Action::Request(task, request) => {
                let call = self.begin(request);
                self.calls.insert(task, call);
            }
            Action::Abandon(task) => {
                self.calls.remove(&task);
            }
            Action::ChangeRole(change) => self.order = Some(Order::ChangeRole(change)),
            Action::SaveCursor(cursor) => store::save_cursor(&cluster.store, cursor),
            Action::SaveSiblings(siblings) => store::save_siblings(&cluster.store, &siblings),
            Action::KeepUnsent(records) => unsent::keep(&cluster.store, records),
            Action::ForgetUnsent(keys) => unsent::forget(&cluster.store, keys),
            Action::Tell(waiters, delivery) => cluster.election.tell(waiters, delivery),
            Action::RaiseFault { rule, fault } => cluster.faults.set(&rule, Some(fault)),
            Action::ClearFault { rule } => cluster.faults.set(&rule, None),
            Action::ForgetFaults => cluster.faults.clear(),
            Action::FeedWatchdog => self.watchdog.feed(),
            Action::Log(notice) => log(notice),
            Action::Exit(result) => self.order = Some(Order::Exit(result)),
        }
    }

    fn begin(&self, request: Request) -> Call {
        let cluster = Arc::clone(&self.cluster);
        match request {
            Request::Etcd(request) => Box::pin(async move { cluster.etcd.answer(request).await }),
            Request::Siblings(request) => {
                Box::pin(async move { cluster.call_siblings(request).await })
            }
            Request::Store(request) => {
                let store = cluster.store.clone();
                Box::pin(store::answer(store, self.accounts.clone(), request))
            }
            Request::Coordinator(request) => {
                let Some(hub) = self.hub.clone() else {
                    unreachable!("the core asks the coordinator only while the hub serves");
                };
                Box::pin(ask_coordinator(cluster, hub, request))
            }
        }
    }
}

/// Takes out a call that has ended, and returns its reply.
fn poll_calls(calls: &mut BTreeMap<Task, Call>, context: &mut Context<'_>) -> Poll<Event> {
    for (&task, call) in calls.iter_mut() {
        if let Poll::Ready(reply) = call.as_mut().poll(context) {
            calls.remove(&task);
            return Poll::Ready(Event::Reply(task, reply));
        }
    }
    Poll::Pending
}

async fn sleep_until(clock: Clock, deadline: Option<Time>) {
    match deadline {
        Some(deadline) => tokio::time::sleep(deadline - clock.now()).await,
        None => pending().await,
    }
}

async fn ask_coordinator(
    cluster: Arc<Cluster>,
    hub: ActiveHub,
    request: CoordinatorRequest,
) -> Reply {
    match request {
        CoordinatorRequest::Merge(records) => {
            let merged = cluster.merge(&hub, records).await;
            Reply::Merged(merged.map_err(|error| Failure::Coordinator(error.to_string())))
        }
        CoordinatorRequest::Summarise => Reply::Summary(summarise(&cluster, &hub).await),
        CoordinatorRequest::AnswerOffers(offers) => {
            match cluster.answer_offers(&hub, offers).await {
                Ok(()) => Reply::OffersAnswered,
                Err(_) => Reply::OffersLeft,
            }
        }
    }
}

async fn summarise(cluster: &Cluster, hub: &ActiveHub) -> Result<Summary, Failure> {
    let command = Summarise {
        station: cluster.settings.own.station.clone(),
        neighbour: cluster.settings.neighbour.clone(),
    };
    let answer = hub.ask(command).await;
    answer.map_err(|error| Failure::Coordinator(error.to_string()))
}

fn log(notice: Notice) {
    match notice {
        Notice::EtcdUnreachable { cause } => tracing::warn!(cause, "etcd cannot be reached"),
        Notice::StandingBy { active_station } => tracing::info!("standing by for {active_station}"),
        Notice::BedStranded => {
            tracing::warn!("a bed reaches only this hub, and this hub cannot reach the active one");
        }
        Notice::NowActive => tracing::info!("this hub is now active"),
        Notice::EtcdFilled => tracing::info!("etcd has been given the ward's state"),
        Notice::NotHandedOver { station, cause } => {
            let cause = cause.to_string();
            tracing::warn!(cause, "{station} may take over without the latest records");
        }
        Notice::NoLongerActive => tracing::info!("this hub is no longer active"),
    }
}
