//! Static files, and what the filters make of a response.

mod compression;
mod conditional_requests;
mod confinement;
mod header_edits;
mod labels;
mod listings;
mod ranges;
mod static_files;
mod substitution;

use testbed::{Proxy, Request, Response, Setup};

/// A server whose root is `www`.
fn site() -> Setup {
    Setup::new().server("root www;")
}

fn get_with(proxy: &Proxy, target: &str, headers: &[(&str, &str)]) -> Response {
    proxy.send(
        headers
            .iter()
            .fold(Request::get(target), |request, (name, value)| request.with(name, value)),
    )
}
