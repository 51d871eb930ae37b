//! Where the outside comes in: HTTP with its logins, gRPC and ADT. It uses all the layers below.

pub(crate) mod adt;
pub(crate) mod api;
pub(crate) mod grpc;
