//! `empty_gif`, with the bytes and the date that clients have had from nginx.

use bytes::Bytes;
use request::{Action, Request};
use wire::{Body, Method, Response};

/// In turn: a screen of 1 by 1, black and white, white as transparent, the white pixel, the end.
const PIXEL: &[u8] = b"GIF89a\x01\0\x01\0\x80\x01\0\
    \0\0\0\xff\xff\xff\
    !\xf9\x04\x01\0\0\x01\0\
    ,\0\0\0\0\x01\0\x01\0\0\x02\x02L\x01\0\
    ;";

pub(super) fn serve(request: &mut Request) -> Action {
    if !matches!(request.route().method, Method::Get | Method::Head) {
        return Action::Status(405);
    }
    request.options.conditional = true;
    Action::Respond(
        Response::new(200, Body::Bytes(Bytes::from_static(PIXEL)))
            .with_header("Content-Type", "image/gif")
            .with_header("Last-Modified", "Mon, 28 Sep 1970 06:00:00 GMT"),
    )
}
