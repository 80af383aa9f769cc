//! What the kernel tells of a real directory.

use std::fs;
use std::io;

use cache_files::{Coverage, Directory, Hash, Watch, key_hash};

fn create(directory: &Directory, key: &str) -> Hash {
    let hash = key_hash(key.as_bytes());
    fs::create_dir_all(directory.path(&hash).parent().unwrap()).unwrap();
    fs::write(directory.path(&hash), "").unwrap();
    hash
}

fn news(watch: &mut Watch) -> io::Result<(Coverage, Vec<Hash>)> {
    let mut gone = Vec::new();
    loop {
        let coverage = watch.catch_up(|hash| {
            gone.push(*hash);
            Ok(())
        })?;
        if coverage != Coverage::Partial {
            return Ok((coverage, gone));
        }
    }
}

/// In memory, which is a file system that can be watched wherever the test runs.
fn watched(levels: &[u8]) -> (tempfile::TempDir, Directory, Hash, Watch) {
    let outer = tempfile::tempdir_in("/dev/shm").unwrap();
    let directory = Directory::new(outer.path().join("cache"), levels);
    let hash = create(&directory, "first");
    let mut watch = Watch::new(&directory).unwrap();
    assert_eq!(news(&mut watch).unwrap(), (Coverage::Begun, vec![]));
    (outer, directory, hash, watch)
}

#[test]
fn deleted_and_moved_entries_are_reported_and_temporary_files_are_not() {
    for levels in [&[][..], &[2], &[1, 2], &[1, 1, 1]] {
        let (outer, directory, hash, mut watch) = watched(levels);
        fs::remove_file(directory.path(&hash)).unwrap();
        fs::write(directory.temp_path(&hash, 1), "").unwrap();
        fs::rename(directory.temp_path(&hash, 1), directory.path(&hash)).unwrap();
        fs::rename(directory.path(&hash), outer.path().join("kept")).unwrap();
        assert_eq!(news(&mut watch).unwrap(), (Coverage::Unbroken, vec![hash, hash]));
    }
}

#[test]
fn a_new_directory_starts_the_coverage_anew() {
    let (_outer, directory, _, mut watch) = watched(&[1, 2]);
    let hash = create(&directory, "second");
    assert_eq!(news(&mut watch).unwrap(), (Coverage::Begun, vec![]));
    fs::remove_file(directory.path(&hash)).unwrap();
    assert_eq!(news(&mut watch).unwrap(), (Coverage::Unbroken, vec![hash]));
}

#[test]
fn moving_any_directory_ends_the_watch() {
    for steps in 1..=3 {
        let (outer, directory, hash, mut watch) = watched(&[1, 2]);
        let path = directory.path(&hash);
        fs::rename(path.ancestors().nth(steps).unwrap(), outer.path().join("moved")).unwrap();
        create(&directory, "first");
        assert!(news(&mut watch).is_err(), "{steps} above the file");
    }
}

#[test]
fn a_level_that_is_a_link_cannot_be_watched() {
    let (outer, directory, _, mut watch) = watched(&[2]);
    std::os::unix::fs::symlink(outer.path(), directory.root().join("00")).unwrap();
    assert!(news(&mut watch).is_err());
}
