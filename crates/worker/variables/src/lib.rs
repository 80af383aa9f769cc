//! The values of variables, and text that contains them.
//!
//! [`Variables`] renders templates, and a `Request` implements it in `built_in`. A value is read
//! from the request's parts and from the record that handlers leave, never from a handler.

mod assigned;
mod built_in;
mod cache;
mod clock;
mod fastcgi;
mod fields;
mod file_path;
mod links;
mod proxy_protocol;
mod real_root;
mod safe_path;
mod session;
mod ssl;
mod template;
mod upstream;

pub use file_path::{FilePath, climbs};
pub use real_root::prepare_real_root;
pub use template::Variables;
