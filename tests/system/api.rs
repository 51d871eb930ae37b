//! The HTTP API: settings, refusals and the routes that monitoring tools use.

use serde_json::json;

use crate::http::{Client, Header, assert_contains, rows, text};
use crate::wait::wait_until;
use crate::ward::{PROMPT_RULES, Ward};

/// A setting of bed 1, and where it comes from.
fn in_force(ward: &Ward, key: &str) -> String {
    let settings = ward.get("/beds/1/settings");
    let all = rows(&settings["in_force"]);
    let found = all.iter().find(|setting| setting["key"] == key).unwrap();
    format!("{} from {}", text(&found["value"]), text(&found["from"]))
}

#[test]
fn a_contradictory_setting_is_refused_by_name_and_those_in_force_stay_even_over_a_restart() {
    let ward = Ward::start();
    let bed = ward.bed("1", "", &[(93, 600)]);
    ward.shows("/beds/1", "/vitals/spo2", 93);
    ward.put_settings("1", json!({ "limits": { "spo2": { "low": 92 } } }))
        .assert_status(200);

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
    for (settings, cause) in refusals {
        ward.put_settings("1", settings).assert_refused(422, cause);
    }

    drop(bed);
    let _bed = ward.bed("1", "", &[(94, 600)]);
    ward.shows("/beds/1", "/vitals/spo2", 94);
    assert_eq!(in_force(&ward, "limits.spo2.low"), "92 from set by hand");
    assert_eq!(in_force(&ward, "sensitivity"), "50 from profile adult-ward");
    // A restart that is slow is rightly paged, but nothing else may be.
    for page in ward.pager.pages() {
        assert_eq!(page["conditions"], json!(["bed_offline"]));
    }
}

#[test]
fn a_preset_sent_from_the_hub_takes_effect_at_the_bed_and_a_pause_shows_its_countdown() {
    let ward = Ward::start();
    let _bed = ward.bed("1", "", &[(93, 600)]);
    ward.shows("/beds/1", "/online", true);

    let preset = json!({
        "name": "tight",
        "kind": "clinician",
        "settings": { "sensitivity": 100, "limits": { "spo2": { "low": 95 } } },
    });
    ward.post(
        "/beds/1/library",
        json!({ "library": { "preset": [preset] } }),
    )
    .assert_status(200);
    ward.put_settings("1", json!({ "presets": ["tight"] }))
        .assert_status(200);
    assert_eq!(
        in_force(&ward, "limits.spo2.low"),
        "95 from clinician preset tight"
    );
    ward.pager.next(&json!({ "conditions": ["spo2_low"] }));
    ward.shows("/beds/1", "/sounding", "medium");

    let pause = |seconds| ward.post("/beds/1/pause", json!({ "seconds": seconds }));
    pause(301).assert_status(422);
    pause(120).assert_status(202);
    assert!(ward.shows("/beds/1", "/sounding", ())["paused_ms"].as_u64() > Some(0));
    pause(0).assert_status(202);
    ward.shows("/beds/1", "/sounding", "medium");
}

#[test]
fn bad_requests_get_a_cause_in_json_and_other_web_sites_get_nothing() {
    let ward = Ward::start();
    let acknowledge = |headers: &[Header<'_>], body| {
        ward.client()
            .send("POST", "/api/v1/incidents/none/acknowledge", headers, body)
    };
    let good = r#"{"by":"A"}"#;
    let own_origin = format!("http://{}", ward.http);
    let other_origin = ("origin", "http://other.example");
    let other_host = ("host", "other.example");

    acknowledge(&[], good).assert_refused(404, "there is no incident");
    acknowledge(&[("origin", &own_origin)], good).assert_refused(404, "there is no incident");
    acknowledge(&[other_origin], good).assert_refused(403, "another web site");
    acknowledge(&[other_host, other_origin], good).assert_refused(403, "only to localhost");
    acknowledge(&[], "{}").assert_refused(422, "missing field `by`");
    acknowledge(&[], r#"{"by":" "}"#).assert_refused(422, "the name is empty");
    acknowledge(&[], r#"{"by":"A\nB"}"#).assert_refused(422, "control character");
    acknowledge(&[], "by=A").assert_refused(400, "JSON");
}

#[test]
fn the_station_health_and_metrics_are_served() {
    let ward = Ward::start();
    let _bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    let client = ward.client();
    client.get("/healthz").assert_status(200);
    assert_contains(&client.get("/").text, "/station/main.js");
    assert_contains(&client.get("/station/main.js").text, "import");

    let wanted = [
        "wardwatch_beds_online 1",
        "wardwatch_pages_total{adapter=\"pager\",result=\"delivered\"} 1",
    ];
    wait_until("the metrics count the bed and its page", || {
        let metrics = client.get("/metrics").text;
        wanted.iter().all(|line| metrics.contains(line))
    });
}

#[test]
fn the_descriptions_in_the_docs_are_those_that_the_code_generates() {
    let ward = Ward::start();
    let bed = ward.bed("1", "http_listen = '127.0.0.1:0'", &[(97, 600)]);
    let bedside = Client::plain(&bed.says("the bedside page is at http://"));

    for (name, client) in [("hub", ward.client()), ("bedside", bedside)] {
        let path = format!("{}/docs/openapi/{name}.json", env!("CARGO_MANIFEST_DIR"));
        let served = client.get("/api/v1/openapi.json").text;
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
