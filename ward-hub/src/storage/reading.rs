//! Reads the store without blocking the caller's thread.

use service::{Store, StoreError};

/// Reads the store with all that has been written to it. A store that fails reads as empty, and has
/// its own alarm.
pub(crate) async fn read<T: Default + Send + 'static>(
    store: &Store,
    read: impl FnOnce(&Store) -> Result<T, StoreError> + Send + 'static,
) -> T {
    store.written().await;
    let store = store.clone();
    match tokio::task::spawn_blocking(move || read(&store)).await {
        Ok(Ok(found)) => found,
        Ok(Err(_)) | Err(_) => T::default(),
    }
}
