//! Which side's record stands in a merge.

use proto::Inbox;
use proto::v1::Record;

use super::hub_model::occupancy_of;
use crate::core::election::merge::{Choice, Dispute, Incoming, Verdict, is_ahead};

fn choice(key: &str, value: Vec<u8>, bases: Vec<Vec<u8>>) -> Option<Choice> {
    let record = Record {
        key: key.to_owned(),
        value: Some(value),
        bases,
    };
    Incoming::sort(vec![record]).choices.pop()
}

fn encoded(patient: Option<&str>) -> Vec<u8> {
    serde_json::to_vec(&occupancy_of(patient)).unwrap()
}

/// Judges bed 1 with `theirs` in it, which the other hub has changed from `base` if there is one.
fn judge(base: Option<&str>, theirs: Option<&str>, own: Option<&str>) -> &'static str {
    let bases = base.iter().map(|base| encoded(Some(base))).collect();
    let Some(choice) = choice("place/1", encoded(theirs), bases) else {
        return "own";
    };
    match choice.judge_occupancy("1", Some(&occupancy_of(own))) {
        Verdict::KeepOwn => "own",
        Verdict::TakeTheirs(_) => "theirs",
        Verdict::Disputed(_) => "disputed",
    }
}

#[test]
fn the_side_that_has_changed_a_patient_stands() {
    assert_eq!(judge(Some("Ann"), Some("Bo"), Some("Ann")), "theirs");
    assert_eq!(judge(Some("Ann"), Some("Ann"), Some("Bo")), "own");
    assert_eq!(judge(Some("Ann"), Some("Bo"), Some("Bo")), "theirs");
    assert_eq!(judge(Some("Ann"), Some("Bo"), Some("Cy")), "disputed");
}

#[test]
fn a_stay_that_nobody_has_chosen_yields_to_a_named_patient_but_a_discharge_does_not() {
    assert_eq!(judge(None, Some("Ann"), None), "theirs");
    assert_eq!(judge(None, None, Some("Ann")), "own");
    assert_eq!(judge(Some("Ann"), Some("Bo"), None), "disputed");
    assert_eq!(judge(Some("Ann"), None, Some("Bo")), "disputed");
}

#[test]
fn assignments_that_both_sides_have_changed_are_disputed() {
    let old = br#"[{"name":"Ann","roles":[]}]"#.to_vec();
    let own = br#"[{"name":"Bo","roles":[]}]"#.to_vec();
    let choice = choice("roster", b"[]".to_vec(), vec![old.clone()]).unwrap();
    assert!(matches!(
        choice.judge_roster(Some(old)),
        Verdict::TakeTheirs(_)
    ));
    assert!(matches!(
        choice.judge_roster(Some(own)),
        Verdict::Disputed(Dispute::Roster)
    ));
    assert_eq!(
        choice.audit_detail(&Dispute::Roster),
        "the assignments; the other hub had []"
    );
}

#[test]
fn the_alarms_of_the_side_that_last_heard_from_the_bed_count() {
    let inbox = |sequence| Inbox {
        applied: vec![(1, sequence)],
    };
    assert!(is_ahead(Some(&inbox(6)), Some(&inbox(5))));
    assert!(is_ahead(Some(&inbox(1)), None));
    assert!(!is_ahead(Some(&inbox(5)), Some(&inbox(5))));
    assert!(!is_ahead(None, Some(&inbox(5))));
}
