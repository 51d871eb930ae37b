//! Turns the status of a failed call to etcd into an error that says what to do.

use std::error::Error;

use tonic::{Code, Status};

use crate::core::election::etcd::EtcdError;

/// etcd's errors about logins that share their code with others. As in etcd's own client, only the
/// whole message tells them apart. They are listed in its `api/v3rpc/rpctypes/error.go`.
const LOGIN_ERRORS: [&str; 4] = [
    "etcdserver: authentication failed, invalid user ID or password",
    "etcdserver: authentication is not enabled",
    "etcdserver: invalid auth management",
    "etcdserver: revision of auth store is old",
];
/// An error of etcd's `auth` package that is not in that list has no code, and begins like this.
const AUTH_PACKAGE: &str = "auth: ";

pub(super) fn classify(member: &str, status: &Status) -> EtcdError {
    let member = member.to_owned();
    let cause = match status.source() {
        Some(source) => service::root_cause(source),
        None => status.message().to_owned(),
    };
    if needs_login(status) {
        EtcdError::Unauthenticated { member, cause }
    } else {
        EtcdError::Unavailable { member, cause }
    }
}

/// A token ends when it is not used, when its member restarts, and when the roles change.
fn needs_login(status: &Status) -> bool {
    match status.code() {
        Code::Unauthenticated => true,
        Code::InvalidArgument | Code::FailedPrecondition => {
            LOGIN_ERRORS.contains(&status.message())
        }
        Code::Unknown => status.message().starts_with(AUTH_PACKAGE),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_error_about_the_login_leads_to_a_fresh_one() {
        let needs_login = |code, message: &str| {
            let error = classify("http://etcd:2379", &Status::new(code, message));
            assert_eq!(error.to_string(), format!("http://etcd:2379: {message}"));
            matches!(error, EtcdError::Unauthenticated { .. })
        };
        assert!(needs_login(
            Code::Unauthenticated,
            "etcdserver: invalid auth token"
        ));
        assert!(needs_login(
            Code::InvalidArgument,
            "etcdserver: revision of auth store is old"
        ));
        assert!(needs_login(
            Code::FailedPrecondition,
            "etcdserver: authentication is not enabled"
        ));
        assert!(needs_login(
            Code::Unknown,
            "auth: revision in header is old"
        ));

        assert!(!needs_login(
            Code::PermissionDenied,
            "etcdserver: permission denied"
        ));
        assert!(!needs_login(
            Code::InvalidArgument,
            "etcdserver: request is too large"
        ));
        assert!(!needs_login(Code::Unavailable, "etcdserver: no leader"));
    }
}
