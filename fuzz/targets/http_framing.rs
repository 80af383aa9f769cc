//! Where a message ends does not depend on how its bytes arrive, and what is passed on reads back the same.
#![no_main]

use wire::http1::request::{self, Limits, Target};
use wire::http1::{Framing, chunked, response};
use wire::{accept_encoding, range, uri};

const LIMITS: Limits = Limits { line: 1024, head: 4096 };

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    as_request(input);
    as_response(input);
});

fn as_request(input: &[u8]) {
    let Ok(Some((head, len))) = request::parse(input, LIMITS) else { return };
    assert!(
        matches!(request::parse(&input[..len - 1], LIMITS), Ok(None)),
        "the head ends earlier when cut"
    );
    if let Ok(target) = Target::parse(head.target()) {
        let mut path = Vec::new();
        if uri::normalize(&mut path, target.path, len % 2 == 0).is_ok() {
            assert!(path.starts_with(b"/") && !uri::is_unsafe(&path), "{}", path.escape_ascii());
        }
    }
    if let Some(Ok(host)) = head.headers.get("host").map(request::host_of) {
        assert!(!host.contains(&b'/'), "{}", host.escape_ascii());
    }
    if let Some(range::Selection::One(range)) =
        head.headers.get("range").map(|it| range::select(it, 1000, 4))
    {
        assert!(range.start < range.end && range.end <= 1000);
    }
    if let Some(weight) = accept_encoding::weight(&head.headers, "gzip") {
        assert!(weight <= 1000);
        assert_eq!(accept_encoding::accepts(&head.headers, "GZIP"), weight > 0);
    }
    if let Ok(framing) = head.framing() {
        check_body(&head.headers, framing, &input[len..]);
    }
}

fn as_response(input: &[u8]) {
    let Ok(Some(parsed)) = response::parse(input) else { return };
    check_body(&parsed.head.headers, parsed.framing, &input[parsed.len..]);
    let mut stored = Vec::new();
    response::push_stored(&mut stored, &parsed.head);
    assert_eq!(response::parse_stored(&stored), Ok((parsed.head, stored.len())));
}

fn check_body(headers: &wire::Headers, framing: Framing, body: &[u8]) {
    let declarations =
        headers.get_all("content-length").chain(headers.get_all("transfer-encoding"));
    assert!(declarations.count() <= 1, "ambiguous framing was accepted");
    if framing == Framing::Chunked {
        assert_eq!(dechunk(body, 1), dechunk(body, usize::MAX));
    }
}

/// The content and, if the body is whole, its length on the wire.
fn dechunk(input: &[u8], piece: usize) -> Result<(Vec<u8>, Option<usize>), chunked::ChunkError> {
    let (mut decoder, mut content, mut at) = (chunked::Decoder::default(), Vec::new(), 0);
    while at < input.len() && !decoder.is_done() {
        let available = &input[at..][..piece.min(input.len() - at)];
        let decoded = decoder.decode(available)?;
        content.extend_from_slice(&available[decoded.data]);
        at += decoded.consumed;
    }
    Ok((content, decoder.is_done().then_some(at)))
}
