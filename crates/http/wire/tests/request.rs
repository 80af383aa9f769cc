//! Request heads, chunked bodies, paths and header lists.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use wire::Headers;
use wire::http1::chunked::{self, ChunkError, Decoder};
use wire::http1::request::{self, Limits, RequestError, Target, host_of};
use wire::http1::{Framing, FramingError};
use wire::uri::{self, Escape, PathError};

const LIMITS: Limits = Limits { line: 100, head: 300 };

fn framing(fields: &str) -> Result<Framing, RequestError> {
    let text = format!("POST / HTTP/1.1\r\nHost: a\r\n{fields}\r\n");
    request::parse(text.as_bytes(), LIMITS)?.expect("the head is whole").0.framing()
}

fn normalized(path: &[u8], merge_slashes: bool) -> Result<Vec<u8>, PathError> {
    let mut out = Vec::new();
    uri::normalize(&mut out, path, merge_slashes).map(|()| out)
}

/// Feeds `input` in pieces. Returns the content and what follows the body, once that has ended.
fn decode(input: &[u8], piece: usize) -> Result<Option<[Vec<u8>; 2]>, ChunkError> {
    let (mut decoder, mut content, mut at) = (Decoder::default(), Vec::new(), 0);
    while at < input.len() && !decoder.is_done() {
        let window = &input[at..input.len().min(at + piece)];
        let found = decoder.decode(window)?;
        content.extend_from_slice(&window[found.data]);
        at += found.consumed;
    }
    Ok(decoder.is_done().then(|| [content, input[at..].to_vec()]))
}

#[test]
fn framing_that_could_be_read_two_ways_is_refused() {
    use FramingError::*;
    assert_eq!(framing("Content-Length: 5\r\n"), Ok(Framing::Length(5)));
    assert_eq!(framing("transfer-encoding: Chunked\r\n"), Ok(Framing::Chunked));
    for (fields, error) in [
        ("Content-Length: 5\r\nContent-Length: 5\r\n", TwoLengths.into()),
        ("Content-Length: +5\r\n", BadLength.into()),
        ("Content-Length: 9223372036854775808\r\n", BadLength.into()),
        ("Content-Length: 5\r\nTransfer-Encoding: chunked\r\n", LengthAndEncoding.into()),
        ("Transfer-Encoding: gzip, chunked\r\n", UnknownEncoding.into()),
        ("Content-Length : 5\r\n", RequestError::BadHeader),
        ("A: b\r\n Content-Length: 5\r\n", RequestError::BadHeader),
        ("Host: b\r\n", RequestError::Repeated("Host")),
    ] {
        assert_eq!(framing(fields), Err(error), "{fields:?}");
    }
}

#[test]
fn a_head_past_a_limit_is_refused_before_it_ends() {
    let error = |text: String| request::parse(text.as_bytes(), LIMITS).unwrap_err();
    assert_eq!(error(format!("GET /{}", "a".repeat(100))), RequestError::LineTooLong);
    assert_eq!(
        error(format!("GET / HTTP/1.1\r\nA: {}", "a".repeat(100))),
        RequestError::HeaderTooLong
    );
    assert_eq!(
        error(format!("GET / HTTP/1.1\r\n{}", "A: b\r\n".repeat(60))),
        RequestError::HeadTooLarge
    );
    assert_eq!(error("\r\n".repeat(200)), RequestError::HeadTooLarge);
}

#[test]
fn targets_and_hosts_are_taken_apart() {
    let target = Target::parse(b"http://example.com:80?a=b#c").unwrap();
    assert_eq!(
        (target.authority, target.path, target.query),
        (Some(&b"example.com:80"[..]), &b"/"[..], Some(&b"a=b"[..]))
    );
    assert_eq!(host_of(b"Example.com.:8080"), Ok(&b"Example.com"[..]));
    assert_eq!(host_of(b"[::1]:80"), Ok(&b"[::1]"[..]));
    for bad in ["", ".", "a..b", "a/b", "a b", "a:b", "a:65536", "[::1", "[::1]x", "user@a"] {
        assert_eq!(host_of(bad.as_bytes()), Err(RequestError::BadHost), "{bad:?}");
    }
}

#[test]
fn dots_are_resolved_after_decoding() {
    assert_eq!(normalized(b"/a//b/./%2e%2E/c%20d/.", true).unwrap(), b"/a/c d/");
    assert_eq!(normalized(b"/a//b", false).unwrap(), b"/a//b");
    assert_eq!(normalized(b"/a/%252e%252e/", true).unwrap(), b"/a/%2e%2e/");
    assert_eq!(normalized(b"/a%2f..%2f..", true), Err(PathError::AboveRoot));
    assert_eq!(normalized(b"/a%00", true), Err(PathError::Nul));
}

#[test]
fn bad_chunks_are_refused() {
    for (input, error) in [
        ("x\r\n", ChunkError::BadSize),
        ("-1\r\n", ChunkError::BadSize),
        ("1 1\r\n", ChunkError::BadSize),
        ("ffffffffffffffff\r\n", ChunkError::BadSize),
        ("1\na\r\n", ChunkError::BadLineEnd),
        ("1;a\nb\r\n", ChunkError::BadLineEnd),
        ("1\r\nab\r\n", ChunkError::BadLineEnd),
        (&"0".repeat(chunked::MAX_FRAMING + 1), ChunkError::TooLong),
    ] {
        assert_eq!(decode(input.as_bytes(), 7), Err(error), "{input:.20?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn chunks_decode_however_they_arrive(
        pieces in prop::collection::vec(prop::collection::vec(any::<u8>(), 1..40), 0..5),
        size in 1..50usize,
    ) {
        let mut input = Vec::new();
        for piece in &pieces {
            chunked::push_size(&mut input, piece.len() as u64);
            input.extend([piece, &b"\r\n"[..]].concat());
        }
        input.extend(b"0;name=value\r\nTrailer: x\r\n\r\nnext");
        prop_assert_eq!(decode(&input, size), Ok(Some([pieces.concat(), b"next".to_vec()])));
    }

    #[test]
    fn no_normalized_path_leaves_the_root(path in "/(a|\\.|/|%2e|%2f|%25){0,12}", merge: bool) {
        if let Ok(normal) = normalized(path.as_bytes(), merge) {
            prop_assert!(normal.starts_with(b"/") && !uri::is_unsafe(&normal));
            let mut escaped = Vec::new();
            uri::escape(&mut escaped, &normal, Escape::Path);
            prop_assert_eq!(normalized(&escaped, merge), Ok(normal));
        }
    }

    #[test]
    fn headers_behave_as_a_list(steps in prop::collection::vec((0..3u8, "[abAB]{1,2}", "[x\r\n]{0,3}"), 0..20)) {
        let (mut headers, mut model) = (Headers::new(), Vec::<(String, String)>::new());
        for (step, name, value) in steps {
            match step {
                0 => headers.push(&name, &value),
                1 => headers.set(&name, &value),
                _ => headers.remove(&name),
            }
            model.retain(|(known, _)| step == 0 || !known.eq_ignore_ascii_case(&name));
            if step < 2 {
                model.push((name.clone(), value.replace(['\r', '\n'], " ")));
            }
            let first = model.iter().find(|(known, _)| known.eq_ignore_ascii_case(&name));
            prop_assert_eq!(headers.get(name.to_uppercase()), first.map(|(_, value)| value.as_bytes()));
            let text: String = model.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
            prop_assert_eq!(headers.as_bytes(), text.as_bytes());
        }
    }
}

#[test]
fn a_target_need_not_be_utf8() {
    let parse = |text: &[u8]| request::parse(text, LIMITS);
    let (head, length) =
        parse(b"\r\nGET  /\xe9?\xff HTTP/1.0\r\nA: b\r\n\r\nrest").unwrap().unwrap();
    assert_eq!((head.target(), head.headers.len(), length), (&b"/\xe9?\xff"[..], 1, 30));
    assert!(parse(b"GET /\xe9 HT").unwrap().is_none());
    assert_eq!(parse(b"GET /\xe9\x01 HTTP/1.0\r\n\r\n").unwrap_err(), RequestError::BadLine);
}
