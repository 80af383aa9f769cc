//! The kinds of block, and the sets of them that directives are allowed in.

use Context::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Context {
    #[default]
    Main,
    Events,
    Http,
    Upstream,
    Server,
    ServerIf,
    Location,
    LocationIf,
    LimitExcept,
    Stream,
    StreamUpstream,
    StreamServer,
}

impl Context {
    pub fn name(self) -> &'static str {
        match self {
            Main => "main",
            Events => "events",
            Http => "http",
            Upstream => "upstream",
            Server => "server",
            ServerIf => "if in server",
            Location => "location",
            LocationIf => "if in location",
            LimitExcept => "limit_except",
            Stream => "stream",
            StreamUpstream => "upstream in stream",
            StreamServer => "server in stream",
        }
    }

    /// The block in `stream` that corresponds to this one in `http`.
    pub fn in_stream(self) -> Option<Self> {
        match self {
            Http => Some(Stream),
            Upstream => Some(StreamUpstream),
            Server => Some(StreamServer),
            _ => None,
        }
    }
}

pub(crate) type Set = &'static [Context];

pub(crate) const MAIN: Set = &[Main];
pub(crate) const EVENTS: Set = &[Events];
pub(crate) const HTTP: Set = &[Http];
pub(crate) const UPSTREAM: Set = &[Upstream];
pub(crate) const SERVER: Set = &[Server];
pub(crate) const LOCATION: Set = &[Location];
pub(crate) const HTTP_SERVER: Set = &[Http, Server];
pub(crate) const SERVER_LOCATION: Set = &[Server, Location];
pub(crate) const LOCATION_IF: Set = &[Location, LocationIf];
pub(crate) const LOCATION_IF_LIMIT: Set = &[Location, LocationIf, LimitExcept];
pub(crate) const SCRIPT: Set = &[Server, ServerIf, Location, LocationIf];
pub(crate) const STREAM: Set = &[Stream];
pub(crate) const STREAM_SERVER: Set = &[StreamServer];
pub(crate) const STREAM_LEVELS: Set = &[Stream, StreamServer];
/// The three levels that most settings are inherited through.
pub(crate) const LEVELS: Set = &[Http, Server, Location];
pub(crate) const LEVELS_UPSTREAM: Set = &[Http, Upstream, Server, Location];
pub(crate) const LEVELS_MAIN: Set = &[Main, Http, Server, Location];
pub(crate) const LEVELS_IF: Set = &[Http, Server, Location, LocationIf];
pub(crate) const LEVELS_ANY_IF: Set = &[Http, Server, ServerIf, Location, LocationIf];
pub(crate) const LEVELS_LIMIT: Set = &[Http, Server, Location, LimitExcept];
pub(crate) const LEVELS_IF_LIMIT: Set = &[Http, Server, Location, LocationIf, LimitExcept];
