//! The actor that gives one adapter its own queue, retries and health check.

use std::sync::Arc;
use std::time::Duration;

use actix::{
    Actor, ActorFutureExt, Addr, AsyncContext, Context, Handler, Message, Recipient, WrapFuture,
};
use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Gauge};
use service::{Clock, Telemetry};

use crate::queue::{Lane, Outcome, Queue};
use crate::{Adapter, AdapterConfig, Page, PageError, Reply};

const RETRY_TICK: Duration = Duration::from_millis(50);
/// Failures in a row, of pages or checks, after which the adapter counts as failing.
const FAILURES_THAT_COUNT: u32 = 2;

/// Asks for a page to be delivered.
#[derive(Debug)]
pub struct SendPage(pub Page);

impl Message for SendPage {
    type Result = ();
}

/// What a dispatcher tells its owner.
#[derive(Clone, Debug, PartialEq)]
pub enum Report {
    /// The other side has accepted the page.
    Delivered {
        /// The adapter's name.
        adapter: String,
        /// The page.
        page: Page,
        /// Since it was queued.
        after: Duration,
    },
    /// The page has not got through. It is still being tried, but the fallback should be used too.
    Failed {
        /// The adapter's name.
        adapter: String,
        /// The page.
        page: Page,
        /// Why.
        error: PageError,
    },
    /// The adapter has begun to fail, or works again.
    Health {
        /// The adapter's name.
        adapter: String,
        /// Why it is failing, or none if it works.
        failure: Option<String>,
    },
    /// The nurse-call system has answered.
    Replied {
        /// The adapter's name.
        adapter: String,
        /// What it said.
        reply: Reply,
    },
}

impl Message for Report {
    type Result = ();
}

/// Runs one adapter. However slow that is, it delays no other.
pub struct Dispatcher {
    config: Arc<AdapterConfig>,
    adapter: Arc<dyn Adapter>,
    owner: Recipient<Report>,
    clock: Clock,
    queue: Queue,
    under_way: usize,
    /// In a row. Checks and pages are counted apart, since a line that answers may still refuse every page.
    failed_pages: u32,
    failed_checks: u32,
    is_failing: bool,
    telemetry: Telemetry,
    waiting: Gauge<u64>,
    failing: Gauge<u64>,
    failures: Counter<u64>,
}

impl Dispatcher {
    /// Starts the adapter that `config` describes. Nothing is connected yet, so a peer that is down is no error.
    pub fn start(
        config: &AdapterConfig,
        owner: Recipient<Report>,
        telemetry: &Telemetry,
    ) -> Result<Addr<Self>, String> {
        let meter = telemetry.meter();
        Ok(Actor::start(Self {
            adapter: config.open()?,
            config: Arc::new(config.clone()),
            owner,
            clock: Clock::start(),
            queue: Queue::default(),
            under_way: 0,
            failed_pages: 0,
            failed_checks: 0,
            is_failing: false,
            telemetry: telemetry.clone(),
            waiting: meter
                .u64_gauge("wardwatch.adapter.queue")
                .with_description("Pages that are waiting or under way")
                .build(),
            failing: meter
                .u64_gauge("wardwatch.adapter.failing")
                .with_description("1 while the adapter is failing")
                .build(),
            failures: meter
                .u64_counter("wardwatch.adapter.failures")
                .with_description("Attempts and checks that failed")
                .build(),
        }))
    }

    fn label(&self) -> [KeyValue; 1] {
        [KeyValue::new("adapter", self.config.name().to_owned())]
    }

    fn send_due(&mut self, context: &mut Context<Self>) {
        let room = self.adapter.concurrency().saturating_sub(self.under_way);
        if room == 0 {
            return;
        }
        for (lane, page) in self.queue.take_due(self.clock.now(), room) {
            self.under_way += 1;
            let (config, adapter, telemetry) = (
                Arc::clone(&self.config),
                Arc::clone(&self.adapter),
                self.telemetry.clone(),
            );
            let attempt =
                elsewhere(async move { config.deliver(&*adapter, page, &telemetry).await });
            context.spawn(attempt.into_actor(self).map(move |result, this, context| {
                this.under_way -= 1;
                this.handle_result(&lane, result);
                this.send_due(context);
            }));
        }
    }

    fn handle_result(&mut self, lane: &Lane, result: Result<(), PageError>) {
        let adapter = self.config.name().to_owned();
        match (
            self.queue.handle_result(self.clock.now(), lane, &result),
            &result,
        ) {
            (Outcome::Delivered(page, after), _) => self.owner.do_send(Report::Delivered {
                adapter,
                page,
                after,
            }),
            (Outcome::Failing(page), Err(error)) => self.owner.do_send(Report::Failed {
                adapter,
                page,
                error: error.clone(),
            }),
            (Outcome::Failing(_) | Outcome::Retrying, _) => {}
        }
        self.failed_pages = match result {
            Ok(()) => 0,
            Err(PageError::Unavailable(_)) => self.failed_pages.saturating_add(1),
            Err(PageError::Refused(_)) => FAILURES_THAT_COUNT,
        };
        self.report_health(result.err());
    }

    fn check(&mut self, context: &mut Context<Self>) {
        let Some(interval) = self.adapter.check_every() else {
            return;
        };
        let (config, adapter) = (Arc::clone(&self.config), Arc::clone(&self.adapter));
        let check = elsewhere(async move { config.bounded(adapter.check()).await });
        context.spawn(check.into_actor(self).map(move |result, this, context| {
            this.failed_checks = if result.is_ok() {
                0
            } else {
                this.failed_checks.saturating_add(1)
            };
            if result.is_ok() && this.queue.len() == 0 {
                this.failed_pages = 0;
            }
            for reply in result.iter().flatten() {
                this.owner.do_send(Report::Replied {
                    adapter: this.config.name().to_owned(),
                    reply: reply.clone(),
                });
            }
            // A line that is down is not hammered, and one that has just failed is not left unwatched.
            let wait = if result.is_ok() {
                interval
            } else {
                Duration::from_secs(1)
            };
            this.report_health(result.err());
            context.run_later(wait, Self::check);
        }));
    }

    fn report_health(&mut self, error: Option<PageError>) {
        if error.is_some() {
            self.failures.add(1, &self.label());
        }
        let is_failing = self.failed_pages.max(self.failed_checks) >= FAILURES_THAT_COUNT;
        if std::mem::replace(&mut self.is_failing, is_failing) != is_failing {
            let failure = error.filter(|_| is_failing).map(|error| error.to_string());
            self.owner.do_send(Report::Health {
                adapter: self.config.name().to_owned(),
                failure,
            });
        }
    }
}

/// Runs `work` as a task of its own, so that it is not polled with every other attempt.
fn elsewhere<T: Send + 'static>(
    work: impl Future<Output = Result<T, PageError>> + Send + 'static,
) -> impl Future<Output = Result<T, PageError>> + 'static {
    let task = tokio::spawn(work);
    async move {
        task.await
            .unwrap_or_else(|error| Err(PageError::Unavailable(error.to_string())))
    }
}

impl Actor for Dispatcher {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        context.run_interval(RETRY_TICK, Self::send_due);
        self.failures.add(0, &self.label());
        context.run_interval(Duration::from_secs(1), |this, _| {
            this.waiting.record(this.queue.len() as u64, &this.label());
            this.failing.record(this.is_failing.into(), &this.label());
        });
        self.check(context);
    }
}

impl Handler<SendPage> for Dispatcher {
    type Result = ();

    fn handle(&mut self, SendPage(page): SendPage, context: &mut Context<Self>) {
        if self.queue.push(self.clock.now(), self.config.finish(page)) {
            self.telemetry.count_dropped("pages_of_ended_incidents", 1);
        }
        self.send_due(context);
    }
}
