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
/// The three levels that most settings are inherited through.
pub(crate) const LEVELS: Set = &[Http, Server, Location];
pub(crate) const LEVELS_UPSTREAM: Set = &[Http, Upstream, Server, Location];
pub(crate) const LEVELS_MAIN: Set = &[Main, Http, Server, Location];
pub(crate) const LEVELS_IF: Set = &[Http, Server, Location, LocationIf];
pub(crate) const LEVELS_ANY_IF: Set = &[Http, Server, ServerIf, Location, LocationIf];
pub(crate) const LEVELS_LIMIT: Set = &[Http, Server, Location, LimitExcept];
pub(crate) const LEVELS_IF_LIMIT: Set = &[Http, Server, Location, LocationIf, LimitExcept];
