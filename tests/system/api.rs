//! The HTTP API: settings, refusals and the routes that monitoring tools use.

use serde_json::{Value, json};

use crate::ward::{Ward, request};

fn put(ward: &Ward, settings: &Value) -> (u16, Value) {
    ward.request(
        "PUT",
        "/beds/1/settings",
        &json!({ "by": "Nurse A", "settings": settings }),
    )
}

fn in_force(ward: &Ward, key: &str) -> String {
    let all = ward.get("/beds/1/settings")["in_force"].take();
    let found = all
        .as_array()
        .unwrap()
        .iter()
        .find(|setting| setting["key"] == key)
        .unwrap();
    format!(
        "{} from {}",
        found["value"].as_str().unwrap(),
        found["from"].as_str().unwrap()
    )
}

#[test]
fn a_contradictory_setting_is_refused_by_name_and_those_in_force_stay_even_over_a_restart() {
    let ward = Ward::start("10m", "10m");
    let bed = ward.bed("1", "", &[(93, 600)]);
    ward.shows("/beds/1", "/vitals/spo2", 93);
    assert_eq!(
        put(&ward, &json!({ "limits": { "spo2": { "low": 92 } } })).0,
        200
    );
    let refusals = [
        (
            json!({ "sensitivity": 100, "limits": { "spo2": { "low": 70 } } }),
            "limits.spo2.low: the emergency value 80 must be below",
        ),
        (
            json!({ "limits": { "spo2": { "low": "ninety" } } }),
            "limits.spo2.low: invalid type",
        ),
        (
            json!({ "limits": { "spo2": { "lo": 90 } } }),
            "unknown field `lo`",
        ),
        (json!({ "sensitivity": 0 }), "sensitivity must be"),
    ];
    for (settings, expected) in refusals {
        let (status, body) = put(&ward, &settings);
        assert!(
            status == 422 && body["error"].as_str().unwrap().contains(expected),
            "{body}"
        );
    }
    drop(bed);
    let _bed = ward.bed("1", "", &[(94, 600)]);
    ward.shows("/beds/1", "/vitals/spo2", 94);
    assert_eq!(
        [
            in_force(&ward, "limits.spo2.low"),
            in_force(&ward, "sensitivity")
        ],
        ["92 from set by hand", "50 from profile adult-ward"]
    );
    assert_eq!(ward.pager.pages(), [(); 0].map(|()| Value::Null));
}

#[test]
fn a_preset_sent_from_the_hub_takes_effect_at_the_bed_and_a_pause_shows_its_countdown() {
    let ward = Ward::start("10m", "10m");
    let _bed = ward.bed("1", "", &[(93, 600)]);
    ward.shows("/beds/1", "/online", true);
    let preset = json!({ "name": "tight", "kind": "clinician", "settings": { "sensitivity": 100, "limits": { "spo2": { "low": 95 } } } });
    assert_eq!(
        ward.request(
            "POST",
            "/beds/1/library",
            &json!({ "by": "Doctor B", "library": { "preset": [preset] } })
        )
        .0,
        200
    );
    assert_eq!(put(&ward, &json!({ "presets": ["tight"] })).0, 200);
    assert_eq!(
        in_force(&ward, "limits.spo2.low"),
        "95 from clinician preset tight"
    );
    ward.pager.next(&json!({ "conditions": ["spo2_low"] }));

    ward.shows("/beds/1", "/sounding", "medium");
    let pause = |seconds| {
        ward.request(
            "POST",
            "/beds/1/pause",
            &json!({ "by": "Nurse A", "seconds": seconds }),
        )
        .0
    };
    assert_eq!([pause(301), pause(120)], [422, 202]);
    assert!(ward.shows("/beds/1", "/sounding", ())["paused_ms"].as_u64() > Some(0));
    assert_eq!(pause(0), 202);
    ward.shows("/beds/1", "/sounding", "medium");
}

#[test]
fn bad_requests_get_a_cause_in_json_and_other_web_sites_get_nothing() {
    let ward = Ward::start("10m", "10m");
    let (path, own) = (
        "/api/v1/incidents/none/acknowledge",
        format!("http://{}", ward.http),
    );
    let cases: [(&[_], _, _, _); 8] = [
        (&[], r#"{"by":"A"}"#, 404, "there is no incident"),
        (
            &[("origin", own.as_str())],
            r#"{"by":"A"}"#,
            404,
            "there is no incident",
        ),
        (
            &[("origin", "http://other.example")],
            r#"{"by":"A"}"#,
            403,
            "another web site",
        ),
        (
            &[
                ("host", "other.example"),
                ("origin", "http://other.example"),
            ],
            r#"{"by":"A"}"#,
            403,
            "only to localhost",
        ),
        (&[], "{}", 422, "missing field `by`"),
        (&[], r#"{"by":" "}"#, 422, "the name is empty"),
        (&[], r#"{"by":"A\nB"}"#, 422, "control character"),
        (&[], "by=A", 400, "JSON"),
    ];
    for (headers, body, status, cause) in cases {
        let (got, text) = request(&ward.http, "POST", path, headers, body);
        assert!(
            got == status && text.starts_with("{\"error\":") && text.contains(cause),
            "{body}: {got} {text}"
        );
    }
}

#[test]
fn the_station_health_and_metrics_are_served() {
    let ward = Ward::start("10m", "10m");
    let _bed = ward.bed("1", crate::ward::PROMPT_RULES, &[(78, 600)]);
    let get = |path| request(&ward.http, "GET", path, &[], "");
    assert_eq!(get("/healthz").0, 200);
    assert!(
        get("/").1.contains("/station/main.js") && get("/station/main.js").1.contains("import")
    );
    let wanted = [
        "wardwatch_beds_online 1",
        "wardwatch_pages_total{adapter=\"pager\",result=\"delivered\"} 1",
    ];
    crate::process::eventually("the metrics count the bed and its page", || {
        wanted
            .iter()
            .all(|line| get("/metrics").1.contains(line))
            .then_some(())
    });
}

#[test]
fn the_descriptions_in_the_docs_are_those_that_the_code_generates() {
    let ward = Ward::start("10m", "10m");
    let bed = ward.bed("1", "http_listen = '127.0.0.1:0'", &[(97, 600)]);
    for (name, address) in [
        ("hub", ward.http.clone()),
        ("bedside", bed.says("the bedside page is at http://")),
    ] {
        let path = format!("{}/docs/openapi/{name}.json", env!("CARGO_MANIFEST_DIR"));
        let served = request(&address, "GET", "/api/v1/openapi.json", &[], "").1;
        if std::env::var_os("WARDWATCH_UPDATE").is_some() {
            std::fs::write(&path, &served).unwrap();
        }
        let kept = std::fs::read_to_string(&path)
            .unwrap()
            .replace("\r\n", "\n");
        assert!(
            kept == served,
            "{path} is out of date; run this test with WARDWATCH_UPDATE=1"
        );
    }
}
