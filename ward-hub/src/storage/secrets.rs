//! Makes up passwords and tokens, hashes them, and checks them against their hashes.

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{self, PasswordHasher, PasswordVerifier};
use data_encoding::HEXLOWER;
use ring::digest::SHA256;
use ring::rand::{SecureRandom, SystemRandom};

/// The letters and digits that do not look alike. Each carries five bits.
const ALPHABET: &[u8; 32] = b"abcdefghijkmnpqrstuvwxyz23456789";
const TOKEN_LENGTH: usize = 48;

/// Why a secret cannot be made. Neither is the fault of whoever asked.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SecretError {
    #[error("the system gives no random numbers")]
    NoRandomNumbers,
    #[error("{0}")]
    Hashing(password_hash::Error),
}

pub(super) fn random_token() -> Result<String, SecretError> {
    random_text(TOKEN_LENGTH)
}

/// Four groups of four characters, so that a person can type it.
pub(super) fn random_password() -> Result<String, SecretError> {
    let mut groups = Vec::new();
    for _ in 0..4 {
        groups.push(random_text(4)?);
    }
    Ok(groups.join("-"))
}

fn random_text(length: usize) -> Result<String, SecretError> {
    let mut bytes = vec![0; length];
    SystemRandom::new()
        .fill(&mut bytes)
        .map_err(|_| SecretError::NoRandomNumbers)?;
    let characters = bytes
        .iter()
        .map(|byte| char::from(ALPHABET[usize::from(byte % 32)]));
    Ok(characters.collect())
}

/// SHA-256, in hex.
pub(super) fn digest(text: &str) -> String {
    HEXLOWER.encode(ring::digest::digest(&SHA256, text.as_bytes()).as_ref())
}

/// Argon2id, as a PHC string.
pub(super) fn hash_password(password: &str) -> Result<String, SecretError> {
    let hash = Argon2::default().hash_password(password.as_bytes());
    Ok(hash.map_err(SecretError::Hashing)?.to_string())
}

/// Takes as long for an account that does not exist, so that the time gives no names away.
pub(super) fn verify_password(password: &str, hash: Option<&str>) -> bool {
    let Some(hash) = hash.and_then(|hash| PasswordHash::new(hash).ok()) else {
        let _only_for_its_time = std::hint::black_box(hash_password(password));
        return false;
    };
    Argon2::default()
        .verify_password(password.as_bytes(), &hash)
        .is_ok()
}
