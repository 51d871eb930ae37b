//! How the station's pages are served, by an active hub and by a standby alike.

use std::sync::Arc;

use screens::{IsSibling, Site};
use service::Tls;

use crate::actors::cluster::Cluster;

/// In a cluster, the stations of the ward's other hubs may call this one too.
pub(super) fn site(tls: Option<Tls>, cluster: Option<Arc<Cluster>>) -> Site {
    Site {
        front: "station.html",
        tls,
        is_sibling: cluster.map(is_sibling),
    }
}

fn is_sibling(cluster: Arc<Cluster>) -> IsSibling {
    Box::new(move |origin: &str| cluster.is_sibling(origin))
}
