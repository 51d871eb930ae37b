//! Decides, for one incident, who is paged when, and who is told that it is over.

use std::collections::BTreeMap;
use std::time::Duration;

use alarm_engine::{Kind, Priority};
use nurse_call_adapter::{Action, Page, Recipient};

use super::record::{Acknowledgement, Entry, Happening, Incident, Route, Told};
use super::{Alarm, Context, Effect, Now};
use crate::core::escalation::Tier;
use crate::core::tally::Counted;

/// An incident that nobody answers for days stops adding its repeated pages to the timeline.
const LONGEST_TIMELINE: u32 = 2000;
/// Time for the beds to connect and say what is still up.
const LEAST_WAIT_AFTER_RESTART: Duration = Duration::from_secs(2);

/// Why a page is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Why {
    Unanswered,
    Declined,
    Reminder,
    Restarted,
    Returned,
    Worse,
    NewCondition,
    HigherPriority,
}

impl Why {
    fn words(self) -> &'static str {
        match self {
            Self::Unanswered => "nobody has answered",
            Self::Declined => "somebody cannot attend",
            Self::Reminder => "it is still going on",
            Self::Restarted => "the hub has restarted or taken over",
            Self::Returned => "it has come back",
            Self::Worse => "the value is markedly worse",
            Self::NewCondition => "a new alarm",
            Self::HigherPriority => "the priority has risen",
        }
    }
}

/// An incident, with all that is needed to act on it at one moment.
pub(super) struct Paging<'a> {
    pub(super) incident: &'a mut Incident,
    pub(super) context: &'a mut Context,
    pub(super) now: Now,
}

impl Paging<'_> {
    pub(super) fn note(&mut self, event: Happening, text: String) {
        self.note_about(None, event, text);
    }

    pub(super) fn note_about(&mut self, alarm: Option<&Alarm>, event: Happening, text: String) {
        let traceparent = alarm.unwrap_or(&self.incident.headline).traceparent.clone();
        let Incident {
            serial,
            timeline_length,
            ..
        } = self.incident;
        let is_routine = matches!(
            event,
            Happening::Paging | Happening::Delivered | Happening::Failed | Happening::Status
        );
        if *timeline_length < LONGEST_TIMELINE
            || !is_routine && *timeline_length < 2 * LONGEST_TIMELINE
        {
            let entry = Entry {
                unix_ms: self.now.unix_ms,
                event,
                text,
                alarm: alarm.and_then(Alarm::name),
            };
            self.context.effects.push(Effect::Note {
                serial: *serial,
                index: *timeline_length,
                entry,
                traceparent,
            });
            *timeline_length += 1;
        }
        self.context.changed.insert(*serial);
    }

    fn count(&mut self, counted: Counted) {
        self.context
            .effects
            .push(Effect::Count(self.incident.bed.clone(), counted));
    }

    /// Acts on the incident's alarms as they now stand, and on its deadline.
    pub(super) fn review(&mut self) {
        self.incident.refresh_headline();
        self.forget_old_news();
        if self.incident.priority() < Some(Priority::Medium) {
            return self.calm_down();
        }
        let has_returned = !self.incident.is_urgent && self.become_urgent();
        let is_answered = self.incident.acknowledgement.is_some();
        let is_due = self.now.time >= self.incident.due;
        let is_violating = || {
            self.incident
                .alarms
                .iter()
                .any(|alarm| alarm.priority > Priority::Low && !alarm.recovering)
        };
        let reminder = (is_answered && is_due && is_violating()).then_some(Why::Reminder);
        match self.take_news().or(reminder) {
            Some(why) if is_answered || self.incident.tier.is_none() => self.start_over(why),
            Some(why) => self.page_all_so_far(why),
            None if is_answered => {}
            None if has_returned => self.page_same_tier(Why::Returned),
            None if is_due => self.page_next_tier(Why::Unanswered),
            None => {}
        }
    }

    /// An alarm that returns after `rejoin` is news again, even if another has kept the incident open meanwhile.
    fn forget_old_news(&mut self) {
        let (Incident { told, alarms, .. }, now) = (&mut *self.incident, self.now.time);
        let mut present = BTreeMap::new();
        for alarm in alarms.iter() {
            let priority = present.entry(alarm.topic()).or_insert(alarm.priority);
            *priority = alarm.priority.max(*priority);
        }
        told.retain(|topic, told| {
            [Priority::Medium, Priority::High]
                .into_iter()
                .all(|priority| {
                    if present.get(topic) >= Some(&priority) {
                        let since = told
                            .absent_since
                            .remove(&priority)
                            .filter(|_| priority <= told.priority);
                        return since.is_none_or(|since| now - since <= self.context.policy.rejoin);
                    }
                    told.absent_since.entry(priority).or_insert(now);
                    true
                })
        });
    }

    /// Says whether this continues an earlier spell, whose tier and acknowledgement then still count.
    fn become_urgent(&mut self) -> bool {
        let incident = &mut *self.incident;
        incident.is_urgent = true;
        let calm_for = incident
            .calm_since
            .map(|since| self.now.time - since)
            .filter(|calm| *calm <= self.context.policy.rejoin);
        match calm_for {
            // The tier's wait stood still meanwhile, so an alarm that comes and goes still escalates.
            Some(calm_for) if incident.acknowledgement.is_none() => {
                incident.due = incident.due + calm_for
            }
            Some(_) => {}
            None => {
                (incident.acknowledgement, incident.tier) = (None, None);
                incident.told.clear();
            }
        }
        calm_for.is_some()
    }

    fn calm_down(&mut self) {
        if std::mem::take(&mut self.incident.is_urgent) {
            self.incident.calm_since = Some(self.now.time);
            self.context.changed.insert(self.incident.serial);
            for route in std::mem::take(&mut self.incident.called) {
                self.send(Action::Cancel, &route);
                self.incident.cancelling.insert(route);
            }
        }
        if self.incident.alarms.is_empty() && self.incident.is_open() {
            (self.incident.closed_ms, self.incident.closed_at) =
                (Some(self.now.unix_ms), self.now.time);
            self.note(Happening::Closed, "No alarm is left".into());
        }
    }

    /// What people have not been told yet. From here on they count as told.
    fn take_news(&mut self) -> Option<Why> {
        let (incident, mut news) = (&mut *self.incident, None);
        for alarm in incident
            .alarms
            .iter()
            .filter(|alarm| alarm.priority > Priority::Low)
        {
            let mut why = None;
            let told = incident.told.entry(alarm.topic()).or_insert_with(|| {
                why = Some(Why::NewCondition);
                Told {
                    priority: alarm.priority,
                    severity: Default::default(),
                    absent_since: Default::default(),
                }
            });
            if alarm.priority > told.priority {
                (told.priority, why) = (alarm.priority, Some(Why::HigherPriority));
            }
            if let Some(severity) = alarm.severity() {
                let (known, worst) = told
                    .severity
                    .entry(alarm.condition.clone())
                    .or_insert((severity, severity));
                *worst = worst.max(severity);
                why = why.or((severity >= *known + 1.0 - 1e-9).then_some(Why::Worse));
            }
            // The page should lead with what is new, unless something else is more urgent.
            let rank = |alarm: &Alarm| (alarm.priority, alarm.is_life_threatening());
            if why.is_some() && rank(alarm) >= rank(&incident.headline) {
                incident.headline = alarm.clone();
            }
            incident.latched |= why.is_some()
                && (alarm.priority, alarm.kind) == (Priority::High, Kind::Physiological);
            news = news.max(why);
        }
        if news.is_some() {
            self.catch_up();
        }
        news
    }

    /// People now know of the worst so far, so only something markedly worse than that is news.
    fn catch_up(&mut self) {
        self.incident
            .told
            .values_mut()
            .flat_map(|told| told.severity.values_mut())
            .for_each(|(known, worst)| *known = *worst);
    }

    fn priority(&self) -> Priority {
        self.incident
            .priority()
            .filter(|_| self.incident.is_urgent)
            .unwrap_or(self.incident.peak)
    }

    /// The tiers that have somebody to page for this incident, by their index. Never empty.
    fn ladder(&self) -> Vec<(usize, Vec<Route>)> {
        let Context { policy, roster, .. } = &*self.context;
        let tiers = || {
            policy
                .tiers
                .iter()
                .enumerate()
                .filter(|(_, tier)| tier.is_for(self.incident.kind, self.priority()))
        };
        let routes = |tier: &Tier, people: Vec<Option<&str>>| -> Vec<Route> {
            let recipient = |name: &str, adapter: &str| Recipient {
                name: name.to_owned(),
                address: roster.address(name, adapter),
            };
            let route = |adapter: &String, name: Option<&str>| Route {
                adapter: adapter.clone(),
                recipient: name.map(|name| recipient(name, adapter)),
            };
            tier.adapters
                .iter()
                .flat_map(|adapter| people.iter().map(move |name| route(adapter, *name)))
                .collect()
        };
        // Those who cannot attend are spared only while there is somebody else.
        for spares_declined in [true, false] {
            let people = |tier: &Tier| -> Vec<Option<&str>> {
                let Some(role) = &tier.role else {
                    return vec![None];
                };
                let staff = roster
                    .responsible(role, &self.incident.bed)
                    .map(|staff| staff.name.as_str());
                staff
                    .filter(|name| !(spares_declined && self.incident.declined.contains(*name)))
                    .map(Some)
                    .collect()
            };
            let staffed = tiers()
                .map(|(index, tier)| (index, tier, people(tier)))
                .filter(|(_, _, people)| !people.is_empty());
            let ladder: Vec<_> = staffed
                .map(|(index, tier, people)| (index, routes(tier, people)))
                .collect();
            if !ladder.is_empty() {
                return ladder;
            }
        }
        // Nobody is assigned at all. The adapters' own default addresses are better than silence.
        tiers()
            .map(|(index, tier)| (index, routes(tier, vec![None])))
            .collect()
    }

    /// By name, so that a restart with more tiers resumes at the same people.
    fn tier_index(&self) -> usize {
        self.context
            .policy
            .tiers
            .iter()
            .position(|tier| Some(&tier.name) == self.incident.tier.as_ref())
            .unwrap_or(0)
    }

    fn start_over(&mut self, why: Why) {
        self.incident.acknowledgement = None;
        self.incident.declined.clear();
        self.incident.calling_since = self.now.time;
        self.count(Counted::Call);
        self.incident.undelivered_since =
            (why != Why::Reminder).then_some((self.now.time, self.incident.headline.waited));
        self.catch_up();
        if let Some(first) = self.ladder().into_iter().next() {
            self.incident.due = self.now.time + self.page(first, why);
        }
    }

    /// The first tier from `index` on. The top one repeats, because an unanswered alarm must never go quiet.
    fn tier_from(&self, index: usize) -> Option<(usize, Vec<Route>)> {
        let mut ladder = self.ladder();
        let position = ladder
            .iter()
            .position(|(tier, _)| *tier >= index)
            .or(ladder.len().checked_sub(1))?;
        Some(ladder.swap_remove(position))
    }

    fn page_next_tier(&mut self, why: Why) {
        let current = self.tier_index();
        if let Some(next) = self.tier_from(current + 1) {
            if next.0 > current {
                self.count(Counted::Escalation);
            }
            self.incident.due = self.now.time + self.page(next, why);
        }
    }

    /// Never puts the next tier off: news must not keep an incident from escalating.
    fn page_same_tier(&mut self, why: Why) {
        if let Some(same) = self.tier_from(self.tier_index()) {
            self.incident.due = self.incident.due.min(self.now.time + self.page(same, why));
        }
    }

    fn page_all_so_far(&mut self, why: Why) {
        // Somebody who could not come for a fever may well come for this.
        self.incident.declined.clear();
        let (name, current) = (
            self.incident.tier.clone(),
            self.tier_from(self.tier_index())
                .map_or(0, |(index, _)| index),
        );
        for earlier in self
            .ladder()
            .into_iter()
            .filter(|(index, _)| *index < current)
        {
            self.page(earlier, why);
        }
        self.incident.tier = name;
        self.page_same_tier(why);
    }

    /// Calls a tier, and returns how long it has to answer.
    fn page(&mut self, (index, routes): (usize, Vec<Route>), why: Why) -> Duration {
        let tier = &self.context.policy.tiers[index];
        let (name, wait) = (
            tier.name.clone(),
            tier.wait_for(self.incident.kind, self.priority()),
        );
        let whom: Vec<String> = routes.iter().map(Route::to_string).collect();
        let whom = if whom.is_empty() {
            "the station only".to_owned()
        } else {
            whom.join(", ")
        };
        self.note(
            Happening::Paging,
            format!("Paging {name} ({whom}): {}", why.words()),
        );
        self.incident.tier = Some(name);
        routes.into_iter().for_each(|route| self.call(route));
        wait
    }

    fn call(&mut self, route: Route) {
        self.send(Action::Call, &route);
        self.incident.cancelling.remove(&route);
        self.incident.called.insert(route);
    }

    fn send(&mut self, action: Action, route: &Route) {
        let incident = &*self.incident;
        let mut page = Page::new(
            self.context.next_id(),
            incident.id.clone(),
            action,
            incident.bed.clone(),
        );
        page.ward.clone_from(&self.context.ward);
        page.tier = incident.tier.clone().unwrap_or_default();
        page.recipient.clone_from(&route.recipient);
        let occupant = self
            .context
            .occupants
            .get(&incident.bed)
            .filter(|(stay, _)| Some(*stay) == incident.stay);
        page.patient = occupant.and_then(|(_, patient)| patient.clone());
        (page.kind, page.priority) = (incident.kind, self.priority());
        (page.conditions, page.reason) = (incident.present_conditions(), incident.reason());
        page.traceparent.clone_from(&incident.headline.traceparent);
        page.measurement.clone_from(&incident.headline.measurement);
        self.context.pages.push(Effect::Send {
            adapter: route.adapter.clone(),
            page: page.into(),
        });
    }

    fn tell_all(&mut self, action: Action, routes: impl IntoIterator<Item = Route>) {
        routes
            .into_iter()
            .for_each(|route| self.send(action, &route));
    }

    pub(super) fn acknowledge(&mut self, by: &str, silences_bed: bool) {
        if let Some(earlier) = &mut self.incident.acknowledgement {
            earlier.silences_bed |= silences_bed;
            self.context.changed.insert(self.incident.serial);
            return self.silence_bed();
        }
        if self.incident.is_urgent {
            let after = self.now.time - self.incident.calling_since;
            self.count(Counted::Answer(after));
            let alarms = self.incident.alarms.iter().chain([&self.incident.headline]);
            let traceparents = alarms
                .map(|alarm| alarm.traceparent.clone())
                .filter(|place| !place.is_empty())
                .collect();
            self.context.effects.push(Effect::Answered {
                traceparents,
                after,
            });
        }
        self.incident.acknowledgement = Some(Acknowledgement {
            by: by.to_owned(),
            silences_bed,
            unix_ms: self.now.unix_ms,
        });
        self.incident.due = self.now.time + self.context.policy.remind_after;
        self.catch_up();
        self.note(Happening::Acknowledged, format!("Acknowledged by {by}"));
        self.tell_all(Action::Acknowledged, self.incident.called.clone());
        self.incident.latched = false;
        self.silence_bed();
        self.review();
    }

    /// Keeps the bed quiet about the acknowledged alarms until the reminder is due.
    pub(super) fn silence_bed(&mut self) {
        let quiet_for = self.incident.due - self.now.time;
        let is_silenced = self
            .incident
            .acknowledgement
            .as_ref()
            .is_some_and(|answer| answer.silences_bed);
        for alarm in self
            .incident
            .alarms
            .iter()
            .filter(|alarm| alarm.run != 0 && is_silenced)
        {
            self.context.effects.push(Effect::Silence {
                bed: alarm.bed.clone(),
                run: alarm.run,
                alarm_id: alarm.id,
                quiet_for,
            });
        }
    }

    pub(super) fn decline(&mut self, by: &str) {
        self.note(Happening::Declined, format!("{by} cannot attend"));
        // A refusal that arrives late must not undo a colleague's answer, but one may take back one's own.
        let is_answered = self
            .incident
            .acknowledgement
            .as_ref()
            .is_some_and(|answer| answer.by != by);
        let is_new =
            self.incident.declined.len() < 200 && self.incident.declined.insert(by.to_owned());
        let was_own_answer = !is_answered && self.incident.acknowledgement.take().is_some();
        // A repeated refusal from the top tier would otherwise page it as fast as it can refuse.
        if self.incident.is_urgent && !is_answered && (is_new || was_own_answer) {
            self.page_next_tier(Why::Declined);
        }
    }

    pub(super) fn handle_delivered(&mut self, adapter: &str, page: &Page) {
        let route = Route {
            adapter: adapter.to_owned(),
            recipient: page.recipient.clone(),
        };
        match page.action {
            Action::Call => {
                self.note(Happening::Delivered, format!("Call delivered to {route}"));
                let since = self.incident.undelivered_since.take();
                self.context
                    .effects
                    .extend(since.map(|(arrived, waited)| {
                        Effect::Reached(self.now.time - arrived + waited)
                    }));
            }
            Action::Acknowledged => {}
            Action::Cancel => {
                self.note(Happening::Delivered, format!("Cancel delivered to {route}"));
                self.incident.cancelling.remove(&route);
            }
        }
    }

    /// Sends a call that has failed through the adapter's fallback too. The tier's wait stays as it is.
    pub(super) fn handle_failed(&mut self, adapter: &str, page: &Page, cause: &str) {
        let route = Route {
            adapter: adapter.to_owned(),
            recipient: page.recipient.clone(),
        };
        self.note(
            Happening::Failed,
            format!("{:?} to {route} failed: {cause}", page.action),
        );
        let is_wanted = page.action == Action::Call
            && self.incident.is_urgent
            && self.incident.acknowledgement.is_none();
        // The page's id lists the adapters that it has failed on, so two that are each other's fallback make no loop.
        let tried = format!("{}/{adapter}", page.id);
        let is_untried =
            |fallback: &&String| !format!("{tried}/").contains(&format!("/{fallback}/"));
        let Some(fallback) = self
            .context
            .policy
            .fallbacks
            .get(adapter)
            .filter(|_| is_wanted)
            .filter(is_untried)
        else {
            return;
        };
        let readdress = |old: Recipient| Recipient {
            address: self.context.roster.address(&old.name, fallback),
            ..old
        };
        let route = Route {
            adapter: fallback.clone(),
            recipient: route.recipient.map(readdress),
        };
        self.note(
            Happening::Paging,
            format!("Paging {} ({route}) as the fallback", page.tier),
        );
        self.call(route);
        if let Some(Effect::Send { page: sent, .. }) = self.context.pages.last_mut() {
            (sent.id, sent.tier) = (tried, page.tier.clone());
        }
    }

    /// After a restart nobody knows what got through, and a duplicate beats a miss.
    pub(super) fn resume(&mut self) {
        let Now { time, unix_ms } = self.now;
        let since = |then: u64| Duration::from_millis(unix_ms.saturating_sub(then));
        (self.incident.closed_at, self.incident.calling_since) = (time, time);
        let is_recent = self
            .incident
            .closed_ms
            .is_some_and(|closed| since(closed) < self.context.policy.rejoin);
        self.incident.calm_since = is_recent.then_some(time);
        self.tell_all(Action::Cancel, self.incident.cancelling.clone());
        match &self.incident.acknowledgement {
            // The wall clock may be wrong, but it can only bring the reminder forward, never past a full wait.
            Some(answer) => {
                self.incident.due = time
                    + self
                        .context
                        .policy
                        .remind_after
                        .saturating_sub(since(answer.unix_ms));
                self.tell_all(Action::Acknowledged, self.incident.called.clone());
            }
            None if self.incident.is_urgent => {
                if let Some(same) = self.tier_from(self.tier_index()) {
                    // Or a hub that keeps crashing would never reach the next tier.
                    let left = Duration::from_millis(self.incident.due_ms.saturating_sub(unix_ms));
                    self.incident.due = time
                        + self
                            .page(same, Why::Restarted)
                            .min(left.max(LEAST_WAIT_AFTER_RESTART));
                }
            }
            None => {}
        }
    }
}
