//! An event is paged before it is written. Nothing may take it for written in between.

use proto::v1;
use service::ConfigFile;

use super::{Coordinator, FromBed, News};
use crate::config::HubConfig;
use crate::serving::{Resources, Serving};
use crate::storage::journal;

fn start() -> (Resources, Serving, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let text = "ward = '4 West'\ndata_dir = 'hub'\ngrpc_listen = '127.0.0.1:0'\nhttp_listen = '127.0.0.1:0'";
    let config = HubConfig::read(&ConfigFile::with_text(
        &folder.path().join("hub.toml"),
        text.into(),
    ))
    .unwrap();
    let resources = Resources::open(config).unwrap();
    let (serving, ..) = Serving::start(&resources, resources.config.grpc_listen, None).unwrap();
    (resources, serving, folder)
}

fn raised() -> v1::AlarmEvent {
    let alarm = v1::Alarm {
        id: 1,
        condition: "spo2_low".into(),
        priority: v1::Priority::High.into(),
        ..Default::default()
    };
    v1::AlarmEvent {
        run: 7,
        sequence: 1,
        alarm: Some(alarm),
        ..Default::default()
    }
}

#[test]
fn a_request_finds_the_event_before_it_on_its_way_to_the_disk() {
    let seen = actix::System::new().block_on(async {
        let (_resources, serving, _folder) = start();
        let address = serving.hub.act(|hub, _| hub.address.clone()).await.unwrap();
        address.do_send(FromBed("1".into(), News::Event(raised())));
        serving
            .hub
            .act(|hub, _| (hub.ward.open().count(), hub.backlog.len()))
            .await
    });
    assert_eq!(seen, Ok((1, 0)));
}

#[test]
fn a_late_confirmation_covers_no_event_that_is_only_in_memory() {
    let confirm = |hub: &mut Coordinator, _: &mut _| {
        hub.unsaved.lock().unwrap().insert("1".into());
        hub.handle_event("1".into(), raised());
        hub.confirm_unsaved();
        // Blocks the coordinator, so that this sees only what is on disk when the confirmation leaves.
        let (written, is_written) = std::sync::mpsc::channel();
        hub.store.when_written(move |_| written.send(()).unwrap());
        is_written.recv().unwrap();
        journal::restore(&hub.store).incidents.len()
    };
    let on_disk = actix::System::new().block_on(async {
        let (_resources, serving, _folder) = start();
        serving.hub.act(confirm).await
    });
    assert_eq!(on_disk, Ok(1));
}
