//! The slow and fast processor of each parameter, and the actor that keeps their results in order.

use std::collections::BTreeMap;
use std::time::Duration;

use actix::dev::Request;
use actix::{
    Actor, Addr, AsyncContext, AtomicResponse, Context, Handler, MailboxError, Message,
    MessageResult, Recipient, WrapFuture,
};
use alarm_engine::{
    Catalogue, Memory, Parameter, Processed, Processor, RuleSet, Sample, Selector, Summary, Time,
};
use service::Clock;
use tokio::sync::watch;

use crate::messages::{ClearMemory, CopyMemory, ProcessedSamples, Samples, StageTimes};
use crate::occupancy::Generation;

const TICK: Duration = Duration::from_millis(250);
/// Time moves on this far behind the clock when no source moves it, so that a sample a little late
/// is still on time.
const GRACE: Duration = Duration::from_secs(1);

/// Fans each instant out to the processors and hands the results on in order, so that live alarms
/// equal replayed ones.
pub(crate) struct Sequencer {
    clock: Clock,
    selector: Selector,
    memory: Memory,
    catalogue: watch::Receiver<Catalogue>,
    slow_window: Duration,
    fast_window: Duration,
    /// Each pair is started at its parameter's first sample.
    processors: BTreeMap<Parameter, ProcessorPair>,
    indicator: Recipient<ProcessedSamples>,
    generation: Generation,
    /// The generation whose values the selector and the processors hold.
    held_generation: u64,
}

impl Sequencer {
    pub(crate) fn new(
        clock: Clock,
        rules: &RuleSet,
        catalogue: watch::Receiver<Catalogue>,
        indicator: Recipient<ProcessedSamples>,
        generation: Generation,
    ) -> Self {
        let [slow_window, fast_window] = rules.windows();
        Self {
            clock,
            selector: Selector::new(rules.catalogue().clone()),
            memory: Memory::default(),
            catalogue,
            slow_window,
            fast_window,
            processors: BTreeMap::new(),
            indicator,
            generation,
            held_generation: 0,
        }
    }

    /// The future ends once the indicator has judged the samples.
    fn process(&mut self, batch: Samples) -> impl Future<Output = ()> + use<> {
        let stage_times = StageTimes {
            acquisition: batch.acquired,
            processors: Some(self.clock.now()),
            ..StageTimes::default()
        };

        let generation = self.generation.current();
        if generation != self.held_generation {
            self.held_generation = generation;
            self.selector = Selector::new(self.catalogue.borrow().clone());
            self.processors.clear();
        }
        let mut samples = batch.samples;
        if batch.generation != generation {
            samples.clear();
        }

        for sample in &samples {
            self.memory.handle_sample(sample);
        }
        let work = self.select(samples, batch.complete_until);

        let complete_until = batch.complete_until;
        let indicator = self.indicator.clone();
        async move {
            // A message fails only if its actor is gone, which is when the bed is stopping.
            let Ok(instants) = run_processors(work).await else {
                return;
            };
            let processed = ProcessedSamples {
                instants,
                complete_until,
                generation,
                stage_times,
            };
            let _ = indicator.send(processed).await;
        }
    }

    /// The instants that are complete, with one sample for each of their parameters.
    fn select(&mut self, samples: Vec<Sample>, complete_until: Time) -> Vec<(Time, Vec<Job>)> {
        if self.catalogue.has_changed().unwrap_or(false) {
            let catalogue = self.catalogue.borrow_and_update().clone();
            self.selector.set_catalogue(catalogue);
        }

        let mut instants = Vec::new();
        for sample in samples {
            instants.extend(self.selector.handle_sample(sample));
        }
        instants.extend(self.selector.handle_time(complete_until));

        let mut work = Vec::new();
        for (at, samples) in instants {
            let mut jobs = Vec::with_capacity(samples.len());
            for sample in samples {
                let processors = self.processors_of(sample.parameter);
                jobs.push(Job { sample, processors });
            }
            work.push((at, jobs));
        }
        work
    }

    fn processors_of(&mut self, parameter: Parameter) -> ProcessorPair {
        let start = || ProcessorPair {
            slow: ProcessorActor::start_with(self.slow_window),
            fast: ProcessorActor::start_with(self.fast_window),
        };
        self.processors
            .entry(parameter)
            .or_insert_with(start)
            .clone()
    }

    fn handle_tick(&mut self, context: &mut Context<Self>) {
        let judged = self.process(Samples {
            samples: Vec::new(),
            complete_until: self.clock.now() - GRACE,
            generation: self.held_generation,
            acquired: None,
        });
        context.wait(judged.into_actor(self));
    }
}

impl Actor for Sequencer {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        context.run_interval(TICK, Self::handle_tick);
    }
}

impl Handler<Samples> for Sequencer {
    type Result = AtomicResponse<Self, ()>;

    fn handle(&mut self, samples: Samples, _: &mut Context<Self>) -> Self::Result {
        AtomicResponse::new(Box::pin(self.process(samples).into_actor(self)))
    }
}

impl Handler<CopyMemory> for Sequencer {
    type Result = MessageResult<CopyMemory>;

    fn handle(&mut self, _: CopyMemory, _: &mut Context<Self>) -> Self::Result {
        MessageResult(self.memory.clone())
    }
}

impl Handler<ClearMemory> for Sequencer {
    type Result = ();

    fn handle(&mut self, _: ClearMemory, _: &mut Context<Self>) {
        self.memory = Memory::default();
    }
}

#[derive(Clone)]
struct ProcessorPair {
    slow: Addr<ProcessorActor>,
    fast: Addr<ProcessorActor>,
}

/// A sample, and the processors that are to have it.
struct Job {
    sample: Sample,
    processors: ProcessorPair,
}

/// A sample that has been sent to its processors.
struct SentJob {
    sample: Sample,
    slow: Request<ProcessorActor, Summarise>,
    fast: Request<ProcessorActor, Summarise>,
}

async fn run_processors(
    work: Vec<(Time, Vec<Job>)>,
) -> Result<Vec<(Time, Vec<Processed>)>, MailboxError> {
    let mut instants = Vec::new();
    for (at, jobs) in work {
        // All are asked before any is waited for.
        let mut sent = Vec::with_capacity(jobs.len());
        for Job { sample, processors } in jobs {
            sent.push(SentJob {
                sample,
                slow: processors.slow.send(Summarise(sample)),
                fast: processors.fast.send(Summarise(sample)),
            });
        }

        let mut processed = Vec::new();
        for job in sent {
            processed.push(Processed {
                sample: job.sample,
                slow: job.slow.await?,
                fast: job.fast.await?,
            });
        }
        instants.push((at, processed));
    }
    Ok(instants)
}

struct ProcessorActor {
    core: Processor,
}

/// Adds a sample to a processor's window, and asks for the summary of that.
struct Summarise(Sample);

impl Message for Summarise {
    type Result = Option<Summary>;
}

impl ProcessorActor {
    fn start_with(window: Duration) -> Addr<Self> {
        let core = Processor::new(window);
        Self { core }.start()
    }
}

impl Actor for ProcessorActor {
    type Context = Context<Self>;
}

impl Handler<Summarise> for ProcessorActor {
    type Result = Option<Summary>;

    fn handle(&mut self, Summarise(sample): Summarise, _: &mut Context<Self>) -> Option<Summary> {
        self.core.handle_sample(&sample)
    }
}
