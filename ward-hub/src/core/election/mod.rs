//! Which hub of a ward serves, and how the ward's records pass between its hubs.
//!
//! A hub either stands by, following the ward's records into its own store, or serves from that
//! store as a lone hub does, with every record mirrored to etcd. The lease decides which. While
//! etcd cannot be reached, hubs ask each other, and whatever one has recorded by itself is merged
//! into the serving hub afterwards.
//!
//! [`Election::handle`] takes an event and returns actions, and a driver performs them. Each part
//! below is a state machine whose step names the reply that it waits for.
//!
//! ```text
//! Election ─┬─ Lease                              always
//!           ├─ Standby ── Follower                while it stands by
//!           └─ Active ─┬─ Leader ── LogWriter ── Mirror
//!                      ├─ Directory
//!                      └─ FinalHandOver           at a planned stop
//! ```

mod active;
mod chunks;
mod context;
mod cursor;
mod directory;
mod disagreement;
pub(crate) mod etcd;
mod final_hand_over;
mod follower;
pub(crate) mod hospital;
mod keys;
mod leader;
mod lease;
mod log_writer;
mod member;
pub(crate) mod merge;
mod messages;
mod mirror;
mod records;
mod relay;
mod roles;
mod standby;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use self::context::Settings;
pub(crate) use self::cursor::Cursor;
pub(crate) use self::keys::Keys;
pub(crate) use self::member::{Member, Sibling};
pub(crate) use self::messages::{
    Action, CoordinatorRequest, Delivery, EtcdRequest, Event, Failure, Notice, Reply, Request,
    RoleChange, SiblingError, SiblingRequest, StoreRequest, Task, Waiter,
};
pub(crate) use self::records::{Batch, STATE_PREFIXES, Snapshot};
pub(crate) use self::relay::Relayed;
pub(crate) use self::roles::Election;
