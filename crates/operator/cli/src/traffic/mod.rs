//! `tail` and `top`: the requests of a running server, as they end.

mod filter;
pub mod tail;
mod text;
pub mod top;
mod watch;
