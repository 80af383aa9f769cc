//! The cache and temporary directories: made if missing, and given to `user`.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use cache_files::{Roll, Standing};
use error_log::OsError;
use rustix::fs::{Access, AtFlags, CWD, FileType, Gid, Mode, OFlags, Uid};
use rustix::io::Errno;
use settings::{CachePath, Config, User};

/// As many as the kernel follows in one path.
const MOST_LINKS: u32 = 40;

/// Trouble with a cache directory that `is_new` is an error. Elsewhere it is a warning: a reload
/// must work while a disk is failing, and a temporary directory may never be needed.
pub fn prepare(config: &Config, is_new: impl Fn(&Path) -> bool) -> Result<()> {
    let user = config.main.user.as_ref();
    let caches: Vec<_> = config.http.caches.iter().map(|cache| of_cache(cache, &is_new)).collect();
    for (path, needed) in caches
        .concat()
        .into_iter()
        .chain(config.main.temp_paths.iter().map(|path| (path.clone(), false)))
    {
        let problem = match (make(&path, user), user) {
            (Err(error), _) => format!(
                "cannot create the directory {path:?} ({}); choose a place that is writable",
                OsError(&error)
            ),
            (Ok(()), _) if is_writable(&path, user) => continue,
            (Ok(()), None) => format!(
                "the directory {path:?} is not writable; change its owner or permissions, or choose another"
            ),
            (Ok(()), Some(User { name, .. })) => format!(
                "the directory {path:?} is not writable by user {name:?}; check its permissions and those of the directories above it, or set \"user\""
            ),
        };
        if needed {
            bail!(problem);
        }
        tracing::warn!("{problem}");
    }
    // Among caches with one directory each, its lock does this.
    let has_several = config.http.caches.iter().any(|cache| !cache.further.is_empty());
    if has_several { check_apart(&caches.concat()) } else { Ok(()) }
}

/// A link or a second mount can give one directory two names, and each would delete the other's files.
fn check_apart(disks: &[(PathBuf, bool)]) -> Result<()> {
    let mut seen = HashMap::new();
    for (path, _) in disks {
        if let Ok(directory) = path.metadata()
            && let Some(other) = seen.insert((directory.dev(), directory.ino()), path)
        {
            bail!("the disks {other:?} and {path:?} are the same directory; remove one");
        }
    }
    Ok(())
}

/// A cache's directories, and whether each is needed. A disk that is absent is left as it is.
fn of_cache(cache: &CachePath, is_new: impl Fn(&Path) -> bool) -> Vec<(PathBuf, bool)> {
    if cache.further.is_empty() {
        return vec![(cache.path.clone(), is_new(&cache.path))];
    }
    let paths = || cache.disks().map(|disk| disk.path);
    let all = paths().zip(Roll::call(&cache.name, paths()).standings);
    let present = all.filter(|(_, standing)| !matches!(standing, Standing::Absent(_)));
    present.map(|(path, standing)| (path, standing == Standing::New)).collect()
}

/// What makes again those that have been removed, on any thread. What still fails is reported by whoever needs it.
pub fn restorer(config: &Config) -> impl FnOnce() + Send + use<> {
    let caches =
        config.http.caches.iter().filter(|cache| cache.further.is_empty()).map(|cache| &cache.path);
    let paths: Vec<_> = caches.chain(&config.main.temp_paths).cloned().collect();
    let user = config.main.user.clone();
    move || {
        for path in &paths {
            if path.try_exists().is_ok_and(|exists| !exists) && make(path, user.as_ref()).is_ok() {
                tracing::warn!("the directory {path:?} had been removed, and was made again");
            }
        }
    }
}

/// Makes a directory if it is missing, and gives it to `user`.
pub fn make(path: &Path, user: Option<&User>) -> io::Result<()> {
    let found = walk(CWD, path, Some(Mode::RWXU), &mut 0)?;
    let (Some(user), stat) = (user, rustix::fs::fstat(&found)?) else { return Ok(()) };
    // A directory like /tmp is everyone's, and stays so.
    if stat.st_uid != user.uid && !Mode::from_raw_mode(stat.st_mode).contains(Mode::SVTX) {
        rustix::fs::chownat(
            &found,
            "",
            Some(Uid::from_raw(user.uid)),
            Some(Gid::from_raw(user.gid)),
            AtFlags::EMPTY_PATH,
        )?;
    }
    Ok(())
}

/// Opens a directory one name at a time. With `create`, what is missing is made, and the last gets that mode.
///
/// Root follows only its own symbolic links. A worker could otherwise put a link in place of a
/// directory inside the cache, and be given its target at the next reload.
fn walk(
    from: impl AsFd,
    path: &Path,
    create: Option<Mode>,
    links: &mut u32,
) -> io::Result<OwnedFd> {
    let open = |parent: &dyn AsFd, name: &OsStr| {
        rustix::fs::openat(
            parent,
            name,
            OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC,
            Mode::empty(),
        )
    };
    let mut here = open(&from, if path.is_absolute() { "/" } else { "." }.as_ref())?;
    let mut names = path.iter().filter(|name| *name != "/").peekable();
    while let Some(name) = names.next() {
        let next = match (open(&here, name), create) {
            (Err(Errno::NOENT), Some(last)) => {
                let mode = if names.peek().is_none() { last } else { Mode::from_raw_mode(0o755) };
                rustix::fs::mkdirat(&here, name, mode)?;
                let made = rustix::fs::openat(
                    &here,
                    name,
                    OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC,
                    Mode::empty(),
                )?;
                // A strict umask must not keep the workers out.
                rustix::fs::fchmod(&made, mode)?;
                made
            }
            (opened, _) => opened?,
        };
        let stat = rustix::fs::fstat(&next)?;
        here = match FileType::from_raw_mode(stat.st_mode) {
            FileType::Directory => next,
            FileType::Symlink if rustix::process::geteuid().is_root() && stat.st_uid != 0 => {
                return Err(io::Error::other(format!(
                    "{name:?} is a symbolic link that root does not own"
                )));
            }
            FileType::Symlink if *links == MOST_LINKS => return Err(Errno::LOOP.into()),
            FileType::Symlink => {
                *links += 1;
                let target = rustix::fs::readlinkat(&next, "", Vec::new())?;
                walk(here, Path::new(OsStr::from_bytes(target.as_bytes())), None, links)?
            }
            _ => return Err(Errno::NOTDIR.into()),
        };
    }
    Ok(here)
}

/// Asks the kernel on a thread that has become `user`; on Linux, identity belongs to the thread.
fn is_writable(path: &Path, user: Option<&User>) -> bool {
    let check = || {
        if let Some(user) = user.filter(|user| user.uid != 0) {
            let name = std::ffi::CString::new(user.name.as_str()).unwrap_or_default();
            let groups = nix::unistd::getgrouplist(&name, user.gid.into()).unwrap_or_default();
            rustix::thread::set_thread_groups(
                &groups.iter().map(|group| Gid::from_raw(group.as_raw())).collect::<Vec<_>>(),
            )?;
            rustix::thread::set_thread_gid(Gid::from_raw(user.gid))?;
            rustix::thread::set_thread_uid(Uid::from_raw(user.uid))?;
        }
        rustix::fs::access(path, Access::READ_OK | Access::WRITE_OK | Access::EXEC_OK)
    };
    std::thread::scope(|scope| scope.spawn(check).join().is_ok_and(|outcome| outcome.is_ok()))
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    #[test]
    fn makes_missing_parents_through_links_and_refuses_loops_and_files() {
        let top = tempfile::tempdir().unwrap();
        let at = |name: &str| top.path().join(name);
        std::fs::create_dir(at("disk")).unwrap();
        std::fs::write(at("file"), "").unwrap();
        symlink("disk", at("link")).unwrap();
        symlink("loop", at("loop")).unwrap();

        make(&at("link/a/b"), None).unwrap();
        assert_eq!(at("disk/a/b").metadata().unwrap().permissions().mode() & 0o777, 0o700);
        assert_eq!(make(&at("loop/a"), None).unwrap_err().raw_os_error(), Some(libc::ELOOP));
        assert_eq!(make(&at("file"), None).unwrap_err().raw_os_error(), Some(libc::ENOTDIR));
    }
}
