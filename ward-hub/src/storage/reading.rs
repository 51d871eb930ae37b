//! Reads the store without blocking the caller's thread.

use service::Store;

/// Reads the store with all that has been written to it. One that fails reads as empty, and has its own alarm.
pub(crate) async fn read<T: Default + Send + 'static>(
    store: &Store,
    read: impl FnOnce(&Store) -> Result<T, service::StoreError> + Send + 'static,
) -> T {
    store.written().await;
    let store = store.clone();
    tokio::task::spawn_blocking(move || read(&store).unwrap_or_default())
        .await
        .unwrap_or_default()
}
