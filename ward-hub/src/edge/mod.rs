//! Where the outside comes in: HTTP, gRPC, ADT and logins. It uses all the layers below.

pub(crate) mod adt;
pub(crate) mod api;
pub(crate) mod grpc;
