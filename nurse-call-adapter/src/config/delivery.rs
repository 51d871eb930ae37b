//! What the keys that all kinds share do to a page on its way to an adapter.

use std::time::Duration;

use alarm_engine::Span;
use service::{Telemetry, Trace};

use super::AdapterConfig;
use crate::adapter::{Adapter, PageError};
use crate::page::Page;

impl AdapterConfig {
    /// The page as this adapter may see it, with its text filled in.
    pub(crate) fn fill_in(&self, mut page: Page) -> Page {
        if !self.common.send_patient {
            page.patient = None;
        }

        let longest = match self.common.max_length {
            Some(length) => length,
            None => self.protocol.longest_text(),
        };
        page.text = self.common.text.message(&page, longest);
        page
    }

    /// One attempt at a page, as a span of the alarm's trace.
    pub(crate) async fn deliver(
        &self,
        adapter: &dyn Adapter,
        mut page: Page,
        telemetry: &Telemetry,
    ) -> Result<(), PageError> {
        let mut span = telemetry
            .span("page", Trace(&page.traceparent), Duration::ZERO)
            .with("adapter", self.name())
            .with("kind", self.kind())
            .with("incident", &page.incident)
            .with("action", format!("{:?}", page.action).to_lowercase())
            .with("tier", &page.tier);
        let traceparent = span.traceparent();
        page.traceparent = if telemetry.is_exported() {
            traceparent.clone()
        } else {
            String::new()
        };

        let result = self.within_timeout(adapter.deliver(&page)).await;
        match &result {
            Ok(()) => tracing::debug!(
                trace_id = %Trace(&traceparent),
                adapter = self.name(),
                page = page.id,
                "delivered"
            ),
            Err(PageError::Refused(_)) => span.fail("refused"),
            Err(PageError::Unavailable(_)) => span.fail("unavailable"),
        }
        result
    }

    /// Gives `work` up after the adapter's time-out.
    pub(crate) async fn within_timeout<T>(
        &self,
        work: impl Future<Output = Result<T, PageError>>,
    ) -> Result<T, PageError> {
        let timeout = self.common.timeout.unwrap_or(Span(self.protocol.timeout()));
        match tokio::time::timeout(timeout.0, work).await {
            Ok(result) => result,
            Err(_elapsed) => Err(PageError::Unavailable(format!("no answer in {timeout}"))),
        }
    }
}
