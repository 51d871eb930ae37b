//! `wardwatch adapter` and `wardwatch test-page`.

use std::path::Path;

use serde_json::json;

use crate::http::assert_contains;
use crate::pager::Pager;
use crate::process::{Process, refusal, run};
use crate::ward::{PROMPT_RULES, Ward};

fn write_config(folder: &Path, listen: &str, pager: &Pager) {
    let config = format!(
        "listen = '{listen}'\nhub_lost_after = '5s'\n\
         [[adapter]]\nname = 'far'\nkind = 'webhook'\nurl = '{}'",
        pager.url
    );
    std::fs::write(folder.join("adapter.toml"), config).unwrap();
}

fn start_adapter(folder: &Path, listen: &str, pager: &Pager) -> Process {
    write_config(folder, listen, pager);
    Process::start(folder, &["adapter", "--config", "adapter.toml"])
}

#[test]
fn an_adapter_process_passes_pages_on_even_after_a_restart_and_calls_when_the_hub_dies() {
    let far = Pager::start();
    let folder = tempfile::tempdir().unwrap();
    let adapter = start_adapter(folder.path(), "127.0.0.1:0", &far);
    let address = adapter.says("hubs connect to http://");
    let mut ward = Ward::with_config(&format!(
        "[[adapter]]\nname = 'far'\nkind = 'remote'\nurl = 'http://{address}'"
    ));
    let _bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    let call = far.next(&json!({ "action": "call", "bed": "1", "conditions": ["spo2_low"] }));
    ward.shows("/beds/1", "/online", true);
    ward.shows("/beds/1", "/vitals/spo2", 78);

    drop(adapter);
    let _restarted = start_adapter(folder.path(), &address, &far);
    far.next(&json!({ "action": "call", "page": call["page"] }));

    ward.kill_hub();
    far.next(&json!({ "action": "call", "bed": "ward", "conditions": ["hub_lost"] }));
    ward.start_hub();
    far.next(&json!({ "action": "cancel", "conditions": ["hub_lost"] }));
}

#[test]
fn a_test_page_is_called_and_cancelled_and_an_unknown_adapter_is_named() {
    let pager = Pager::start();
    let folder = tempfile::tempdir().unwrap();
    write_config(folder.path(), "127.0.0.1:0", &pager);
    let test_page = |name| {
        [
            "test-page",
            "--config",
            "adapter.toml",
            name,
            "--wait",
            "0s",
        ]
    };

    assert_contains(&run(folder.path(), &test_page("far")), "Call delivered");
    pager.next(&json!({ "action": "call", "bed": "TEST" }));
    pager.next(&json!({ "action": "cancel", "bed": "TEST" }));
    assert_contains(
        &refusal(folder.path(), &test_page("near")),
        "there are: far",
    );
}
