//! Listening and connecting: in the clear on loopback, and with TLS anywhere else.

mod cause;
mod connection;
mod destination;
mod identity;
mod limit;
mod listener;
mod socket;
mod tls;

pub use addresses::{Peers, is_loopback, listen_address};

pub use self::cause::root_cause;
pub use self::connection::{Connection, Peer};
pub use self::destination::Destination;
pub use self::identity::{CertificateRole, Identity};
pub use self::listener::Listener;
pub use self::socket::bind;
pub use self::tls::{Tls, TlsFiles};
