//! The gRPC contract, as a bed written by somebody else would use it.

use proto::v1::bed_message::Body;
use proto::v1::hub_client::HubClient;
use proto::v1::{self, hub_message};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::Channel;
use tonic::{Code, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

use crate::http::assert_contains;
use crate::ward::Ward;

async fn channel(ward: &Ward) -> Channel {
    let endpoint = Channel::from_shared(format!("http://{}", ward.grpc)).unwrap();
    endpoint.connect().await.unwrap()
}

/// Opens a stream, sends `bodies`, and waits for the hub to confirm the event numbered `sequence`.
async fn send_until_confirmed(ward: &Ward, bodies: Vec<Body>, sequence: u64) -> Result<(), Status> {
    let (sender, receiver) = mpsc::unbounded_channel();
    let mut client = HubClient::new(channel(ward).await);
    let response = client.monitor(UnboundedReceiverStream::new(receiver)).await;
    let mut incoming = response.unwrap().into_inner();
    for body in bodies {
        sender.send(body.into()).unwrap();
    }
    loop {
        let message = incoming.message().await?.unwrap();
        if let Some(hub_message::Body::Confirmation(confirmation)) = message.body
            && confirmation.sequence == sequence
        {
            return Ok(());
        }
    }
}

async fn refusal_of(ward: &Ward, first: Body) -> Code {
    let result = send_until_confirmed(ward, vec![first], 1).await;
    result.unwrap_err().code()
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
        ..v1::Alarm::default()
    };
    Body::AlarmEvent(v1::AlarmEvent {
        run: 7,
        sequence,
        transition: transition.into(),
        alarm: Some(alarm),
        ..v1::AlarmEvent::default()
    })
}

#[tokio::test]
async fn a_repeated_event_is_confirmed_again_but_applied_once_even_across_a_restart() {
    let mut ward = Ward::start();
    let raised = event(1, v1::Transition::Raised);
    let cleared = event(2, v1::Transition::Cleared);
    let repeating = vec![hello("1", 7), raised.clone(), raised.clone(), cleared];
    send_until_confirmed(&ward, repeating, 2).await.unwrap();

    ward.start_hub();
    send_until_confirmed(&ward, vec![hello("1", 7), raised], 2)
        .await
        .unwrap();
    let history = ward.physiological_incidents();
    assert_eq!(history.len(), 1, "{history:?}");
    assert!(history[0]["closed_at"].is_string(), "{history:?}");
}

#[tokio::test]
async fn a_stream_that_breaks_the_contract_or_takes_a_living_beds_name_is_refused() {
    let ward = Ward::start();
    let bad_openings = [
        event(1, v1::Transition::Raised),
        hello("1", 0),
        hello("ward", 7),
        hello("a\nb", 7),
    ];
    for first in bad_openings {
        assert_eq!(refusal_of(&ward, first).await, Code::InvalidArgument);
    }

    let _bed = ward.bed("1", "", &[(97, 600)]);
    ward.shows("/beds/1", "/online", true);
    assert_eq!(refusal_of(&ward, hello("1", 8)).await, Code::AlreadyExists);
    ward.shows("/incidents", "/0/conditions/0", "bed_claimed_twice");
}

#[tokio::test]
async fn health_and_reflection_answer() {
    let ward = Ward::start();
    let mut health = HealthClient::new(channel(&ward).await);
    let question = HealthCheckRequest {
        service: "wardwatch.v1.Hub".into(),
    };
    let answer = health.check(question).await.unwrap().into_inner();
    assert_eq!(answer.status(), ServingStatus::Serving);

    let mut reflection = ServerReflectionClient::new(channel(&ward).await);
    let list_services = tokio_stream::once(ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    });
    let answers = reflection.server_reflection_info(list_services).await;
    let services = answers.unwrap().into_inner().message().await;
    assert_contains(&format!("{services:?}"), "wardwatch.v1.Hub");
}
