use super::*;

fn lose(ward: &mut SimWard, beds: &[&str]) {
    for bed in beds {
        ward.ward.handle_bed_lost(ward.now, bed);
    }
}

#[test]
fn a_lost_bed_pages_and_keeps_its_alarms_but_one_that_is_back_at_once_does_not() {
    let mut ward = SimWard::new();
    ward.raise("4", "spo2_low", MEDIUM);
    lose(&mut ward, &["4", "5"]);
    ward.ward.handle_bed_back(ward.now, "5");
    assert_eq!(ward.advance(2).paged(), "nurse nurse");
    let open: Vec<_> = ward
        .ward
        .open()
        .map(|incident| (incident.present_conditions().concat(), incident.priority()))
        .collect();
    assert_eq!(
        open,
        [
            ("spo2_low".into(), Some(MEDIUM)),
            ("bed_offline".into(), Some(HIGH))
        ]
    );
}

#[test]
fn many_beds_lost_at_once_are_one_incident_that_names_them_until_the_last_is_back() {
    let mut ward = SimWard::new();
    lose(&mut ward, &["1", "2"]);
    lose(ward.advance(1), &["3"]);
    assert_eq!(ward.advance(1).paged(), "nurse");
    assert_eq!(ward.incident().bed, "ward");
    assert_eq!(
        ward.incident().reason(),
        "No contact with 3 of the beds: 1, 2, 3"
    );
    lose(ward.acknowledge("A"), &["9"]);
    assert_eq!(ward.advance(2).paged(), "nurse", "a bed lost later is news");
    for (bed, expected) in [("1", ""), ("2", ""), ("3", "cancel")] {
        ward.ward.handle_bed_back(ward.now, bed);
        assert_eq!(ward.paged(), expected);
    }
}

#[test]
fn a_snapshot_repairs_a_missed_raise_and_a_missed_clear() {
    let mut ward = SimWard::new();
    let missed = SimWard::new().raise("4", "spo2_low", MEDIUM);
    for (alarms, expected) in [
        (vec![missed.clone()], "nurse"),
        (vec![missed], ""),
        (vec![], "cancel"),
    ] {
        ward.ward
            .handle_snapshot(ward.now, "4", 7, secs(5), &alarms);
        assert_eq!(ward.paged(), expected);
    }
}

#[test]
fn a_restarted_bed_does_not_end_an_alarm_before_it_could_have_found_it_again() {
    let mut ward = SimWard::new();
    ward.raise("4", "spo2_low", MEDIUM);
    for (running, expected) in [(119, "nurse"), (120, "cancel")] {
        ward.ward
            .handle_snapshot(ward.now, "4", 8, secs(running), &[]);
        assert_eq!(ward.paged(), expected);
    }
}

#[test]
fn a_restarted_hub_resumes_at_the_same_tier_and_keeps_an_acknowledgement() {
    let mut ward = SimWard::new();
    ward.raise("4", "spo2_low", MEDIUM);
    assert_eq!(ward.advance(70).restart().paged(), "nurse charge charge");
    assert_eq!(
        ward.acknowledge("A")
            .advance(100)
            .restart()
            .advance(199)
            .paged(),
        ""
    );
    assert_eq!(ward.advance(1).paged(), "nurse");
}

#[test]
fn a_wall_clock_that_steps_back_does_not_put_off_the_reminder_beyond_a_full_wait() {
    let mut ward = SimWard::new();
    ward.raise("4", "spo2_low", MEDIUM);
    ward.acknowledge("A").paged();
    ward.now.unix_ms = 0;
    assert_eq!(ward.restart().advance(300).paged(), "nurse");
}

#[test]
fn a_cancel_is_owed_across_restarts_until_it_has_been_delivered() {
    let mut ward = SimWard::new();
    let alarm = ward.raise("4", "spo2_low", MEDIUM);
    assert_eq!(ward.clear(&alarm).advance(600).paged(), "nurse cancel");
    let (adapter, cancel) = ward.restart().advance(1).pages[0].clone();
    ward.ward.handle_delivered(ward.now, &adapter, &cancel);
    assert_eq!(ward.advance(200).restart().paged(), "cancel");
    assert!(ward.saved.is_empty());
}

#[test]
fn a_bed_that_floods_while_its_cancels_are_stuck_leaves_only_so_many_incidents_in_memory() {
    let mut ward = SimWard::new();
    for count in 0..1000 {
        let alarm = ward.raise("4", &format!("flood_{count}"), MEDIUM);
        ward.clear(&alarm);
        ward.collect();
    }
    assert_eq!(ward.ward.incidents.len(), grouping::MOST_PAST_OF_A_BED);
}
