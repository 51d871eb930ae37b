//! What the hub or the bedside page asks of the bed and gets an answer to.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use actix::{Addr, Context, Handler, Message};
use alarm_engine::{Catalogue, Parameter};
use proto::v1::bed_message::Body;
use proto::v1::{self, PreviewReport};
use tokio::sync::oneshot;

use super::AlarmIndicator;
use crate::processors::Recall;
use crate::uplink::{Up, Uplink};

const OBSERVED: [Parameter; 7] = [
    Parameter::SYSTOLIC,
    Parameter::DIASTOLIC,
    Parameter::MEAN_PRESSURE,
    Parameter::TEMPERATURE,
    Parameter::OXYGEN_FLOW,
    Parameter::CONSCIOUSNESS,
    Parameter::GLUCOSE,
];
const MOST_PREVIEWS_WAITING: usize = 4;

pub(crate) enum Request {
    Change(v1::SettingsChange, Asker),
    Preview(v1::Preview, Asker),
    Observe(v1::Observations, Asker),
}

impl Message for Request {
    type Result = ();
}

pub(crate) enum Asker {
    Hub(Addr<Uplink>),
    Bedside(oneshot::Sender<Body>),
}

impl Asker {
    pub(super) fn answer(self, body: Body) {
        match self {
            Self::Hub(uplink) => uplink.do_send(Up::Answer(body)),
            Self::Bedside(page) => drop(page.send(body)),
        }
    }
}

impl Handler<Request> for AlarmIndicator {
    type Result = ();

    fn handle(&mut self, request: Request, _: &mut Context<Self>) {
        match request {
            Request::Change(change, asker) => self.change_settings(&change, asker),
            Request::Preview(preview, asker) => self.preview(preview, asker),
            Request::Observe(
                v1::Observations {
                    request,
                    values,
                    age_ms,
                    stay,
                },
                asker,
            ) => {
                let observed = observed(&values, self.core.rule_set().catalogue());
                let observed = if stay == self.occupancy.stay {
                    observed
                } else {
                    Err("the bed has another patient".into())
                };
                for (parameter, value) in observed.iter().flatten() {
                    self.core.handle_observation(
                        *parameter,
                        *value,
                        Duration::from_millis(age_ms.into()),
                    );
                }
                asker.answer(Body::Receipt(v1::Receipt {
                    request,
                    refusal: observed.err(),
                }));
            }
        }
        self.publish(true);
    }
}

impl AlarmIndicator {
    /// One at a time and on another thread, so that the alarm path keeps a core.
    fn preview(
        &self,
        v1::Preview {
            request,
            settings_json,
        }: v1::Preview,
        asker: Asker,
    ) {
        let refusal = move |cause| PreviewReport {
            request,
            refusal: Some(cause),
            ..PreviewReport::default()
        };
        if Arc::strong_count(&self.previews) > MOST_PREVIEWS_WAITING {
            return asker.answer(Body::Preview(PreviewReport {
                request,
                busy: true,
                ..PreviewReport::default()
            }));
        }
        let (turn, settings, memory) = (
            Arc::clone(&self.previews),
            self.settings.clone(),
            self.wiring.sequencer.send(Recall),
        );
        tokio::spawn(async move {
            let (memory, _turn) = (memory.await.unwrap_or_default(), turn.lock().await);
            let replayed = tokio::task::spawn_blocking(move || {
                settings.preview(&memory, settings_json.as_deref())
            });
            let report = replayed
                .await
                .unwrap_or_else(|error| Err(error.to_string()));
            asker.answer(Body::Preview(
                report.map_or_else(refusal, |report| PreviewReport { request, ..report }),
            ));
        });
    }
}

fn observed(
    values: &BTreeMap<String, f64>,
    catalogue: &Catalogue,
) -> Result<Vec<(Parameter, f64)>, String> {
    let checked = |(name, value): (&String, &f64)| {
        let parameter = OBSERVED
            .into_iter()
            .find(|parameter| parameter.as_str() == name);
        let Some((parameter, quantity)) =
            parameter.and_then(|parameter| Some((parameter, catalogue.get(parameter)?)))
        else {
            let known = OBSERVED.map(|parameter| parameter.to_string()).join(", ");
            return Err(format!(
                "{:?} cannot be entered by hand; these can: {known}",
                name.chars().take(40).collect::<String>()
            ));
        };
        if !quantity.admits(*value) || parameter == Parameter::CONSCIOUSNESS && value.fract() != 0.0
        {
            let [least, most] = quantity.range;
            return Err(format!(
                "{} cannot be {value}; it goes from {least} to {most} {}",
                quantity.label, quantity.unit
            )
            .trim_end()
            .to_owned());
        }
        Ok((parameter, *value))
    };
    match values.get("systolic").zip(values.get("diastolic")) {
        Some((systolic, diastolic)) if diastolic >= systolic => {
            Err("the diastolic pressure must be below the systolic".into())
        }
        _ if values.is_empty() => Err("there is no value".into()),
        _ => values.iter().map(checked).collect(),
    }
}
