//! Pages for operators.

use wire::Response;

pub const HTML: &str = "text/html; charset=utf-8";

/// A response that is neither stored nor taken for another type.
pub fn document(content_type: &str, body: Vec<u8>) -> Response {
    Response::new(200, body.into())
        .with_header("Content-Type", content_type)
        .with_header("Cache-Control", "no-store")
        .with_header("X-Content-Type-Options", "nosniff")
}
