//! The HTTP client of a webhook.

use std::sync::Arc;

use http_body_util::Full;
use hyper::body::Bytes;
use hyper_rustls::builderstates::WantsSchemes;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};

use crate::protocol::OpenError;

pub(super) type HttpClient = Client<HttpsConnector<HttpConnector>, Full<Bytes>>;

/// Which root certificates a client trusts.
#[derive(Clone, Copy)]
pub(super) enum Roots {
    OfThisMachine,
    /// For plain HTTP, so that a machine without root certificates can still post to itself.
    None,
}

pub(super) fn http_client(roots: Roots) -> Result<HttpClient, OpenError> {
    let mut tcp = HttpConnector::new();
    tcp.set_nodelay(true);
    tcp.enforce_http(false);

    let connector = tls_builder(roots)?
        .https_or_http()
        .enable_http1()
        .wrap_connector(tcp);
    Ok(Client::builder(TokioExecutor::new())
        .pool_timer(TokioTimer::new())
        .build(connector))
}

fn tls_builder(roots: Roots) -> Result<HttpsConnectorBuilder<WantsSchemes>, OpenError> {
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but is what tonic's TLS builds with"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());

    match roots {
        Roots::OfThisMachine => HttpsConnectorBuilder::new()
            .with_provider_and_native_roots(provider)
            .map_err(OpenError::RootCertificates),
        Roots::None => {
            let config = rustls::ClientConfig::builder_with_provider(provider)
                .with_safe_default_protocol_versions()
                .map_err(OpenError::Tls)?
                .with_root_certificates(rustls::RootCertStore::empty())
                .with_no_client_auth();
            Ok(HttpsConnectorBuilder::new().with_tls_config(config))
        }
    }
}
