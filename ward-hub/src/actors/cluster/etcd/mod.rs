//! A small etcd client: transactions and leases. The usual crate needs protoc to build.

mod status;
mod wire;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use service::Destination;
use tokio::time::{Instant, timeout};
use tonic::codegen::http::uri::PathAndQuery;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::Channel;
use tonic::{Request, Status};

use self::status::classify;
pub(super) use self::wire::Login;
use self::wire::{LeaseResponse, Number, Token, TxnRequest, TxnResponse};
use crate::core::election::etcd::{
    Commit, EtcdError, Found, KeyValue, LeaseId, Range, Renewal, Revision, Transaction,
};
use crate::core::election::{EtcdRequest, Reply};

/// A member that takes longer is left for the next. A lease outlasts two such waits.
const ANSWER_WITHIN: Duration = Duration::from_secs(1);
/// Checking a password is slow on purpose.
const LOGIN_WITHIN: Duration = Duration::from_secs(5);
const LARGEST_ANSWER_BYTES: usize = 64 << 20;

const AUTHENTICATE: &str = "/etcdserverpb.Auth/Authenticate";
const TXN: &str = "/etcdserverpb.KV/Txn";
const COMPACT: &str = "/etcdserverpb.KV/Compact";
const GRANT: &str = "/etcdserverpb.Lease/LeaseGrant";
/// On the wire, its stream of one message is the same as a plain call.
const KEEP_ALIVE: &str = "/etcdserverpb.Lease/LeaseKeepAlive";
const REVOKE: &str = "/etcdserverpb.Lease/LeaseRevoke";

pub(super) struct Etcd {
    members: Vec<EtcdMember>,
    /// Counts through the members, round and round.
    current: AtomicUsize,
    login: Option<Login>,
    token: Mutex<Option<AsciiMetadataValue>>,
}

struct EtcdMember {
    name: String,
    channel: Channel,
}

impl Etcd {
    /// Nothing is connected yet. Hubs begin at different members, to share the load.
    pub(super) fn new(members: &[Destination], login: Option<Login>) -> Self {
        let members = members.iter().map(|member| EtcdMember {
            name: member.to_string(),
            channel: member.channel(None),
        });
        Self {
            members: members.collect(),
            current: AtomicUsize::new(usize::from(service::run_id() as u16)),
            login,
            token: Mutex::default(),
        }
    }

    pub(super) async fn answer(&self, request: EtcdRequest) -> Reply {
        match request {
            EtcdRequest::Read(ranges) => Reply::Read(self.read(ranges).await),
            EtcdRequest::Write(transaction) => Reply::Committed(self.write(transaction).await),
            EtcdRequest::Grant(lasts) => Reply::Granted(self.grant(lasts).await),
            EtcdRequest::Renew(lease) => Reply::Renewed(self.renew(lease).await),
            EtcdRequest::Revoke(LeaseId(value)) => {
                self.call_and_forget(REVOKE, Number { value }).await
            }
            EtcdRequest::Compact(Revision(value)) => {
                self.call_and_forget(COMPACT, Number { value }).await
            }
        }
    }

    pub(super) async fn read(&self, ranges: Vec<Range>) -> Result<Found, EtcdError> {
        let response: TxnResponse = self.call(TXN, TxnRequest::read(ranges)).await?;
        Ok(response.into_found())
    }

    pub(super) async fn get(&self, key: String) -> Result<Option<KeyValue>, EtcdError> {
        let [mut found] = self.read(vec![Range::one(key)]).await?.ranges();
        Ok(found.pop())
    }

    /// After an error, nobody knows whether it was carried out.
    pub(super) async fn write(&self, transaction: Transaction) -> Result<Commit, EtcdError> {
        let response: TxnResponse = self.call(TXN, TxnRequest::write(transaction)).await?;
        Ok(response.commit())
    }

    async fn grant(&self, lasts: Duration) -> Result<LeaseId, EtcdError> {
        let seconds = Number {
            value: lasts.as_secs() as i64,
        };
        let lease: LeaseResponse = self.call(GRANT, seconds).await?;
        Ok(LeaseId(lease.id))
    }

    async fn renew(&self, LeaseId(value): LeaseId) -> Result<Renewal, EtcdError> {
        let lease: LeaseResponse = self.call(KEEP_ALIVE, Number { value }).await?;
        if lease.seconds > 0 {
            Ok(Renewal::Renewed)
        } else {
            Ok(Renewal::Expired)
        }
    }

    async fn call_and_forget(&self, path: &'static str, request: Number) -> Reply {
        let _a_failure_does_no_harm: Result<(), _> = self.call(path, request).await;
        Reply::Done
    }

    /// Goes on to the next member after a failure, and tries that at once if the failure was quick.
    async fn call<Q, A>(&self, path: &'static str, request: Q) -> Result<A, EtcdError>
    where
        Q: prost::Message + Clone + 'static,
        A: prost::Message + Default + 'static,
    {
        let began = Instant::now();
        // Even a lone member is tried twice, since the second try may have a fresh token.
        let mut tries_left = self.members.len().max(2);
        loop {
            let current = self.current.load(Ordering::Relaxed);
            let member = &self.members[current % self.members.len()];
            let error = match self.call_member(member, path, request.clone()).await {
                Ok(answer) => return Ok(answer),
                Err(status) => classify(&member.name, &status),
            };

            if matches!(error, EtcdError::Unauthenticated { .. }) {
                *self.token.lock() = None;
            }
            let _another_call_may_have_moved_on = self.current.compare_exchange(
                current,
                current + 1,
                Ordering::Relaxed,
                Ordering::Relaxed,
            );

            tries_left -= 1;
            if tries_left == 0 || began.elapsed() > ANSWER_WITHIN / 2 {
                return Err(error);
            }
        }
    }

    async fn call_member<Q, A>(
        &self,
        member: &EtcdMember,
        path: &'static str,
        request: Q,
    ) -> Result<A, Status>
    where
        Q: prost::Message + 'static,
        A: prost::Message + Default + 'static,
    {
        let token = self.token(&member.channel).await?;
        send(&member.channel, path, request, token, ANSWER_WITHIN).await
    }

    /// Logs in if this hub has a login and no token.
    async fn token(&self, channel: &Channel) -> Result<Option<AsciiMetadataValue>, Status> {
        let known = self.token.lock().clone();
        if known.is_some() {
            return Ok(known);
        }
        let Some(login) = self.login.clone() else {
            return Ok(None);
        };
        let Token { token } = send(channel, AUTHENTICATE, login, None, LOGIN_WITHIN).await?;
        let token = token.parse().ok();
        self.token.lock().clone_from(&token);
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
    let metadata = request.metadata_mut();
    // A member without a leader then says so at once.
    metadata.insert("hasleader", AsciiMetadataValue::from_static("true"));
    if let Some(token) = token {
        metadata.insert("token", token);
    }

    let mut grpc =
        tonic::client::Grpc::new(channel.clone()).max_decoding_message_size(LARGEST_ANSWER_BYTES);
    let answer = async {
        if let Err(error) = grpc.ready().await {
            return Err(Status::unavailable(service::root_cause(&error)));
        }
        let path = PathAndQuery::from_static(path);
        let codec = tonic_prost::ProstCodec::default();
        grpc.unary(request, path, codec).await
    };
    match timeout(within, answer).await {
        Ok(response) => Ok(response?.into_inner()),
        Err(_) => Err(Status::deadline_exceeded("no answer")),
    }
}
