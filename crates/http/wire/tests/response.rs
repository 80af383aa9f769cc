use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use wire::Head;
use wire::http1::response::{ResponseError, parse, parse_stored, push_stored};
use wire::http1::{Framing, FramingError};

#[test]
fn a_head_gives_status_framing_and_persistence() {
    let input = b"HTTP/1.1 200 Fine\r\nContent-Length: 4\r\nETag: \"a\"\r\n\r\nbody";
    let parsed = parse(input).unwrap().unwrap();
    assert_eq!((parsed.head.status, parsed.head.reason.as_slice()), (200, &b"Fine"[..]));
    assert_eq!((parsed.framing, parsed.head.length), (Framing::Length(4), Some(4)));
    assert_eq!(parsed.head.headers.get("etag").unwrap(), b"\"a\"");
    assert_eq!(&input[parsed.len..], b"body");
    assert!(parsed.keep_alive);

    for closing in ["HTTP/1.0 200 OK\n\n", "HTTP/1.1 200\nConnection: x, Close\n\n"] {
        assert!(!parse(closing.as_bytes()).unwrap().unwrap().keep_alive, "{closing}");
    }
}

#[test]
fn what_could_be_read_in_two_ways_is_refused() {
    for (fields, error) in [
        ("Content-Length: 1\r\nContent-Length: 1", FramingError::TwoLengths.into()),
        ("Content-Length: +1", FramingError::BadLength.into()),
        ("Content-Length: 1\r\nTransfer-Encoding: chunked", FramingError::LengthAndEncoding.into()),
        ("Transfer-Encoding: gzip, chunked", FramingError::UnknownEncoding.into()),
        ("Content-Length : 1", ResponseError::BadHeader),
        ("A: b\r\n folded", ResponseError::BadHeader),
        ("A: b\rContent-Length: 1", ResponseError::BadHeader),
    ] {
        let input = format!("HTTP/1.1 200 OK\r\n{fields}\r\n\r\n");
        assert_eq!(parse(input.as_bytes()).unwrap_err(), error, "{fields}");
    }
    for line in ["<html>", "HTTP/2 200 OK", "HTTP/1.1 20 OK", "HTTP/1.1 099 Low", "HTTP/1.1 2000"] {
        let input = format!("{line}\r\n\r\n");
        assert_eq!(parse(input.as_bytes()).unwrap_err(), ResponseError::BadStatusLine, "{line}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

    #[test]
    fn a_stored_head_reads_back_and_no_part_of_it_does(
        status in 100u16..1000,
        fields in prop::collection::vec(("X-[a-zA-Z]{1,8}", "[!-~]{0,12}"), 0..80),
        after: Vec<u8>,
        cut: prop::sample::Index,
    ) {
        let head = Head { headers: fields.into_iter().collect(), ..Head::new(status) };
        let mut stored = Vec::new();
        push_stored(&mut stored, &head);
        let len = stored.len();
        prop_assert_eq!(parse_stored(&stored[..cut.index(len)]), Err(ResponseError::Incomplete));
        stored.extend(after);
        prop_assert_eq!(parse_stored(&stored), Ok((head, len)));
    }

    #[test]
    fn a_head_ends_at_a_blank_line(rest in "[a: \t\r\n\\x00]{0,24}") {
        let input = format!("HTTP/1.1 200 OK\r\n{rest}");
        if let Ok(Some(parsed)) = parse(input.as_bytes()) {
            let head = &input[..parsed.len];
            prop_assert!(head.ends_with("\n\n") || head.ends_with("\n\r\n"));
        }
    }
}
