use super::*;

fn patient(id: &str) -> Patient {
    Patient {
        id: id.into(),
        name: String::new(),
    }
}

/// Patient `a` in bed 1 and `b` in bed 2, each with settings that spell their id. Bed 3 is unnamed.
fn ward() -> Census {
    let mut census = Census::default();
    for (bed, id) in [("1", "a"), ("2", "b")] {
        census.admit(bed, patient(id)).unwrap();
        census.find_or_add(bed).stay.settings_json = Some(id.into());
    }
    census.find_or_add("3");
    census
}

/// Each bed's patient and settings, after the ward has had these notices.
fn after(notices: &[(&str, Notice)]) -> String {
    let mut census = ward();
    for (id, notice) in notices {
        census.handle_notice(patient(id), notice.clone());
    }
    let beds: Vec<String> = census.occupancies.values().map(describe).collect();
    beds.join(" ")
}

fn describe(Occupancy { stay, .. }: &Occupancy) -> String {
    let patient = stay.patient.as_ref().map_or("-", |patient| &patient.id);
    let settings = stay.settings_json.as_deref().unwrap_or("-");
    format!("{patient}:{settings}")
}

fn at(bed: &str) -> Notice {
    Notice::Located(Some(bed.into()))
}

#[test]
fn settings_go_with_the_patient_and_never_to_another() {
    let gone = Notice::Located(None);
    let back = Notice::Reinstated(Some("1".into()));
    assert_eq!(after(&[("a", at("3")), ("a", at("3"))]), "-:{} b:b a:a");
    assert_eq!(after(&[("a", at("2")), ("b", at("1"))]), "b:b a:a -:-");
    assert_eq!(after(&[("c", at("1"))]), "c:- b:b -:-");
    assert_eq!(after(&[("a", gone.clone()), ("a", back)]), "a:a b:b -:-");
    assert_eq!(after(&[("a", gone), ("a", at("1"))]), "a:- b:b -:-");
    assert_eq!(
        after(&[("a", at("unmonitored")), ("a", at("3"))]),
        "-:{} b:b a:a"
    );
    assert_eq!(after(&[("a", at("unmonitored"))]), "-:{} b:b -:-");
}

#[test]
fn a_late_discharge_or_an_update_of_somebody_elsewhere_touches_no_bed() {
    assert_eq!(
        after(&[
            ("c", Notice::Located(None)),
            ("c", Notice::Renamed),
            ("a", Notice::Renamed)
        ]),
        after(&[])
    );
}

#[test]
fn an_admission_clears_nothing_but_a_discharge_does() {
    let mut census = ward();
    let before = census.find_or_add("3").message();
    census.admit("3", patient("c")).unwrap();
    assert_eq!(census.find_or_add("3").message(), before);
    census.discharge("3", "");
    let cleared = census.find_or_add("3").cleared;
    assert_ne!(cleared, before.cleared);
    census.transfer("1", "3").unwrap();
    assert_eq!(census.find_or_add("3").cleared, cleared);
    let vacancy = census.find_or_add("1").message();
    census.admit("1", patient("d")).unwrap();
    assert_eq!(census.find_or_add("1").cleared, vacancy.cleared);
    assert_ne!(census.find_or_add("1").stay.id.0, vacancy.stay);
}

#[test]
fn a_request_that_would_mix_two_patients_is_refused() {
    let mut census = ward();
    let refusal = census.admit("1", patient("c")).unwrap_err();
    assert!(refusal.to_string().contains("another patient"));
    let refusal = census.admit("3", patient("a")).unwrap_err();
    assert!(refusal.to_string().contains("in bed 1"));
    let refusal = census.transfer("1", "2").unwrap_err();
    assert!(refusal.to_string().contains("another patient"));
}
