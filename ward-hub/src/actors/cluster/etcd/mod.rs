//! A small etcd client: transactions and leases. The usual crate needs protoc to build.

mod wire;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use service::Destination;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::Channel;
use tonic::{Code, Request, Status};

pub(crate) use self::wire::{Compare, KeyValue, Login, Operation, Range};
use self::wire::{LeaseResponse, Number, Put, RequestOp, Token, TxnRequest, TxnResponse};

/// A member that takes longer is left for the next. A lease outlasts two such waits.
const ANSWER_WITHIN: Duration = Duration::from_secs(1);
/// Checking a password is slow on purpose.
const LOGIN_WITHIN: Duration = Duration::from_secs(5);
const LARGEST_ANSWER_BYTES: usize = 64 << 20;

impl Range {
    pub(crate) fn one(key: String) -> Self {
        Self {
            key,
            ..Self::default()
        }
    }

    /// Every key in a `folder`, which ends with a slash.
    pub(crate) fn folder(folder: String) -> Self {
        Self {
            end: format!("{}0", &folder[..folder.len() - 1]),
            key: folder,
            limit: 0,
        }
    }
}

impl Operation {
    /// With a `lease` that is not 0, the key ends with that.
    pub(crate) fn put(key: String, value: Vec<u8>, lease: i64) -> Self {
        Self::Put(Put { key, value, lease })
    }
}

pub(crate) struct Etcd {
    members: Vec<(String, Channel)>,
    current: AtomicUsize,
    login: Option<Login>,
    token: Mutex<Option<AsciiMetadataValue>>,
}

impl Etcd {
    /// Nothing is connected yet. Hubs begin at different members, to share the load.
    pub(crate) fn new(members: &[Destination], login: Option<Login>) -> Self {
        let members = members
            .iter()
            .map(|member| (member.to_string(), member.channel(None)))
            .collect();
        Self {
            members,
            current: AtomicUsize::new(usize::from(service::run_id() as u16)),
            login,
            token: Mutex::default(),
        }
    }

    /// What each range holds, all at one moment.
    pub(crate) async fn read<const N: usize>(
        &self,
        ranges: [Range; N],
    ) -> Result<[Vec<KeyValue>; N], String> {
        let mut found = self
            .transact(Vec::new(), ranges.map(Operation::Get).into())
            .await?
            .responses
            .into_iter();
        Ok(std::array::from_fn(|_| {
            found
                .next()
                .map(|response| response.range.found)
                .unwrap_or_default()
        }))
    }

    /// Does all of `operations` if all of `conditions` hold, and returns the new revision. After an error, nobody knows.
    pub(crate) async fn write(
        &self,
        conditions: Vec<Compare>,
        operations: Vec<Operation>,
    ) -> Result<Option<i64>, String> {
        let response = self.transact(conditions, operations).await?;
        Ok(response.succeeded.then_some(response.header.revision))
    }

    async fn transact(
        &self,
        compare: Vec<Compare>,
        operations: Vec<Operation>,
    ) -> Result<TxnResponse, String> {
        let success = operations
            .into_iter()
            .map(|operation| RequestOp {
                operation: Some(operation),
            })
            .collect();
        self.call("/etcdserverpb.KV/Txn", TxnRequest { compare, success })
            .await
    }

    pub(crate) async fn grant(&self, lasts: Duration) -> Result<i64, String> {
        let request = Number {
            value: lasts.as_secs() as i64,
        };
        self.call("/etcdserverpb.Lease/LeaseGrant", request)
            .await
            .map(|lease: LeaseResponse| lease.id)
    }

    /// False if the lease has ended. On the wire, a stream of one message is the same as a plain call.
    pub(crate) async fn renew(&self, lease: i64) -> Result<bool, String> {
        let renewed = self
            .call(
                "/etcdserverpb.Lease/LeaseKeepAlive",
                Number { value: lease },
            )
            .await;
        renewed.map(|lease: LeaseResponse| lease.seconds > 0)
    }

    pub(crate) async fn revoke(&self, lease: i64) -> Result<(), String> {
        self.call("/etcdserverpb.Lease/LeaseRevoke", Number { value: lease })
            .await
    }

    /// Forgets the values that keys had before `revision`.
    pub(crate) async fn compact(&self, revision: i64) -> Result<(), String> {
        self.call("/etcdserverpb.KV/Compact", Number { value: revision })
            .await
    }

    /// Goes on to the next member after a failure: at once, if that was quick.
    async fn call<Q, A>(&self, path: &'static str, request: Q) -> Result<A, String>
    where
        Q: prost::Message + Clone + 'static,
        A: prost::Message + Default + 'static,
    {
        let (began, mut failure) = (tokio::time::Instant::now(), String::new());
        for _ in 0..self.members.len().max(2) {
            let current = self.current.load(Ordering::Relaxed);
            let (name, channel) = &self.members[current % self.members.len()];
            let answer = async {
                send(
                    channel,
                    path,
                    request.clone(),
                    self.token(channel).await?,
                    ANSWER_WITHIN,
                )
                .await
            };
            let status = match answer.await {
                Ok(answer) => return Ok(answer),
                Err(status) => status,
            };
            let cause = std::error::Error::source(&status)
                .map_or_else(|| status.message().to_owned(), service::root_cause);
            failure = format!("{name}: {cause}");
            // A token ends when it is not used, when its member restarts, and when the roles change.
            if status.code() == Code::Unauthenticated || cause.contains("auth") {
                *self.token.lock().unwrap_or_else(PoisonError::into_inner) = None;
            }
            let _another_call_may_have_moved_on = self.current.compare_exchange(
                current,
                current + 1,
                Ordering::Relaxed,
                Ordering::Relaxed,
            );
            if began.elapsed() > ANSWER_WITHIN / 2 {
                break;
            }
        }
        Err(failure)
    }

    async fn token(&self, channel: &Channel) -> Result<Option<AsciiMetadataValue>, Status> {
        let known = self
            .token
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone();
        let Some(login) = self.login.clone().filter(|_| known.is_none()) else {
            return Ok(known);
        };
        let Token { token } = send(
            channel,
            "/etcdserverpb.Auth/Authenticate",
            login,
            None,
            LOGIN_WITHIN,
        )
        .await?;
        let token = token.parse().ok();
        self.token
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone_from(&token);
        Ok(token)
    }
}

async fn send<Q, A>(
    channel: &Channel,
    path: &'static str,
    message: Q,
    token: Option<AsciiMetadataValue>,
    within: Duration,
) -> Result<A, Status>
where
    Q: prost::Message + 'static,
    A: prost::Message + Default + 'static,
{
    let mut request = Request::new(message);
    // A member without a leader then says so at once.
    request
        .metadata_mut()
        .insert("hasleader", AsciiMetadataValue::from_static("true"));
    token
        .into_iter()
        .for_each(|token| drop(request.metadata_mut().insert("token", token)));
    let mut grpc =
        tonic::client::Grpc::new(channel.clone()).max_decoding_message_size(LARGEST_ANSWER_BYTES);
    let answer = async {
        grpc.ready()
            .await
            .map_err(|error| Status::unavailable(service::root_cause(&error)))?;
        grpc.unary(
            request,
            PathAndQuery::from_static(path),
            tonic_prost::ProstCodec::default(),
        )
        .await
    };
    let answer = tokio::time::timeout(within, answer)
        .await
        .map_err(|_| Status::deadline_exceeded("no answer"))?;
    answer.map(tonic::Response::into_inner)
}
