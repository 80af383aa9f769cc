//! User files, each kept for as long as it has not changed.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fs::Metadata;
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use crate::users::Users;

const LARGEST_FILE: u64 = 16 << 20;
/// Past either, all are forgotten. Only a path with variables comes near them.
const MOST_FILES: usize = 1024;
const MOST_BYTES: u64 = 4 * LARGEST_FILE;

#[derive(Default)]
pub struct Files {
    known: RefCell<HashMap<PathBuf, (Version, Rc<Users>)>>,
    /// A crowd that finds a file changed reads it once.
    reading: tokio::sync::Mutex<()>,
}

#[derive(Clone, Copy, PartialEq)]
struct Version {
    file: (u64, u64),
    length: u64,
    changed: Duration,
}

impl Files {
    pub async fn read(&self, path: &Path) -> io::Result<Rc<Users>> {
        if let Some(users) = self.recall(path, Version::of(&file_io::metadata(path).await?)?) {
            return Ok(users);
        }
        let _turn = self.reading.lock().await;
        let file = file_io::open(path).await?;
        let version = Version::of(&file.metadata()?)?;
        if let Some(users) = self.recall(path, version) {
            return Ok(users);
        }
        let is_settled = version.is_settled();
        let parsed = file_io::offload(move || {
            let mut bytes = Vec::new();
            file.take(LARGEST_FILE).read_to_end(&mut bytes)?;
            Users::parse(&bytes).map_err(io::Error::other)
        });
        let users = Rc::new(parsed.await?);
        let mut known = self.known.borrow_mut();
        known.remove(path);
        let bytes: u64 = known.values().map(|(version, _)| version.length).sum();
        if known.len() >= MOST_FILES || bytes + version.length > MOST_BYTES {
            known.clear();
        }
        if is_settled {
            known.insert(path.into(), (version, users.clone()));
        }
        Ok(users)
    }

    fn recall(&self, path: &Path, version: Version) -> Option<Rc<Users>> {
        self.known
            .borrow()
            .get(path)
            .filter(|known| known.0 == version)
            .map(|known| known.1.clone())
    }
}

impl Version {
    fn of(file: &Metadata) -> io::Result<Self> {
        if file.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        if file.len() > LARGEST_FILE {
            return Err(io::Error::other(format!("larger than {} MiB", LARGEST_FILE >> 20)));
        }
        let changed = Duration::new(file.ctime().max(0) as u64, file.ctime_nsec() as u32);
        Ok(Self { file: (file.dev(), file.ino()), length: file.len(), changed })
    }

    /// Whether another write would get another time. Some file systems count in whole seconds.
    fn is_settled(&self) -> bool {
        let tick = if self.changed.subsec_nanos() == 0 { 2000 } else { 20 };
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        now.abs_diff(self.changed) > Duration::from_millis(tick)
    }
}
