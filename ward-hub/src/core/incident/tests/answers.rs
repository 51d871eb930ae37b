use super::*;

fn answered(condition: &str, priority: Priority) -> (SimWard, Alarm) {
    let mut ward = SimWard::new();
    let alarm = ward.raise("4", condition, priority);
    assert_eq!(ward.acknowledge("A").paged(), "nurse");
    (ward, alarm)
}

#[test]
fn an_acknowledgement_stops_the_paging_until_the_reminder() {
    let (mut ward, alarm) = answered("spo2_low", HIGH);
    assert_eq!(ward.advance(299).paged(), "");
    assert_eq!(ward.silenced, [(1, secs(300))]);
    assert_eq!(ward.advance(61).paged(), "nurse charge");
    assert!(ward.incident().acknowledgement.is_none());
    assert_eq!(
        ward.clear(&alarm).paged(),
        "cancel",
        "somebody has seen it, so it does not latch"
    );
}

#[test]
fn a_recovering_patient_brings_no_reminder_but_the_next_dip_does() {
    let (mut ward, alarm) = answered("spo2_low", MEDIUM);
    assert_eq!(
        ward.advance(290)
            .update(Alarm {
                recovering: true,
                ..alarm.clone()
            })
            .advance(40)
            .paged(),
        ""
    );
    assert_eq!(ward.update(alarm).paged(), "nurse");
}

#[test]
fn an_acknowledged_alarm_that_returns_is_quiet_until_the_reminder_is_due() {
    let (mut ward, alarm) = answered("spo2_low", MEDIUM);
    let again = ward
        .advance(100)
        .clear(&alarm)
        .advance(100)
        .raise("4", "spo2_low", MEDIUM);
    assert_eq!(ward.paged(), "cancel");
    assert_eq!(ward.silenced.last(), Some(&(2, secs(100))));
    ward.advance(50)
        .clear(&again)
        .advance(60)
        .raise("4", "spo2_low", MEDIUM);
    assert_eq!(ward.paged(), "nurse");
}

#[test]
fn a_life_threatening_rhythm_that_returns_always_pages() {
    let (mut ward, alarm) = answered("ventricular_tachycardia", HIGH);
    ward.clear(&alarm)
        .advance(5)
        .raise("4", "ventricular_tachycardia", HIGH);
    assert_eq!(ward.paged(), "cancel nurse");
}

#[test]
fn an_answer_covers_related_alarms_but_not_an_unrelated_or_more_urgent_one() {
    let next = |condition, priority| {
        let (mut ward, _) = answered("heart_rate_high", MEDIUM);
        ward.raise("4", condition, priority);
        ward.paged()
    };
    assert_eq!(next("pulse_rate_high", MEDIUM), "");
    assert_eq!(next("irregular_pulse", Priority::Low), "");
    assert_eq!(next("pulse_rate_high", HIGH), "nurse");
    assert_eq!(next("spo2_low", MEDIUM), "nurse");
    assert_eq!(next("heart_rate_low", MEDIUM), "nurse");
}

#[test]
fn a_markedly_worse_value_pages_again_and_a_slightly_worse_one_does_not() {
    let mut ward = SimWard::new();
    let alarm = ward.raise("4", "spo2_low", HIGH);
    let at = |spo2| Alarm {
        measurement: Some(("spo2".into(), spo2)),
        ..alarm.clone()
    };
    ward.update(at(79.0))
        .update(at(76.0))
        .update(at(79.0))
        .acknowledge("A")
        .paged();
    assert_eq!(
        ward.update(at(69.0)).paged(),
        "",
        "measured from the worst that the nurse knew of"
    );
    assert_eq!(ward.update(at(68.0)).paged(), "nurse");
}

#[test]
fn the_bedside_button_answers_only_for_what_was_up_when_it_was_pressed() {
    let mut ward = SimWard::new();
    let alarm = ward.raise("4", "spo2_low", MEDIUM);
    let worse = Alarm {
        priority: HIGH,
        ..alarm.clone()
    };
    ward.update(worse.clone());
    ward.ward.handle_bedside_acknowledge(ward.now, &alarm);
    assert!(ward.incident().acknowledgement.is_none());
    ward.ward.handle_bedside_acknowledge(ward.now, &worse);
    assert_eq!(
        ward.incident().acknowledgement.as_ref().unwrap().by,
        "bedside"
    );
}

#[test]
fn the_timeline_tells_the_whole_story() {
    let mut ward = SimWard::new();
    let alarm = ward.raise("4", "spo2_low", MEDIUM);
    let (adapter, page) = ward.advance(1).pages[0].clone();
    ward.ward.handle_delivered(ward.now, &adapter, &page);
    ward.acknowledge("A").clear(&alarm).collect();
    let expected = [
        "spo2_low (medium): spo2_low",
        "Paging nurse (pager): a new alarm",
        "Call delivered to pager",
        "Acknowledged by A",
        "spo2_low: spo2_low",
        "No alarm is left",
    ];
    assert_eq!(
        ward.timeline
            .iter()
            .map(|entry| entry.text.as_str())
            .collect::<Vec<_>>(),
        expected
    );
}

#[test]
fn an_alarm_that_returns_after_rejoin_pages_even_if_another_kept_the_incident_open() {
    for (away, expected) in [(120, ""), (121, "nurse")] {
        let (mut ward, _fever) = answered("temperature_high", MEDIUM);
        let dip = ward.raise("4", "spo2_low", HIGH);
        ward.acknowledge("A").clear(&dip).paged();
        ward.advance(away).raise("4", "spo2_low", HIGH);
        assert_eq!(ward.paged(), expected);
    }
}

#[test]
fn an_answer_by_pager_stops_the_paging_but_only_one_at_the_station_quiets_the_bed() {
    let mut ward = SimWard::new();
    ward.raise("4", "spo2_low", HIGH);
    let now = ward.now;
    let id = ward.incident().id.clone();
    ward.ward.handle_accept(now, &id, "A").unwrap();
    assert_eq!(ward.advance(200).paged(), "nurse");
    assert_eq!(ward.silenced.len(), 0);
    assert_eq!(ward.acknowledge("B").paged(), "");
    assert_eq!(ward.silenced.len(), 1);
}

#[test]
fn an_alarm_that_ended_unseen_is_told_at_its_worst() {
    let mut ward = SimWard::new();
    let alarm = ward.raise("4", "spo2_low", HIGH);
    for value in [80.0, 70.0, 89.0] {
        ward.update(Alarm {
            measurement: Some(("spo2".into(), value)),
            reason: value.to_string(),
            ..alarm.clone()
        });
    }
    assert_eq!(
        ward.clear(&alarm).incident().reason(),
        "70 (over now, but nobody has looked)"
    );
}

#[test]
fn somebody_who_could_not_attend_is_called_again_for_something_worse() {
    let mut ward = SimWard::with(
        policy_with_roles(),
        vec![staff("A", "nurse", &[]), staff("C", "charge", &[])],
    );
    ward.raise("4", "temperature_high", MEDIUM);
    ward.decline("A").paged();
    ward.raise("4", "spo2_low", Priority::High);
    let called: Vec<_> = ward
        .advance(1)
        .pages
        .iter()
        .map(|(_, page)| page.recipient.clone().unwrap().name)
        .collect();
    assert_eq!(called, ["A", "C"]);
}
