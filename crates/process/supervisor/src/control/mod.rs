//! The control socket: `PIDFILE.sock`, mode 0600, one line of JSON each way.
//!
//! JSON, because after a package upgrade a new command talks to an old master.

mod address;
mod client;
mod server;
mod watchers;

use serde::{Deserialize, Serialize};

pub use address::socket_path;
pub use client::Client;
pub(crate) use server::{Caller, Server};
pub(crate) use watchers::Watchers;

use crate::status::Status;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Request {
    Status,
    Fleet,
    /// Answered with `Advising` until the advice is ready. Ask again with the number that it gives.
    Advise {
        zone: String,
        question: Option<u64>,
    },
    /// Answered with `Waiting` at once, and again with the outcome of the next reload to begin.
    AwaitReload,
    Reopen,
    /// Answered with `Waiting`; the connection closes when the master exits.
    Quit,
    /// Likewise.
    Stop,
    Upgrade,
    /// Answered with `Waiting` and the descriptor of the region that has this name. Workers write
    /// their requests to it until the connection closes.
    Watch(String),
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reply {
    Waiting,
    Done { warnings: Vec<String> },
    Failed(String),
    Status(Status),
    Fleet(Box<fleet_status::Status>),
    Advising { question: u64 },
    Advice(Box<cache_advice::Advice>),
}

impl Reply {
    pub(crate) fn of(outcome: &anyhow::Result<()>) -> Self {
        match outcome {
            Ok(()) => Self::Done { warnings: Vec::new() },
            Err(error) => Self::Failed(format!("{error:#}")),
        }
    }
}
