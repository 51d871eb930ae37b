use std::fs;

use super::folder::copy_folder;
use super::*;

fn put(store: &Store, key: &str, value: u32) {
    let mut changes = Changes::default();
    changes.put(key.into(), &value);
    store.write(changes);
}

fn conditions(store: &Store) -> Vec<&'static str> {
    store
        .faults("It")
        .into_iter()
        .filter_map(|(_, fault)| Some(fault?.condition))
        .collect()
}

/// The files of a store with 200 commits, as a crash would leave them.
async fn left_behind() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let copy = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    for number in 0..200 {
        put(&store, &format!("a/{number:03}"), number);
        assert!(store.written().await);
    }
    copy_folder(folder.path(), copy.path()).unwrap();
    copy
}

#[tokio::test]
async fn records_are_listed_in_order_and_paged_backwards() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    for (key, value) in [("a/2", 2), ("a/1", 1), ("b/1", 9), ("a/3", 3)] {
        put(&store, key, value);
    }
    assert!(store.written().await);
    assert_eq!(
        store.list("a/").unwrap(),
        [
            ("1".to_owned(), 1),
            ("2".to_owned(), 2),
            ("3".to_owned(), 3)
        ]
    );
    assert_eq!(
        store.list_back("a/", "3", 1).unwrap(),
        [("2".to_owned(), 2)]
    );
    assert!(matches!(
        Store::open(folder.path()),
        Err(StoreError::InUse(_))
    ));
}

#[tokio::test]
async fn writes_are_kept_while_the_disk_fails_and_land_when_it_works() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("data");
    fs::write(&folder, "a file where the folder should be").unwrap();
    let store = Store::open(&folder).unwrap();
    put(&store, "key", 1);
    assert!(!store.written().await);
    assert_eq!(conditions(&store), ["storage_failed"]);

    fs::remove_file(&folder).unwrap();
    while !store.written().await {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    assert_eq!(store.get("key").unwrap(), Some(1));
    assert!(conditions(&store).is_empty());
}

#[tokio::test]
async fn a_store_from_a_newer_version_is_refused_untouched() {
    let folder = left_behind().await;
    fs::write(folder.path().join("store/format"), "2\n").unwrap();
    fs::write(folder.path().join("store/db"), "another engine's").unwrap();
    assert!(matches!(
        Store::open(folder.path()),
        Err(StoreError::Newer(_, 2))
    ));
    assert_eq!(
        fs::read(folder.path().join("store/db")).unwrap(),
        b"another engine's"
    );
}

#[tokio::test]
async fn a_store_that_a_crash_left_is_whole_and_any_damage_is_noticed_and_kept() {
    let whole = left_behind().await;
    let db = fs::read(whole.path().join("store/db")).unwrap();
    let used = db.iter().rposition(|byte| *byte != 0).unwrap();
    let flipped = |at: usize| [&db[..at], &[!db[at]], &db[at + 1..]].concat();
    let damages = [
        ("db", vec![]),
        ("db", vec![0x5a; db.len()]),
        ("db", db[..used / 2].to_vec()),
        ("db", flipped(used / 2)),
        ("conf", b"what".to_vec()),
        ("crashed", vec![]),
    ];
    for (name, bytes) in damages {
        let folder = tempfile::tempdir().unwrap();
        copy_folder(whole.path(), folder.path()).unwrap();
        fs::write(folder.path().join("store").join(name), &bytes).unwrap();
        let store = Store::open(folder.path()).unwrap();
        put(&store, "new", 1);
        assert!(store.written().await);
        if name == "conf" && store.list::<u32>("a/").unwrap().len() == 200 {
            continue;
        }
        assert_eq!(
            conditions(&store),
            ["storage_damaged"],
            "{name} of {} bytes",
            bytes.len()
        );
        let aside = damage::set_aside_in(folder.path()).unwrap();
        let is_kept_in =
            |kept| fs::read(aside.join(kept).join(name)).is_ok_and(|found| found == bytes);
        assert!(is_kept_in("as-found") || is_kept_in("store"));
    }

    let store = Store::open(whole.path()).unwrap();
    assert_eq!(store.list::<u32>("a/").unwrap().len(), 200);
    assert!(conditions(&store).is_empty());
}

#[tokio::test]
async fn a_backup_restores_whole_or_changes_nothing() {
    let owner = Owner::Hub("4 West");
    let source = left_behind().await;
    let target = left_behind().await;
    fs::create_dir_all(source.path().join("history/stay")).unwrap();
    fs::write(source.path().join("history/stay/1.gz"), "trends").unwrap();
    let store = Store::open(source.path()).unwrap();
    let file = source.path().join("backup.tar.gz");
    store.offer_backups(owner);
    put(&store, "latest", 7);
    store.written().await;
    assert_eq!(back_up(source.path(), &file).unwrap(), 202);
    let refusal = restore(source.path(), owner, &file).unwrap_err();
    assert!(refusal.to_string().contains("in use"));

    let bytes = fs::read(&file).unwrap();
    let cut = source.path().join("cut.tar.gz");
    for length in [0, bytes.len() / 2, bytes.len() - 4] {
        fs::write(&cut, &bytes[..length]).unwrap();
        assert!(restore(target.path(), owner, &cut).is_err(), "{length}");
        assert!(!target.path().join("history").exists(), "{length}");
    }

    // Only root can give a folder away, and only root could do the harm.
    let anothers = tempfile::tempdir().unwrap();
    #[cfg(unix)]
    if std::os::unix::fs::chown(anothers.path(), Some(54_321), None).is_ok() {
        let refusal = restore(anothers.path(), owner, &file).unwrap_err();
        assert!(refusal.to_string().contains("sudo -u '#54321'"));
    }

    let refusal = restore(target.path(), Owner::Hub("5 East"), &file).unwrap_err();
    assert_eq!(
        refusal.to_string(),
        "it is a backup of a hub of 4 West, and this is a hub of 5 East"
    );

    let replaced = restore(target.path(), owner, &file).unwrap();
    assert!(replaced.join("store/db").exists());
    let copy = tempfile::tempdir().unwrap();
    copy_folder(target.path(), copy.path()).unwrap();
    let restored = Store::open(copy.path()).unwrap();
    assert_eq!(restored.get("latest").unwrap(), Some(7));
    assert_eq!(conditions(&restored), ["storage_restored"]);
    assert_eq!(
        fs::read(copy.path().join("history/stay/1.gz")).unwrap(),
        b"trends"
    );
}
