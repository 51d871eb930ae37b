//! The slow and fast processor of each parameter, and the actor that keeps their results in order.

use std::collections::BTreeMap;
use std::time::Duration;

use actix::{
    Actor, Addr, AsyncContext, AtomicResponse, Context, Handler, MailboxError, Message,
    MessageResult, WrapFuture,
};
use alarm_engine::{
    Catalogue, Memory, Parameter, Processed, Processor, RuleSet, Sample, Selector, Summary, Time,
};
use service::Clock;
use tokio::sync::watch;

use crate::indicator::{AlarmIndicator, Passage, Step};
use crate::occupancy::Generation;

const TICK: Duration = Duration::from_millis(250);
/// Time moves on this far behind the clock when no source moves it, so that a sample a little late is still on time.
const GRACE: Duration = Duration::from_secs(1);

/// One source's samples, complete up to a time.
pub(crate) struct Samples {
    pub(crate) samples: Vec<Sample>,
    pub(crate) complete_until: Time,
    pub(crate) generation: u64,
    /// When acquisition began on them.
    pub(crate) acquired: Option<Time>,
}

impl Message for Samples {
    type Result = ();
}

/// Asks for the patient's last hours.
pub(crate) struct Recall;

impl Message for Recall {
    type Result = Memory;
}

/// The last hours were another patient's.
pub(crate) struct Forget;

impl Message for Forget {
    type Result = ();
}

/// Fans each instant out to the processors and hands the results on in order, so live alarms equal replayed ones.
pub(crate) struct Sequencer {
    clock: Clock,
    selector: Selector,
    memory: Memory,
    catalogue: watch::Receiver<Catalogue>,
    windows: [Duration; 2],
    /// Slow and fast, started at a parameter's first sample.
    processors: BTreeMap<Parameter, [Addr<ProcessorActor>; 2]>,
    indicator: Addr<AlarmIndicator>,
    generation: Generation,
    /// The generation whose values the selector and the processors hold.
    holding: u64,
}

impl Sequencer {
    pub(crate) fn new(
        clock: Clock,
        rules: &RuleSet,
        catalogue: watch::Receiver<Catalogue>,
        indicator: Addr<AlarmIndicator>,
        generation: Generation,
    ) -> Self {
        let selector = Selector::new(rules.catalogue().clone());
        Self {
            clock,
            selector,
            memory: Memory::default(),
            catalogue,
            windows: rules.windows(),
            processors: BTreeMap::new(),
            indicator,
            generation,
            holding: 0,
        }
    }

    fn process(
        &mut self,
        Samples {
            mut samples,
            complete_until,
            generation,
            acquired,
        }: Samples,
    ) -> impl Future<Output = ()> + use<> {
        let passage = Passage {
            acquisition: acquired,
            processors: Some(self.clock.now()),
            ..Passage::default()
        };
        let current = self.generation.current();
        if std::mem::replace(&mut self.holding, current) != current {
            self.selector = Selector::new(self.catalogue.borrow().clone());
            self.processors.clear();
        }
        samples.retain(|_| generation == current);
        samples
            .iter()
            .for_each(|sample| self.memory.handle_sample(sample));
        if self.catalogue.has_changed().unwrap_or(false) {
            self.selector
                .set_catalogue(self.catalogue.borrow_and_update().clone());
        }
        let mut instants: Vec<_> = samples
            .into_iter()
            .filter_map(|sample| self.selector.handle_sample(sample))
            .collect();
        instants.extend(self.selector.handle_time(complete_until));
        let mut work = Vec::new();
        for (at, samples) in instants {
            let start = |window| ProcessorActor(Processor::new(window)).start();
            let pair = |sample: Sample| {
                (
                    sample,
                    self.processors
                        .entry(sample.parameter)
                        .or_insert_with(|| self.windows.map(start))
                        .clone(),
                )
            };
            work.push((at, samples.into_iter().map(pair).collect()));
        }
        let indicator = self.indicator.clone();
        // An actor is gone only when the bed is stopping.
        async move {
            gather(
                work,
                Step {
                    instants: Vec::new(),
                    complete_until,
                    generation: current,
                    passage,
                },
                indicator,
            )
            .await
            .unwrap_or_default()
        }
    }
}

type Work = Vec<(Time, Vec<(Sample, [Addr<ProcessorActor>; 2])>)>;

async fn gather(
    work: Work,
    mut step: Step,
    indicator: Addr<AlarmIndicator>,
) -> Result<(), MailboxError> {
    for (at, samples) in work {
        let ask = |(sample, pair): (Sample, [Addr<ProcessorActor>; 2])| {
            (sample, pair.map(|actor| actor.send(Measure(sample))))
        };
        // All are asked before any is waited for.
        let asked: Vec<_> = samples.into_iter().map(ask).collect();
        let mut processed = Vec::new();
        for (sample, [slow, fast]) in asked {
            processed.push(Processed {
                sample,
                slow: slow.await?,
                fast: fast.await?,
            });
        }
        step.instants.push((at, processed));
    }
    indicator.send(step).await
}

impl Actor for Sequencer {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        context.run_interval(TICK, |this, context| {
            let step = this.process(Samples {
                samples: Vec::new(),
                complete_until: this.clock.now() - GRACE,
                generation: this.holding,
                acquired: None,
            });
            context.wait(step.into_actor(this));
        });
    }
}

impl Handler<Samples> for Sequencer {
    type Result = AtomicResponse<Self, ()>;

    fn handle(&mut self, samples: Samples, _: &mut Context<Self>) -> Self::Result {
        AtomicResponse::new(Box::pin(self.process(samples).into_actor(self)))
    }
}

impl Handler<Recall> for Sequencer {
    type Result = MessageResult<Recall>;

    fn handle(&mut self, _: Recall, _: &mut Context<Self>) -> Self::Result {
        MessageResult(self.memory.clone())
    }
}

impl Handler<Forget> for Sequencer {
    type Result = ();

    fn handle(&mut self, _: Forget, _: &mut Context<Self>) {
        self.memory = Memory::default();
    }
}

struct ProcessorActor(Processor);

struct Measure(Sample);

impl Message for Measure {
    type Result = Option<Summary>;
}

impl Actor for ProcessorActor {
    type Context = Context<Self>;
}

impl Handler<Measure> for ProcessorActor {
    type Result = Option<Summary>;

    fn handle(&mut self, Measure(sample): Measure, _: &mut Context<Self>) -> Option<Summary> {
        self.0.handle_sample(&sample)
    }
}
