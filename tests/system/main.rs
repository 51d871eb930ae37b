//! Whole-system tests: the real binary, as separate processes, over loopback sockets.
#![cfg(unix)]
#![allow(
    clippy::unwrap_used,
    reason = "a test's helper fails the test by panicking"
)]

mod api;
mod commands;
mod contract;
mod pager;
mod paging;
mod patients;
mod process;
mod remote;
mod reports;
mod restarts;
mod security;
mod sources;
mod storage;
mod ward;
