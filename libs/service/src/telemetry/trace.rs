//! Spans that follow one alarm from process to process.

use std::collections::HashMap;
use std::fmt;
use std::time::{Duration, SystemTime};

use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{Span as _, Status, TraceContextExt, Tracer};
use opentelemetry::{Context, KeyValue};
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::SdkTracer;

const HEADER: &str = "traceparent";

/// A place in a trace, as a W3C `traceparent`. An empty or unreadable one is no place, and begins a
/// new trace.
#[derive(Clone, Copy, Debug, Default)]
pub struct Trace<'a>(pub &'a str);

/// Shows the trace's id, for the log.
impl fmt::Display for Trace<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.get(3..35) {
            Some(id) if id.bytes().all(|digit| digit.is_ascii_hexdigit()) => f.write_str(id),
            _ => f.write_str("none"),
        }
    }
}

/// One step in an alarm's way. It ends when it is dropped. Nothing that names a patient belongs in
/// it.
#[derive(Debug)]
pub struct TraceSpan(Step);

#[derive(Debug)]
enum Step {
    Recorded(Box<opentelemetry_sdk::trace::Span>),
    /// With no collector, the parent's place is only passed on, for the logs.
    PassedOn(String),
}

impl TraceSpan {
    pub(super) fn start(
        tracer: &SdkTracer,
        name: &'static str,
        parent: Trace<'_>,
        ago: Duration,
    ) -> Self {
        let carrier = HashMap::from([(HEADER.to_owned(), parent.0.to_owned())]);
        let parent = TraceContextPropagator::new().extract_with_context(&Context::new(), &carrier);
        let span = tracer
            .span_builder(name)
            .with_start_time(before(ago))
            .start_with_context(tracer, &parent);
        Self(Step::Recorded(Box::new(span)))
    }

    pub(super) fn passing_on(parent: Trace<'_>) -> Self {
        Self(Step::PassedOn(parent.0.to_owned()))
    }

    fn record(&mut self, change: impl FnOnce(&mut opentelemetry_sdk::trace::Span)) {
        if let Step::Recorded(span) = &mut self.0 {
            change(span);
        }
    }

    /// Adds an attribute.
    pub fn with(mut self, key: &'static str, value: impl ToString) -> Self {
        self.record(|span| span.set_attribute(KeyValue::new(key, value.to_string())));
        self
    }

    /// Marks it as failed. The cause is one of the code's own words, since a peer's might quote a
    /// page.
    pub fn fail(&mut self, cause: &'static str) {
        self.record(|span| span.set_status(Status::error(cause)));
    }

    /// Its own place, for the spans that follow from it.
    pub fn traceparent(&self) -> String {
        let span_context = match &self.0 {
            Step::Recorded(span) => span.span_context().clone(),
            Step::PassedOn(traceparent) => return traceparent.clone(),
        };
        let context = Context::new().with_remote_span_context(span_context);
        let mut carrier: HashMap<String, String> = HashMap::new();
        TraceContextPropagator::new().inject_context(&context, &mut carrier);
        carrier.remove(HEADER).unwrap_or_default()
    }

    /// Ends it `ago`, and returns its place.
    pub fn ended(mut self, ago: Duration) -> String {
        self.record(|span| span.end_with_timestamp(before(ago)));
        self.traceparent()
    }
}

fn before(ago: Duration) -> SystemTime {
    SystemTime::now()
        .checked_sub(ago)
        .unwrap_or(SystemTime::UNIX_EPOCH)
}
