use crate::process::Group;
use crate::{PATIENCE, Uninterrupted, free_port, wait_for, wait_until};
use serde_json::{Value, json};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::Mutex;
use std::time::Duration;
use tempfile::TempDir;

/// A real `nats-server`, which keeps its port and its files from one start to the next.
pub struct Nats {
    port: u16,
    login: Value,
    server: Mutex<Option<Child>>,
    group: Group,
    directory: TempDir,
}

impl Nats {
    /// One server with JetStream, open to all.
    pub const PLAIN: &str = "listen: %LISTEN%\njetstream { store_dir: \"%DIR%\" }\n";

    /// Starts nothing. `configuration` may have `%LISTEN%` and `%DIR%`.
    pub fn prepare(configuration: &str) -> Self {
        let (port, directory) = (free_port(), tempfile::tempdir().expect("a directory"));
        let configuration = configuration
            .replace("%LISTEN%", &format!("127.0.0.1:{port}"))
            .replace("%DIR%", &directory.path().to_string_lossy());
        fs::write(directory.path().join("nats.conf"), configuration).expect("a file");
        let login = json!({"verbose": false});
        Self { port, login, server: Mutex::default(), group: Group::default(), directory }
    }

    #[track_caller]
    pub fn started() -> Self {
        let nats = Self::prepare(Self::PLAIN);
        nats.start();
        nats
    }

    /// What [`ask`](Self::ask) and [`publish`](Self::publish) log in with.
    pub fn with_login(mut self, user: &str, password: &str) -> Self {
        self.login = json!({"verbose": false, "user": user, "pass": password});
        self
    }

    pub fn url(&self) -> String {
        format!("nats://127.0.0.1:{}", self.port)
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.directory.path().join(relative)
    }

    /// Returns once it listens. A running server is left alone.
    #[track_caller]
    pub fn start(&self) {
        self.server.lock().unwrap().get_or_insert_with(|| {
            let debian = Path::new("/usr/sbin/nats-server");
            let program = if debian.exists() { debian } else { Path::new("nats-server") };
            let log = File::options().create(true).append(true).open(self.path("log"));
            let mut command = Command::new(program);
            command.args(["-c", "nats.conf"]).current_dir(&self.directory);
            self.group.spawn(command.stderr(log.expect("a log")))
        });
        wait_until("nats-server to listen", || self.connect().is_ok());
    }

    /// `kill -9`.
    pub fn kill(&self) {
        self.group.kill_all();
        if let Some(mut server) = self.server.lock().unwrap().take() {
            let _ = server.wait();
        }
    }

    /// Sends a request until it gets an answer that is not an error.
    #[track_caller]
    pub fn ask(&self, subject: &str, payload: &[u8]) -> Value {
        wait_for(&format!("an answer to {subject}"), || {
            let answer = self.exchange(subject, payload, true).ok()?;
            serde_json::from_str(&answer).ok().filter(|answer: &Value| answer["error"].is_null())
        })
    }

    #[track_caller]
    pub fn publish(&self, subject: &str, payload: &[u8]) {
        self.exchange(subject, payload, false).expect("a message to nats-server");
    }

    fn connect(&self) -> io::Result<TcpStream> {
        TcpStream::connect((Ipv4Addr::LOCALHOST, self.port))
    }

    fn exchange(&self, subject: &str, payload: &[u8], is_request: bool) -> io::Result<String> {
        let mut stream = self.connect()?;
        // A cluster that is choosing a leader drops requests.
        stream.set_read_timeout(Some(if is_request {
            Duration::from_secs(3)
        } else {
            PATIENCE
        }))?;
        let (login, inbox) = (&self.login, format!("answer.{}", stream.local_addr()?.port()));
        write!(stream, "CONNECT {login}\r\nSUB {inbox} 1\r\n")?;
        write!(stream, "PUB {subject} {inbox} {}\r\n", payload.len())?;
        stream.write_all(&[payload, b"\r\nPING\r\n"].concat())?;
        let last = if is_request { "MSG " } else { "PONG" };
        let mut lines = BufReader::new(Uninterrupted(stream)).lines();
        let mut next = || lines.next().unwrap_or(Err(io::ErrorKind::UnexpectedEof.into()));
        while !next()?.starts_with(last) {}
        if is_request { next() } else { Ok(String::new()) }
    }
}

impl Drop for Nats {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = fs::read_to_string(self.path("log")).unwrap_or_default();
            let lines: Vec<_> = log.lines().collect();
            eprintln!("---- nats ----\n{}", lines[lines.len().saturating_sub(20)..].join("\n"));
        }
    }
}
