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

pub(super) type Set = &'static [Context];

pub(super) const MAIN: Set = &[Main];
pub(super) const EVENTS: Set = &[Events];
pub(super) const HTTP: Set = &[Http];
pub(super) const UPSTREAM: Set = &[Upstream];
pub(super) const SERVER: Set = &[Server];
pub(super) const LOCATION: Set = &[Location];
pub(super) const HTTP_SERVER: Set = &[Http, Server];
pub(super) const SERVER_LOCATION: Set = &[Server, Location];
pub(super) const LOCATION_IF: Set = &[Location, LocationIf];
pub(super) const LOCATION_IF_LIMIT: Set = &[Location, LocationIf, LimitExcept];
pub(super) const SCRIPT: Set = &[Server, ServerIf, Location, LocationIf];
/// The three levels that most settings are inherited through.
pub(super) const LEVELS: Set = &[Http, Server, Location];
pub(super) const LEVELS_MAIN: Set = &[Main, Http, Server, Location];
pub(super) const LEVELS_IF: Set = &[Http, Server, Location, LocationIf];
pub(super) const LEVELS_ANY_IF: Set = &[Http, Server, ServerIf, Location, LocationIf];
pub(super) const LEVELS_LIMIT: Set = &[Http, Server, Location, LimitExcept];
pub(super) const LEVELS_IF_LIMIT: Set = &[Http, Server, Location, LocationIf, LimitExcept];
