use std::io;
use std::path::PathBuf;

/// Why a zone could not be opened or saved. Each message gives the cause and the remedy.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "cannot open the cache directory {directory:?}: {source}; check its path and permissions"
    )]
    Directory { directory: PathBuf, source: io::Error },
    #[error(
        "the cache directory {directory:?} is in use by another instance; stop that one, or give this one a directory of its own"
    )]
    InUse { directory: PathBuf },
    #[error(
        "/dev/shm is too small for zone \"{name}\", which needs {needed} KiB where {free} KiB are free; enlarge /dev/shm (for Docker, with --shm-size) or lower the size in keys_zone"
    )]
    NoSpace { name: String, needed: u64, free: u64 },
    #[error("zone \"{name}\" is larger than 256g; lower the size in keys_zone")]
    TooLarge { name: String },
    #[error("{path:?} is not this user's zone, and cannot be replaced: {source}; remove it")]
    Planted { path: PathBuf, source: io::Error },
    #[error("cannot create the zone {path:?}: {source}; /dev/shm must be a writable tmpfs")]
    Create { path: PathBuf, source: io::Error },
    #[error("the old master's zone \"{name}\" is damaged; restart instead of upgrading")]
    Unusable { name: String },
    #[error(
        "the disk {directory:?} is not up, and would be the only one; keep a \"cache_disk\" until it is"
    )]
    LastDisk { directory: PathBuf },
    #[error("no disk is in service, so the index stays in {path:?} for the next start")]
    Kept { path: PathBuf },
    #[error("cannot save the index in {directory:?}: {source}; the next start will be cold")]
    Save { directory: PathBuf, source: io::Error },
}
