//! Files in a real directory.

use std::fs;
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};

use cache_files::{
    Directory, Kind, Name, Prefix, TempFile, key_hash, open_entry, overwrite_prefix, read_prefix,
};

fn publish(directory: &Directory, key: &str, content: &[u8]) {
    let hash = key_hash(key.as_bytes());
    let (temp, mut file) = TempFile::create(directory.temp_path(&hash, 1)).unwrap();
    file.write_all(content).unwrap();
    assert!(temp.publish(&directory.path(&hash)).unwrap().is_none());
}

#[test]
fn levels_are_cut_from_the_end_of_the_name() {
    let name = "b7f54b2df7773722d382f4809d65029c";
    let hash = Name::parse(name.as_bytes()).unwrap().hash;
    for (levels, above) in [(&[][..], ""), (&[1, 2], "c/29/"), (&[2, 2, 2], "9c/02/65/")] {
        let temp = Directory::new("/cache", levels).temp_path(&hash, 10_000_000_042);
        assert_eq!(temp.to_str().unwrap(), format!("/cache/{above}{name}.0000000042"));
    }
}

#[test]
fn publishing_makes_private_directories_even_the_cache_directory() {
    let outer = tempfile::tempdir().unwrap();
    let directory = Directory::new(outer.path().join("gone"), &[1, 2]);
    publish(&directory, "a", b"content");
    let path = directory.path(&key_hash(b"a"));
    let modes: Vec<_> = path
        .ancestors()
        .take(4)
        .map(|path| path.metadata().unwrap().permissions().mode() & 0o777)
        .collect();
    assert_eq!(modes, [0o600, 0o700, 0o700, 0o700]);
    assert_eq!(directory.walk().count(), 1);
}

#[test]
fn a_file_is_published_from_any_file_system_and_leaves_nothing_behind() {
    let (here, there) = (tempfile::tempdir().unwrap(), tempfile::tempdir_in("/dev/shm").unwrap());
    let (directory, hash) = (Directory::new(here.path(), &[2]), key_hash(b"a"));
    let temp_path = there.path().join(cache_files::temp_name(&hash, 7));
    drop(TempFile::create(temp_path.clone()).unwrap());
    let (temp, mut file) = TempFile::create(temp_path).unwrap();
    file.write_all(b"content").unwrap();

    let copy = temp.publish(&directory.path(&hash)).unwrap();
    assert_eq!(
        copy.is_some(),
        here.path().metadata().unwrap().dev() != file.metadata().unwrap().dev()
    );
    assert_eq!(fs::read(directory.path(&hash)).unwrap(), b"content");
    assert_eq!((directory.walk().count(), fs::read_dir(there.path()).unwrap().count()), (1, 0));
}

#[test]
fn a_replaced_file_is_not_overwritten() {
    let root = tempfile::tempdir().unwrap();
    let directory = Directory::new(root.path(), &[]);
    let path = directory.path(&key_hash(b"a"));
    publish(&directory, "a", b"old body");
    let old = open_entry(&path).unwrap();
    assert!(overwrite_prefix(&path, &old, b"OLD").unwrap());
    assert_eq!(fs::read(&path).unwrap(), b"OLD body");
    publish(&directory, "a", b"new body");
    assert!(!overwrite_prefix(&path, &old, b"OLD").unwrap());
    assert_eq!(fs::read(&path).unwrap(), b"new body");
}

#[test]
fn a_long_prefix_takes_a_second_read() {
    let mut prefix = Prefix { key: &[b'k'; 9000], ..Prefix::default() };
    let (mut bytes, mut file) = (Vec::new(), tempfile::tempfile().unwrap());
    prefix.encode(&mut bytes).unwrap();
    file.write_all(&bytes).unwrap();
    assert_eq!(read_prefix(&file, &mut Vec::new()).unwrap(), prefix);
}

#[test]
fn a_walk_reports_only_the_caches_own_files() {
    let (root, outside) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let (directory, flat) =
        (Directory::new(root.path(), &[1, 2]), Directory::new(root.path(), &[]));
    publish(&directory, "entry", b"");
    publish(&flat, "misplaced", b"");
    let _temp = TempFile::create(directory.temp_path(&key_hash(b"temp"), 5)).unwrap();

    publish(&Directory::new(root.path().join("temp"), &[]), "in another directory", b"");
    publish(&Directory::new(outside.path(), &[]), "outside", b"");
    fs::write(root.path().join("README"), "").unwrap();
    symlink(outside.path(), root.path().join("ff")).unwrap();
    symlink(root.path().join("README"), flat.path(&key_hash(b"link"))).unwrap();

    let mut found: Vec<_> =
        directory.walk().map(Result::unwrap).map(|found| (found.hash, found.kind)).collect();
    let mut expected =
        [("entry", Kind::Entry), ("misplaced", Kind::Misplaced), ("temp", Kind::Temp(5))]
            .map(|(key, kind)| (key_hash(key.as_bytes()), kind));
    found.sort_by_key(|(hash, _)| *hash);
    expected.sort_by_key(|(hash, _)| *hash);
    assert_eq!(found, expected);
    assert_eq!(Directory::new(root.path().join("absent"), &[]).walk().count(), 0);
}
