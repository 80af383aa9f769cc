//! What the black-box tests share: the real programs in a temporary prefix, with a peer on each side.
//!
//! ```text
//!  Client ──Request──▶ Proxy (made by Setup) ──Request──▶ Origin (a closure)
//!         ◀─Response──                       ◀──Reply──── held by a Gate
//! ```
//!
//! ```ignore
//! let origin = Origin::start(|_| Reply::ok("hello").max_age(60));
//! let proxy = Setup::caching(&origin).locking().workers(2).start();
//! assert_eq!(proxy.get("/").cache_status(), "MISS");
//! assert_eq!(proxy.get("/").cache_status(), "HIT");
//! assert_eq!(origin.count(), 1);
//! ```
//!
//! Everything blocks, and panics with the cause after [`PATIENCE`].

mod client;
mod control;
mod gate;
mod message;
mod nats;
mod origin;
mod port;
pub mod process;
mod proxy;
mod reader;
mod reply;
mod seeded;
mod setup;
mod uninterrupted;
mod wait;

pub use client::Client;
pub use control::Outcome;
pub use gate::Gate;
pub use message::{Headers, Request, Response};
pub use nats::Nats;
pub use nix::sys::signal::Signal;
pub use origin::Origin;
pub use port::free_port;
pub use process::{is_root, program};
pub use proxy::Proxy;
pub use reader::Failure;
pub use reply::Reply;
pub use seeded::{assert_seeded, fill_seeded, seeded};
pub use setup::Setup;
pub use uninterrupted::Uninterrupted;
pub use wait::{PATIENCE, in_parallel, wait_for, wait_until};
