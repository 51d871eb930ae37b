use super::*;
use crate::page::example;

fn at(seconds: f64) -> Time {
    Time::from_seconds(seconds)
}

fn down() -> Result<(), PageError> {
    Err(PageError::Unavailable("down".into()))
}

fn page_of(incident: &str, id: &str, action: Action) -> Page {
    Page {
        incident: incident.into(),
        ..example(id, action)
    }
}

/// Sends what is due, with this result, and returns the pages' ids.
fn attempt(queue: &mut Queue, seconds: f64, result: &Result<(), PageError>) -> Vec<String> {
    let mut ids = Vec::new();
    for (lane, page) in queue.take_due(at(seconds), 9) {
        queue.handle_result(at(seconds), &lane, result);
        ids.push(page.id);
    }
    ids
}

#[test]
fn a_call_is_retried_ever_more_slowly_and_never_given_up() {
    let mut queue = Queue::default();
    queue.push(at(0.0), example("call", Action::Call));

    for (seconds, tries) in [(0.0, 1), (0.24, 0), (0.25, 1), (0.74, 0), (0.75, 1)] {
        let sent = attempt(&mut queue, seconds, &down());
        assert_eq!(sent.len(), tries, "at {seconds} s");
    }
    for round in 1..20_000 {
        let seconds = 5.0 * f64::from(round);
        assert_eq!(attempt(&mut queue, seconds, &down()), ["call"]);
    }

    assert_eq!(attempt(&mut queue, 1e6, &Ok(())), ["call"]);
    assert_eq!(queue.len(), 0);
}

#[test]
fn a_failure_is_reported_once_and_a_refusal_at_once() {
    let cases = [
        (down(), [false, true, false]),
        (Err(PageError::Refused("no".into())), [true, false, false]),
    ];
    for (error, expected) in cases {
        let mut queue = Queue::default();
        queue.push(at(0.0), example("call", Action::Call));

        let mut reported = Vec::new();
        for seconds in [0.0, 60.0, 120.0] {
            let (lane, _) = queue.take_due(at(seconds), 1).remove(0);
            let outcome = queue.handle_result(at(seconds), &lane, &error);
            reported.push(matches!(outcome, Outcome::Failing(_)));
        }
        assert_eq!(reported, expected);
    }
}

#[test]
fn a_withdrawal_stops_a_failing_call_but_never_overtakes_a_fresh_one() {
    let mut queue = Queue::default();
    queue.push(at(0.0), example("call", Action::Call));
    queue.push(at(0.0), example("cancel", Action::Cancel));
    assert_eq!(attempt(&mut queue, 0.0, &Ok(())), ["call"]);
    assert_eq!(attempt(&mut queue, 0.0, &Ok(())), ["cancel"]);

    queue.push(at(1.0), example("call", Action::Call));
    attempt(&mut queue, 1.0, &down());
    queue.push(at(1.0), example("answered", Action::Acknowledged));
    assert_eq!(attempt(&mut queue, 1.0, &Ok(())), ["answered"]);
    assert_eq!(queue.len(), 0);
}

#[test]
fn a_bed_that_floods_neither_fills_the_queue_nor_keeps_another_beds_call_waiting() {
    let mut queue = Queue::default();
    for number in 0..2000 {
        let incident = number.to_string();
        queue.push(at(0.0), page_of(&incident, "flood", Action::Call));
        queue.push(at(0.0), page_of(&incident, "flood", Action::Cancel));
    }
    let other = Page {
        bed: "other".into(),
        priority: Priority::Medium,
        ..example("other", Action::Call)
    };
    queue.push(at(0.0), other);

    assert!(queue.len() <= 2 * MOST_LANES_OF_A_BED + 2);
    let first_out = queue.take_due(at(0.0), FAIR_SHARE + 2);
    assert!(first_out.iter().any(|(_, page)| page.id == "other"));
}

#[test]
fn the_most_urgent_goes_first_and_repeats_do_not_pile_up() {
    let mut queue = Queue::default();
    for _ in 0..100 {
        let medium = Page {
            priority: Priority::Medium,
            ..page_of("a", "medium", Action::Call)
        };
        queue.push(at(0.0), medium);
        queue.push(at(0.0), page_of("b", "cancel", Action::Cancel));
        queue.push(at(0.0), page_of("c", "high", Action::Call));
    }

    let sent = attempt(&mut queue, 0.0, &Ok(()));
    assert_eq!(sent, ["high", "medium", "cancel"]);
    assert_eq!(queue.len(), 0);
}
