//! Static files, and what the filters make of a response.

mod codings;
mod compression;
mod conditional_requests;
mod confinement;
mod header_edits;
mod labels;
mod listings;
mod ranges;
mod static_files;
mod stored_forms;
mod subs_filter;
mod substitution;

use std::io::Read;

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

/// The body, without the `coding` that it must be in.
#[track_caller]
fn decoded(response: &Response, coding: &str) -> Vec<u8> {
    assert_eq!(response.header("Content-Encoding"), Some(coding), "{response:?}");
    let (encoded, mut content) = (&response.body[..], Vec::new());
    let mut reader: Box<dyn Read> = match coding {
        "br" => Box::new(brotli::Decompressor::new(encoded, 4096)),
        "zstd" => Box::new(zstd::Decoder::new(encoded).unwrap()),
        _ => Box::new(flate2::read::GzDecoder::new(encoded)),
    };
    reader.read_to_end(&mut content).unwrap();
    content
}

fn get_accepting(proxy: &Proxy, target: &str, codings: &str) -> Response {
    get_with(proxy, target, &[("Accept-Encoding", codings)])
}
