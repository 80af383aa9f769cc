//! The configuration, in a sealed memory file that every child of a generation reads.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;

use anyhow::Result;
use rustix::fs::SealFlags;
use settings::Config;
use shared_counters::{memory_file, seal};

/// Names the encoding, which changes with every version.
const STAMP: &str = concat!("cache-master ", env!("CARGO_PKG_VERSION"), "\n");
const LARGEST: usize = 1 << 30;

pub fn write_snapshot(config: &Config) -> Result<File> {
    let mut file = memory_file("configuration")?;
    file.write_all(STAMP.as_bytes())?;
    file.write_all(&bincode::serde::encode_to_vec(config, bincode::config::standard())?)?;
    seal(&file, SealFlags::WRITE);
    Ok(file)
}

pub(crate) fn read_snapshot(file: &File) -> Result<Config> {
    let mut bytes = vec![0; usize::try_from(file.metadata()?.len())?];
    // The file's position is shared with the other children.
    file.read_exact_at(&mut bytes, 0)?;
    let Some(encoded) = bytes.strip_prefix(STAMP.as_bytes()) else {
        anyhow::bail!(
            "cache-master is another version than this program; install all four programs together"
        );
    };
    Ok(bincode::serde::decode_from_slice(
        encoded,
        bincode::config::standard().with_limit::<LARGEST>(),
    )?
    .0)
}
