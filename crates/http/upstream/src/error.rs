//! Why an exchange failed: in detail for the log, and by kind for what happens next.

use std::io;

use error_log::OsError;
use wire::fastcgi::RecordError;
use wire::http1::chunked::ChunkError;
use wire::http1::response::ResponseError;

/// The kinds that `proxy_next_upstream` and `proxy_cache_use_stale` tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    Error,
    Timeout,
    InvalidHeader,
    NoLiveUpstream,
    /// The request could not be made, through no fault of an origin. It is answered with this status.
    Refused(u16),
}

impl Failure {
    pub fn status(self) -> u16 {
        match self {
            Self::Error | Self::InvalidHeader | Self::NoLiveUpstream => 502,
            Self::Timeout => 504,
            Self::Refused(status) => status,
        }
    }
}

/// The wording is nginx's where operators search their logs for it.
#[derive(Debug, thiserror::Error)]
pub enum Cause {
    #[error("{call} failed ({})", OsError(.error))]
    Io { call: &'static str, error: io::Error },
    /// This machine is out of descriptors or cannot use the address to bind to.
    #[error("{call} failed ({})", OsError(.error))]
    Local { call: &'static str, error: io::Error },
    #[error("upstream timed out (110: Connection timed out)")]
    Timeout,
    #[error("upstream prematurely closed connection")]
    Closed,
    #[error("upstream prematurely closed connection without TLS close_notify")]
    NoCloseNotify,
    #[error("upstream prematurely closed FastCGI stdout")]
    StdoutClosed,
    #[error("upstream sent too big header")]
    HeadTooLarge,
    #[error("upstream sent too many interim responses")]
    TooManyInterim,
    #[error("upstream sent {0}")]
    Head(#[from] ResponseError),
    #[error("upstream sent {0}")]
    Chunk(#[from] ChunkError),
    #[error("upstream sent {0}")]
    Record(#[from] RecordError),
    #[error("FastCGI sent in stderr what \"fastcgi_catch_stderr\" catches")]
    CaughtStderr,
    #[error("no live upstreams")]
    NoLiveUpstream,
    #[error("the upstream is the address that the client connected to")]
    Loop,
    #[error("the request body could not be read ({0})")]
    Upload(io::Error),
}

impl Cause {
    /// Where the framing shows that something is missing, it is all one how TLS was ended.
    pub(crate) fn within_framing(self) -> Self {
        if matches!(self, Self::NoCloseNotify) { Self::Closed } else { self }
    }

    pub(crate) fn io(call: &'static str) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::Io { call, error }
    }

    pub(crate) fn local(call: &'static str) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::Local { call, error }
    }

    pub fn failure(&self) -> Failure {
        match self {
            Self::Io { .. } | Self::Closed | Self::NoCloseNotify => Failure::Error,
            Self::Timeout => Failure::Timeout,
            Self::NoLiveUpstream => Failure::NoLiveUpstream,
            Self::Local { .. } | Self::Loop => Failure::Refused(500),
            Self::Upload(_) => Failure::Refused(400),
            Self::StdoutClosed
            | Self::HeadTooLarge
            | Self::TooManyInterim
            | Self::Head(_)
            | Self::Chunk(_)
            | Self::Record(_)
            | Self::CaughtStderr => Failure::InvalidHeader,
        }
    }
}

impl From<tokio::time::error::Elapsed> for Cause {
    fn from(_: tokio::time::error::Elapsed) -> Self {
        Self::Timeout
    }
}

/// What an exchange was doing when it failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Phase {
    #[error("connecting to upstream")]
    Connecting,
    #[error("SSL handshaking to upstream")]
    Handshaking,
    #[error("sending request to upstream")]
    Sending,
    #[error("reading response header from upstream")]
    ReadingHead,
    #[error("reading upstream")]
    ReadingContent,
}

#[derive(Debug, thiserror::Error)]
#[error("{cause} while {phase}")]
pub struct TryError {
    pub cause: Cause,
    pub phase: Phase,
}

impl Phase {
    pub(crate) fn error(self, cause: impl Into<Cause>) -> TryError {
        TryError { cause: cause.into(), phase: self }
    }
}
