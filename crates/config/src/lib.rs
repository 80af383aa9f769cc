//! The configuration language: nginx's syntax in, a resolved [`Config`] out.

mod model;
mod units;
mod url;

pub use model::*;
pub use units::{parse_number, parse_size, parse_time};
pub use url::{Host, Url};
