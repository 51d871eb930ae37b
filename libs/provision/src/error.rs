//! Why a ward's folder cannot be made or changed as asked.

use std::path::PathBuf;

use service::CertificateRole;

/// What the person at the command line must put right.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ProvisionError {
    /// The text is that of the rules for names.
    #[error("{0}")]
    NameRefused(String),
    #[error("{0} is not empty; name a new folder")]
    FolderNotEmpty(PathBuf),
    #[error("{0} has no authority; use --dir to name the folder that `wardwatch init` made")]
    NoAuthority(PathBuf),
    #[error("{role} {name:?} has been added before; `wardwatch renew` makes a new one")]
    AlreadyAdded { role: CertificateRole, name: String },
    #[error("{0} already exists; choose another name")]
    FolderTaken(PathBuf),
    #[error("a {0} needs the name or address that it is reached at; give --host")]
    NoHost(CertificateRole),
    #[error("{0:?} is not a host name or an IP address; give it without a scheme or a port")]
    NotAHost(String),
    #[error("there is no {role} {name:?}; there are: {}", known.join(", "))]
    UnknownMember {
        role: CertificateRole,
        name: String,
        known: Vec<String>,
    },
    /// A certificate or the revocation list in the authority's folder cannot be parsed.
    #[error("{path}: {cause}")]
    DamagedRecord { path: PathBuf, cause: String },
    #[error("the system gives no random numbers")]
    NoRandomNumbers,
}
