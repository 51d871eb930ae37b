//! `wardwatch adapter` and `wardwatch test-page`.

use serde_json::json;

use crate::pager::Pager;
use crate::process::{Process, run};
use crate::ward::{PROMPT_RULES, Ward};

fn adapter_file(pager: &Pager) -> tempfile::TempDir {
    let (folder, url) = (tempfile::tempdir().unwrap(), &pager.url);
    let keys = format!(
        "listen = '127.0.0.1:0'\nhub_lost_after = '5s'\n[[adapter]]\nname = 'far'\nkind = 'webhook'\nurl = '{url}'"
    );
    std::fs::write(folder.path().join("adapter.toml"), keys).unwrap();
    folder
}

#[test]
fn an_adapter_process_passes_pages_on_gets_them_again_after_a_restart_and_calls_by_itself_when_the_hub_dies()
 {
    let far = Pager::start();
    let folder = adapter_file(&far);
    let adapter = Process::start(folder.path(), &["adapter", "--config", "adapter.toml"]);
    let url = adapter.says("hubs connect to ");
    let mut ward = Ward::with_config(&format!(
        "[[adapter]]\nname = 'far'\nkind = 'remote'\nurl = '{url}'"
    ));
    let _bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    let call = far.next(&json!({ "action": "call", "bed": "1", "conditions": ["spo2_low"] }));
    ward.shows("/beds/1", "/online", true);
    ward.shows("/beds/1", "/vitals/spo2", 78);

    drop(adapter);
    let file = folder.path().join("adapter.toml");
    let keys = std::fs::read_to_string(&file).unwrap();
    std::fs::write(
        file,
        keys.replacen(
            "'127.0.0.1:0'",
            &format!("'{}'", url.replace("http://", "")),
            1,
        ),
    )
    .unwrap();
    let _restarted = Process::start(folder.path(), &["adapter", "--config", "adapter.toml"]);
    far.next(&json!({ "action": "call", "page": call["page"] }));

    ward.hub = None;
    far.next(&json!({ "action": "call", "bed": "ward", "conditions": ["hub_lost"] }));
    ward.start_hub();
    far.next(&json!({ "action": "cancel", "conditions": ["hub_lost"] }));
}

#[test]
fn a_test_page_is_called_and_cancelled_and_an_unknown_adapter_is_named() {
    let pager = Pager::start();
    let folder = adapter_file(&pager);
    let send = |name| {
        run(
            folder.path(),
            &[
                "test-page",
                "--config",
                "adapter.toml",
                name,
                "--wait",
                "0s",
            ],
        )
    };
    assert!(send("far").unwrap().contains("Call delivered"));
    pager.next(&json!({ "action": "call", "bed": "TEST" }));
    pager.next(&json!({ "action": "cancel", "bed": "TEST" }));
    assert!(send("near").unwrap_err().contains("there are: far"));
}
