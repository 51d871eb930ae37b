//! The gRPC contract, as a bed written by somebody else would use it.

use proto::v1::bed_message::Body;
use proto::v1::hub_client::HubClient;
use proto::v1::{self, hub_message};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::Channel;
use tonic::{Code, Status, Streaming};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

use crate::ward::Ward;

async fn channel(ward: &Ward) -> Channel {
    Channel::from_shared(format!("http://{}", ward.grpc))
        .unwrap()
        .connect()
        .await
        .unwrap()
}

type Stream = (
    mpsc::UnboundedSender<v1::BedMessage>,
    Streaming<v1::HubMessage>,
);

async fn open(ward: &Ward, bodies: impl IntoIterator<Item = Body>) -> Stream {
    let (sender, receiver) = mpsc::unbounded_channel();
    let incoming = HubClient::new(channel(ward).await)
        .monitor(UnboundedReceiverStream::new(receiver))
        .await
        .unwrap()
        .into_inner();
    bodies
        .into_iter()
        .for_each(|body| sender.send(body.into()).unwrap());
    (sender, incoming)
}

async fn confirmed((_, incoming): &mut Stream, wanted: u64) -> Result<(), Status> {
    loop {
        if matches!(incoming.message().await?.unwrap().body, Some(hub_message::Body::Confirmation(c)) if c.sequence == wanted)
        {
            return Ok(());
        }
    }
}

fn hello(bed: &str, run: u64) -> Body {
    Body::Hello(v1::Hello {
        bed: bed.into(),
        run,
    })
}

fn event(sequence: u64, transition: v1::Transition) -> Body {
    let alarm = v1::Alarm {
        id: 1,
        condition: "spo2_low".into(),
        priority: v1::Priority::Medium.into(),
        ..Default::default()
    };
    Body::AlarmEvent(v1::AlarmEvent {
        run: 7,
        sequence,
        transition: transition.into(),
        alarm: Some(alarm),
        ..Default::default()
    })
}

#[tokio::test]
async fn a_repeated_event_is_confirmed_again_but_applied_once_even_across_a_restart() {
    let mut ward = Ward::start("10m", "10m");
    let (raised, cleared) = (
        event(1, v1::Transition::Raised),
        event(2, v1::Transition::Cleared),
    );
    confirmed(
        &mut open(
            &ward,
            [hello("1", 7), raised.clone(), raised.clone(), cleared],
        )
        .await,
        2,
    )
    .await
    .unwrap();
    ward.start_hub();
    confirmed(&mut open(&ward, [hello("1", 7), raised]).await, 2)
        .await
        .unwrap();
    let history = ward.get("/incidents?all=true");
    assert!(
        history.as_array().unwrap().len() == 1 && history[0]["closed_at"].is_string(),
        "{history}"
    );
}

#[tokio::test]
async fn a_stream_that_breaks_the_contract_or_takes_a_living_beds_name_is_refused() {
    let ward = Ward::start("10m", "10m");
    for first in [
        event(1, v1::Transition::Raised),
        hello("1", 0),
        hello("ward", 7),
        hello("a\nb", 7),
    ] {
        assert_eq!(
            confirmed(&mut open(&ward, [first]).await, 1)
                .await
                .unwrap_err()
                .code(),
            Code::InvalidArgument
        );
    }
    let _bed = ward.bed("1", "", &[(97, 600)]);
    ward.shows("/beds/1", "/online", true);
    assert_eq!(
        confirmed(&mut open(&ward, [hello("1", 8)]).await, 1)
            .await
            .unwrap_err()
            .code(),
        Code::AlreadyExists
    );
    ward.shows("/incidents", "/0/conditions/0", "bed_claimed_twice");
}

#[tokio::test]
async fn health_and_reflection_answer() {
    let ward = Ward::start("10m", "10m");
    let health = HealthClient::new(channel(&ward).await)
        .check(HealthCheckRequest {
            service: "wardwatch.v1.Hub".into(),
        })
        .await;
    assert_eq!(
        health.unwrap().into_inner().status(),
        ServingStatus::Serving
    );
    let list = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let answers = ServerReflectionClient::new(channel(&ward).await)
        .server_reflection_info(tokio_stream::once(list))
        .await;
    assert!(
        format!("{:?}", answers.unwrap().into_inner().message().await).contains("wardwatch.v1.Hub")
    );
}
