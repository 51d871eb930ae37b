//! Whole-system tests: the real binary, as separate processes, over loopback sockets.
#![cfg(unix)]
#![allow(
    clippy::unwrap_used,
    reason = "a test's helper fails the test by panicking"
)]

mod api;
mod certificates;
mod commands;
mod contract;
mod http;
mod logins;
mod pager;
mod paging;
mod patients;
mod process;
mod remote;
mod reports;
mod restarts;
mod secure_ward;
mod sources;
mod storage;
mod wait;
mod ward;
