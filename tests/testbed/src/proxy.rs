use crate::process::Group;
use crate::{Client, Failure, Request, Response, Setup, free_port, wait_until};
use nix::fcntl::{AT_FDCWD, RenameFlags, renameat2};
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Child;
use std::sync::Mutex;
use tempfile::TempDir;

pub(crate) const CONFIGURATION: &str = "nginx.conf";
pub(crate) const OUTPUT: &str = "output.log";
pub(crate) const PID_FILE: &str = "master.pid";

/// A temporary prefix and the server that runs in it. Dropping it ends the processes and removes the
/// prefix and the zones; during a panic it prints the configuration and logs first.
pub struct Proxy {
    pub(crate) setup: Mutex<Setup>,
    pub(crate) master: Mutex<Option<Child>>,
    pub(crate) group: Group,
    port: u16,
    prefix: TempDir,
}

impl Proxy {
    pub(crate) fn new(mut setup: Setup) -> Self {
        let prefix =
            tempfile::Builder::new().prefix("cm-").tempdir().expect("a temporary directory");
        // Started as root, the children run as another user.
        fs::set_permissions(prefix.path(), Permissions::from_mode(0o755)).expect("an open prefix");
        let (port, files) = (free_port(), std::mem::take(&mut setup.files));
        let setup = setup
            .set("DIR", prefix.path().display())
            .set("PORT", port)
            .set("LISTEN", format!("127.0.0.1:{port}"));
        let proxy = Self {
            setup: Mutex::new(setup),
            master: Mutex::new(None),
            group: Group::default(),
            port,
            prefix,
        };
        files.into_iter().for_each(|(path, content)| proxy.write(&path, content));
        proxy.configure(|setup| setup);
        proxy
    }

    /// Rewrites the configuration, keeping the placeholders' values. Nothing is reloaded.
    pub fn configure(&self, change: impl FnOnce(Setup) -> Setup) {
        let mut setup = self.setup.lock().unwrap();
        let mut changed = change(setup.clone());
        changed.values =
            std::mem::take(&mut setup.values).into_iter().chain(changed.values).collect();
        std::mem::take(&mut changed.files)
            .into_iter()
            .for_each(|(path, content)| self.write(&path, content));
        self.write(CONFIGURATION, changed.render());
        *setup = changed;
    }

    /// Replaces text in the configuration file, until the next `configure`.
    #[track_caller]
    pub fn edit_configuration(&self, from: &str, to: &str) {
        let (text, from) = (self.read(CONFIGURATION), self.expand(from));
        assert!(text.contains(&from), "the configuration does not have {from:?}");
        self.write(CONFIGURATION, text.replace(&from, &self.expand(to)));
    }

    /// `text` with its placeholders filled in.
    pub fn expand(&self, text: &str) -> String {
        self.setup.lock().unwrap().expand(text)
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// The value of `%PORT2%` for 2, and so on.
    pub fn other_port(&self, number: u8) -> u16 {
        self.expand(&format!("%PORT{number}%")).parse().expect("a number from 2 to 9")
    }

    pub fn url(&self, target: &str) -> String {
        format!("http://127.0.0.1:{}{target}", self.port)
    }

    #[track_caller]
    pub fn connect(&self) -> Client {
        Client::connect(self.port)
    }

    /// One request on a new connection, which must be answered whole.
    #[track_caller]
    pub fn get(&self, target: &str) -> Response {
        self.connect().get(target)
    }

    #[track_caller]
    pub fn send(&self, request: Request) -> Response {
        self.connect().send(request)
    }

    /// A refused connection is `Failure::Closed`.
    pub fn try_send(&self, request: Request) -> Result<Response, Failure> {
        Client::try_connect(self.port).map_err(|_| Failure::Closed)?.try_send(request)
    }

    /// A new connection on which `request` has been sent and nothing read.
    #[track_caller]
    pub fn begin(&self, request: Request) -> Client {
        let mut client = self.connect();
        client.begin(request);
        client
    }

    pub fn prefix(&self) -> &Path {
        self.prefix.path()
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.prefix().join(relative)
    }

    /// Writes a file under the prefix, making its directories.
    pub fn write(&self, relative: &str, content: impl AsRef<[u8]>) {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().expect("a parent")).expect("a directory in the prefix");
        fs::write(path, content).expect("a file in the prefix");
    }

    /// Exchanges two names in one step. The master would fill a gap with a new directory.
    pub fn swap(&self, one: &str, other: &str) {
        let (one, other) = (self.path(one), self.path(other));
        renameat2(AT_FDCWD, &one, AT_FDCWD, &other, RenameFlags::RENAME_EXCHANGE)
            .expect("two names in the prefix");
    }

    /// A text file under the prefix; empty if there is none.
    pub fn read(&self, relative: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.path(relative)).unwrap_or_default()).into_owned()
    }

    pub fn error_log(&self) -> String {
        self.read("error.log")
    }

    /// What the server wrote to its standard output and error.
    pub fn output(&self) -> String {
        self.read(OUTPUT)
    }

    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        wait_until(&format!("{text:?} in the error log"), || self.error_log().contains(text));
    }

    /// The regular files at any depth under a directory of the prefix, sorted, without dot-files.
    pub fn files(&self, relative: &str) -> Vec<PathBuf> {
        let (mut files, mut directories) = (Vec::new(), vec![self.path(relative)]);
        while let Some(directory) = directories.pop() {
            for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
                match entry.file_type() {
                    _ if entry.file_name().as_encoded_bytes().starts_with(b".") => {}
                    Ok(kind) if kind.is_dir() => directories.push(entry.path()),
                    Ok(kind) if kind.is_file() => files.push(entry.path()),
                    _ => {}
                }
            }
        }
        files.sort();
        files
    }

    /// The published entries under `cache/`.
    pub fn cache_files(&self) -> Vec<PathBuf> {
        self.files("cache")
            .into_iter()
            .filter(|path| path.file_name().is_some_and(|name| name.len() == 32))
            .collect()
    }

    /// The files under `cache/` and `proxy_temp/` whose names end in ten digits.
    pub fn temporary_files(&self) -> Vec<PathBuf> {
        let is_number =
            |text: &str| text.len() == 10 && text.bytes().all(|byte| byte.is_ascii_digit());
        let files = self.files("cache").into_iter().chain(self.files("proxy_temp"));
        files
            .filter(|path| path.to_string_lossy().rsplit(['.', '/']).next().is_some_and(is_number))
            .collect()
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.kill_all();
        if std::thread::panicking() {
            for name in [CONFIGURATION, OUTPUT, "error.log"] {
                let text = self.read(name);
                let lines: Vec<_> = text.lines().collect();
                eprintln!(
                    "---- {name} ----\n{}",
                    lines[lines.len().saturating_sub(80)..].join("\n")
                );
            }
        }
    }
}
