use super::*;

#[test]
fn an_unanswered_alarm_climbs_the_tiers_and_the_last_one_repeats_for_ever() {
    let mut ward = SimWard::new();
    ward.raise("4", "spo2_low", MEDIUM);
    assert_eq!(ward.advance(59).paged(), "nurse");
    assert_eq!(ward.advance(1).paged(), "charge");
    assert_eq!(
        ward.advance(24 * 3600).paged(),
        ["charge"; 24 * 60].join(" ")
    );
}

#[test]
fn a_low_alarm_is_shown_but_pages_nobody_until_it_rises() {
    let mut ward = SimWard::new();
    let alarm = ward.raise("4", "irregular_pulse", Priority::Low);
    assert_eq!(ward.advance(600).paged(), "");
    assert_eq!(ward.ward.open().count(), 1);
    assert_eq!(
        ward.acknowledge("A")
            .update(Alarm {
                priority: MEDIUM,
                ..alarm
            })
            .paged(),
        "nurse"
    );
}

#[test]
fn a_beds_alarms_share_an_incident_but_technical_ones_have_their_own() {
    let mut ward = SimWard::new();
    let alarms = [
        "heart_rate_high",
        "pulse_rate_high",
        "spo2_lost",
        "pulse_rate_lost",
    ]
    .map(|c| ward.raise("4", c, MEDIUM));
    ward.raise("5", "heart_rate_high", MEDIUM);
    assert_eq!(ward.paged(), "nurse nurse nurse");
    assert_eq!(ward.ward.open().count(), 3);
    assert_eq!(ward.clear(&alarms[0]).paged(), "");
    assert_eq!(ward.clear(&alarms[1]).paged(), "cancel");
}

#[test]
fn a_lingering_low_alarm_does_not_keep_the_call_up_or_hide_the_next() {
    let mut ward = SimWard::new();
    ward.raise("4", "repeated_desaturation", Priority::Low);
    let dip = ward.raise("4", "spo2_low", MEDIUM);
    assert_eq!(
        ward.acknowledge("A").clear(&dip).advance(121).paged(),
        "nurse cancel"
    );
    ward.raise("4", "spo2_low", MEDIUM);
    assert_eq!(ward.paged(), "nurse");
}

#[test]
fn a_high_alarm_that_nobody_saw_keeps_paging_after_it_has_ended() {
    let mut ward = SimWard::new();
    let alarm = ward.raise("4", "asystole", HIGH);
    assert_eq!(
        ward.advance(5).clear(&alarm).advance(115).paged(),
        "nurse charge charge"
    );
    assert_eq!(
        ward.incident().reason(),
        "asystole (over now, but nobody has looked)"
    );
    assert_eq!(ward.acknowledge("A").paged(), "cancel");
    assert_eq!(ward.ward.open().count(), 0);
}

#[test]
fn an_alarm_that_comes_and_goes_rejoins_its_incident_and_still_escalates() {
    let mut ward = SimWard::new();
    let mut ids = BTreeSet::new();
    for _ in 0..3 {
        let alarm = ward.raise("4", "spo2_low", MEDIUM);
        ids.insert(ward.incident().id.clone());
        ward.advance(25).clear(&alarm).advance(120);
    }
    assert_eq!(
        ward.paged(),
        "nurse cancel nurse cancel nurse charge cancel"
    );
    assert_eq!(ids.len(), 1);
    ward.advance(1).raise("4", "spo2_low", MEDIUM);
    assert_eq!(ward.paged(), "nurse");
    assert!(!ids.contains(&ward.incident().id));
}

#[test]
fn worse_news_reaches_everybody_called_so_far_and_never_puts_off_the_next_tier() {
    let mut ward = SimWard::new();
    let alarm = ward.raise("4", "spo2_low", MEDIUM);
    ward.advance(50).raise("4", "heart_rate_high", MEDIUM);
    assert_eq!(ward.advance(10).paged(), "nurse nurse charge");
    assert_eq!(
        ward.update(Alarm {
            priority: HIGH,
            ..alarm
        })
        .paged(),
        "nurse charge"
    );
}

#[test]
fn tiers_and_waits_follow_the_priority_and_the_kind() {
    let mut policy = policy();
    policy.tiers[0].wait_high = Some(Span::seconds(20));
    policy.tiers[0].wait_technical = Some(Span::seconds(180));
    policy.tiers[1].kinds = Some(vec![Kind::Physiological]);
    policy.tiers.push(Tier {
        priorities: Some(vec![HIGH]),
        ..Tier::new("team", vec!["pager".into()], Span::seconds(60))
    });
    let story = |condition, priority, seconds| {
        let mut ward = SimWard::with(policy.clone(), Vec::new());
        ward.raise("4", condition, priority);
        ward.advance(seconds).paged()
    };
    assert_eq!(story("spo2_low", HIGH, 80), "nurse charge team");
    assert_eq!(story("spo2_low", MEDIUM, 120), "nurse charge charge");
    assert_eq!(story("spo2_lost", MEDIUM, 179), "nurse");
    assert_eq!(story("spo2_lost", MEDIUM, 180), "nurse nurse");
}

fn with_roles(staff: Vec<Staff>) -> SimWard {
    let mut policy = policy_with_roles();
    policy.fallbacks.insert("pager".into(), "phone".into());
    policy.fallbacks.insert("phone".into(), "pager".into());
    SimWard::with(policy, staff)
}

#[test]
fn a_tier_is_the_beds_own_people_and_one_with_nobody_is_skipped() {
    let mut ward = with_roles(vec![
        staff("a", "nurse", &["4"]),
        staff("b", "nurse", &["5"]),
        staff("c", "charge", &[]),
    ]);
    ward.raise("4", "spo2_low", MEDIUM);
    ward.raise("6", "spo2_low", MEDIUM);
    assert_eq!(ward.paged(), "a-1 c-1");
    ward.ward
        .handle_roster(Roster(vec![staff("night", "charge", &[])]));
    assert_eq!(ward.advance(60).paged(), "night-1 night-1");
    ward.ward.handle_roster(Roster::default());
    assert_eq!(
        ward.advance(60).paged(),
        "charge charge",
        "with nobody at all, the adapters are still paged"
    );
}

#[test]
fn cannot_attend_moves_on_at_once_but_never_to_nobody() {
    let mut ward = with_roles(vec![staff("a", "nurse", &[]), staff("c", "charge", &[])]);
    ward.raise("4", "spo2_low", MEDIUM);
    assert_eq!(ward.decline("a").paged(), "a-1 c-1");
    assert_eq!(
        ward.decline("c").decline("c").advance(60).paged(),
        "c-1 c-1"
    );
    assert_eq!(
        ward.acknowledge("c").decline("a").paged(),
        "",
        "a colleague's answer stands"
    );
    assert_eq!(
        ward.decline("c").paged(),
        "c-1",
        "but one's own can be taken back"
    );
}

#[test]
fn a_failed_call_goes_to_the_fallback_once_and_is_cancelled_there_too() {
    let mut ward = with_roles(vec![staff("a", "nurse", &[]), staff("c", "charge", &[])]);
    let alarm = ward.raise("4", "spo2_low", MEDIUM);
    for _ in 0..2 {
        ward.advance(10);
        let (adapter, page) = ward.pages.last().unwrap().clone();
        ward.ward
            .handle_failed(ward.now, &adapter, &page, "no answer");
    }
    assert_eq!(ward.advance(39).paged(), "a-1 a-2");
    assert_eq!(
        ward.advance(1).clear(&alarm).paged(),
        "c-1 cancel cancel cancel"
    );
}

#[test]
fn the_reports_count_an_alarm_once_when_it_begins_to_call_and_no_repeat_as_an_escalation() {
    let mut ward = SimWard::new();
    let alarm = ward.raise("4", "spo2_low", Priority::Low);
    assert_eq!(ward.advance(30).counted, []);
    for priority in [MEDIUM, MEDIUM, Priority::High] {
        ward.update(Alarm {
            priority,
            ..alarm.clone()
        });
    }
    let expected = [
        Counted::Alarm("spo2_low".into()),
        Counted::Call,
        Counted::Escalation,
        Counted::Answer(secs(200)),
    ];
    assert_eq!(
        ward.advance(200).acknowledge("A").advance(1).counted,
        expected
    );
}
