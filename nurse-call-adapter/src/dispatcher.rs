//! The actor that gives one adapter its own queue, retries and health check.

use std::sync::Arc;
use std::time::Duration;

use actix::{
    Actor, ActorFutureExt, Addr, AsyncContext, Context, Handler, Message, Recipient, WrapFuture,
};
use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Gauge};
use service::{Clock, Telemetry};

use crate::adapter::{Adapter, PageError, RECHECK_AFTER_FAILURE, Reply};
use crate::config::AdapterConfig;
use crate::page::Page;
use crate::queue::{Lane, Outcome, Pushed, Queue};

const RETRY_TICK: Duration = Duration::from_millis(50);
const METRICS_TICK: Duration = Duration::from_secs(1);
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
    /// The page has not got through. It is still being tried, but the fallback should be used
    /// too.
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
    /// Failures in a row. Pages and checks are counted apart, since a line that answers may still
    /// refuse every page.
    failed_pages: u32,
    failed_checks: u32,
    is_failing: bool,
    telemetry: Telemetry,
    metrics: Metrics,
}

impl Dispatcher {
    /// Starts the adapter that `config` describes. Nothing is connected yet, so a peer that is down
    /// is no error.
    pub fn start(
        config: &AdapterConfig,
        owner: Recipient<Report>,
        telemetry: &Telemetry,
    ) -> Result<Addr<Self>, String> {
        let adapter = config.open().map_err(|error| error.to_string())?;
        Ok(Actor::start(Self {
            config: Arc::new(config.clone()),
            adapter,
            owner,
            clock: Clock::start(),
            queue: Queue::default(),
            under_way: 0,
            failed_pages: 0,
            failed_checks: 0,
            is_failing: false,
            telemetry: telemetry.clone(),
            metrics: Metrics::new(config.name(), telemetry),
        }))
    }

    fn send_due(&mut self, context: &mut Context<Self>) {
        let room = self.adapter.concurrency().saturating_sub(self.under_way);
        if room == 0 {
            return;
        }
        for (lane, page) in self.queue.take_due(self.clock.now(), room) {
            self.start_attempt(lane, page, context);
        }
    }

    fn start_attempt(&mut self, lane: Lane, page: Page, context: &mut Context<Self>) {
        let config = Arc::clone(&self.config);
        let adapter = Arc::clone(&self.adapter);
        let telemetry = self.telemetry.clone();

        self.under_way += 1;
        let attempt = in_own_task(async move { config.deliver(&*adapter, page, &telemetry).await });
        context.spawn(attempt.into_actor(self).map(move |result, this, context| {
            this.under_way -= 1;
            this.handle_page_result(&lane, result);
            this.send_due(context);
        }));
    }

    fn handle_page_result(&mut self, lane: &Lane, result: Result<(), PageError>) {
        let adapter = self.config.name().to_owned();
        match self.queue.handle_result(self.clock.now(), lane, &result) {
            Outcome::Delivered(page, after) => self.owner.do_send(Report::Delivered {
                adapter,
                page,
                after,
            }),
            Outcome::Failing(page) => {
                if let Err(error) = &result {
                    self.owner.do_send(Report::Failed {
                        adapter,
                        page,
                        error: error.clone(),
                    });
                }
            }
            Outcome::Retrying => {}
        }

        self.failed_pages = match result {
            Ok(()) => 0,
            Err(PageError::Unavailable(_)) => self.failed_pages.saturating_add(1),
            Err(PageError::Refused(_)) => FAILURES_THAT_COUNT,
        };
        self.report_health(result.err());
    }

    fn start_check(&mut self, context: &mut Context<Self>) {
        let Some(interval) = self.adapter.check_every() else {
            return;
        };
        let config = Arc::clone(&self.config);
        let adapter = Arc::clone(&self.adapter);

        let check = in_own_task(async move { config.within_timeout(adapter.check()).await });
        context.spawn(check.into_actor(self).map(move |result, this, context| {
            let wait = match result {
                Ok(replies) => {
                    this.handle_passed_check(replies);
                    interval
                }
                Err(error) => {
                    this.handle_failed_check(error);
                    RECHECK_AFTER_FAILURE
                }
            };
            context.run_later(wait, Self::start_check);
        }));
    }

    fn handle_passed_check(&mut self, replies: Vec<Reply>) {
        self.failed_checks = 0;
        if self.queue.len() == 0 {
            self.failed_pages = 0;
        }

        for reply in replies {
            self.owner.do_send(Report::Replied {
                adapter: self.config.name().to_owned(),
                reply,
            });
        }
        self.report_health(None);
    }

    fn handle_failed_check(&mut self, error: PageError) {
        self.failed_checks = self.failed_checks.saturating_add(1);
        self.report_health(Some(error));
    }

    /// Tells the owner if the latest page or check has changed whether the adapter is failing.
    fn report_health(&mut self, error: Option<PageError>) {
        if error.is_some() {
            self.metrics.add_failures(1);
        }

        let is_failing = self.failed_pages.max(self.failed_checks) >= FAILURES_THAT_COUNT;
        if is_failing == self.is_failing {
            return;
        }
        self.is_failing = is_failing;

        let failure = match error {
            Some(error) if is_failing => Some(error.to_string()),
            Some(_) | None => None,
        };
        self.owner.do_send(Report::Health {
            adapter: self.config.name().to_owned(),
            failure,
        });
    }

    fn record_gauges(&mut self, _: &mut Context<Self>) {
        let metrics = &self.metrics;
        let waiting = self.queue.len() as u64;
        let failing = u64::from(self.is_failing);
        metrics.waiting.record(waiting, &metrics.labels);
        metrics.failing.record(failing, &metrics.labels);
    }
}

impl Actor for Dispatcher {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        context.run_interval(RETRY_TICK, Self::send_due);

        // A counter is exported only once something has been added to it.
        self.metrics.add_failures(0);
        context.run_interval(METRICS_TICK, Self::record_gauges);

        self.start_check(context);
    }
}

impl Handler<SendPage> for Dispatcher {
    type Result = ();

    fn handle(&mut self, SendPage(page): SendPage, context: &mut Context<Self>) {
        let now = self.clock.now();
        let page = self.config.fill_in(page);
        if self.queue.push(now, page) == Pushed::InPlaceOfEndedIncident {
            self.telemetry.count_dropped("pages_of_ended_incidents", 1);
        }
        self.send_due(context);
    }
}

struct Metrics {
    labels: [KeyValue; 1],
    waiting: Gauge<u64>,
    failing: Gauge<u64>,
    failures: Counter<u64>,
}

impl Metrics {
    fn new(adapter: &str, telemetry: &Telemetry) -> Self {
        let meter = telemetry.meter();
        Self {
            labels: [KeyValue::new("adapter", adapter.to_owned())],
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
        }
    }

    fn add_failures(&self, count: u64) {
        self.failures.add(count, &self.labels);
    }
}

/// Runs `work` as a task of its own, so that it is not polled with every other attempt.
fn in_own_task<T: Send + 'static>(
    work: impl Future<Output = Result<T, PageError>> + Send + 'static,
) -> impl Future<Output = Result<T, PageError>> + 'static {
    let task = tokio::spawn(work);
    async move {
        task.await
            .unwrap_or_else(|error| Err(PageError::Unavailable(error.to_string())))
    }
}
