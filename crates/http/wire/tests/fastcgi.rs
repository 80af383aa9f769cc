use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use wire::fastcgi::{self, Decoder, Event, Params, RecordError};
use wire::http1::response::ResponseError;

const END_REQUEST: u8 = 3;
const STDOUT: u8 = 6;
const STDERR: u8 = 7;

fn record(kind: u8, content: &[u8], padding: u8) -> Vec<u8> {
    let [high, low] = (content.len() as u16).to_be_bytes();
    [&[1, kind, 0, 1, high, low, padding, 0], content, &vec![0; padding.into()]].concat()
}

/// The kind and content of each record.
fn split_records(mut input: &[u8]) -> Vec<(u8, &[u8])> {
    let mut records = Vec::new();
    while let [1, kind, 0, 1, high, low, padding, 0, rest @ ..] = input {
        let length = usize::from(u16::from_be_bytes([*high, *low]));
        records.push((*kind, &rest[..length]));
        input = &rest[length + usize::from(*padding)..];
    }
    assert!(input.is_empty());
    records
}

#[test]
fn a_request_is_a_role_then_parameters_then_content() {
    let mut out = Vec::new();
    let mut params = Params::begin(&mut out, true);
    params.push(b"A", b"bc");
    params.push(b"L", &[b'x'; 128]);
    params.finish();
    fastcgi::push_stdin(&mut out, b"");
    fastcgi::push_stdin(&mut out, &[7; 65_536]);
    fastcgi::push_end_of_stdin(&mut out);

    let pairs = [&b"\x01\x02Abc\x01\x80\0\0\x80L"[..], &[b'x'; 128]].concat();
    let expected: [(u8, &[u8]); 6] = [
        (1, &[0, 1, 1, 0, 0, 0, 0, 0]),
        (4, &pairs),
        (4, &[]),
        (5, &[7; 65_528]),
        (5, &[7; 8]),
        (5, &[]),
    ];
    assert_eq!(split_records(&out), expected);
}

#[test]
fn a_parameter_stays_within_one_record() {
    let mut out = Vec::new();
    let mut params = Params::begin(&mut out, false);
    (0..10).for_each(|_| params.push(b"N", &[b'v'; 9994]));
    params.finish();
    let lengths: Vec<_> = split_records(&out)[1..].iter().map(|(_, it)| it.len()).collect();
    assert_eq!(lengths, [30_000, 30_000, 30_000, 10_000, 0]);
}

#[test]
fn the_status_follows_from_the_fields() {
    let status = |text: &str| fastcgi::parse_head(text.as_bytes()).map(|it| it.unwrap().0.status);
    assert_eq!(status("\r\n"), Ok(200));
    assert_eq!(status("Location: /a\n\n"), Ok(302));
    assert_eq!(status("Location: /a\nStatus: 201 Made\n\n"), Ok(201));
    assert_eq!(status("Status: 404\r\n\r\n"), Ok(404));
    for bad in ["Status: 40\n\n", "Status: 4040\n\n", "Status: 100\n\n", "Status: abc\n\n"] {
        assert_eq!(status(bad), Err(ResponseError::BadStatusField), "{bad}");
    }
}

#[test]
fn a_head_as_nginx_stores_it_is_read() {
    let mut stored =
        [record(STDERR, b"notice", 2), record(STDOUT, b"Status: 404 Gone", 0)].concat();
    stored.extend(record(STDOUT, b"\r\nA: b\r\n\r\ncontent", 0));
    stored.truncate(stored.len() - b"content".len());
    let (head, len) = fastcgi::parse_stored(&stored).unwrap();
    assert_eq!((head.status, head.headers.get("a"), len), (404, Some(&b"b"[..]), stored.len()));

    let mut ours = Vec::new();
    fastcgi::push_stored(&mut ours, &head);
    let len = ours.len();
    ours.extend(b"anything else");
    assert_eq!(fastcgi::parse_stored(&ours), Ok((head, len)));
}

#[test]
fn foreign_records_are_refused() {
    for (input, error) in [
        (*b"HTTP/1.1", RecordError::Version(b'H')),
        ([1, 5, 0, 1, 0, 0, 0, 0], RecordError::Kind(5)),
        ([1, 6, 0, 2, 0, 0, 0, 0], RecordError::RequestId(2)),
    ] {
        assert_eq!(Decoder::default().decode(&input), Err(error));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

    #[test]
    fn streams_do_not_depend_on_how_the_input_arrives(
        records in prop::collection::vec((any::<bool>(), "[a-z]{1,30}", 0u8..12), 0..10),
        piece in 1usize..40,
    ) {
        let (mut input, mut expected) = (Vec::new(), [Vec::new(), Vec::new()]);
        for (is_error, content, padding) in records {
            input.extend(record(STDOUT + u8::from(is_error), content.as_bytes(), padding));
            expected[usize::from(is_error)].extend(content.bytes());
        }
        input.extend([record(STDOUT, b"", 3), record(END_REQUEST, &[0; 8], 1)].concat());

        let (mut decoder, mut found, mut ends) = (Decoder::default(), [Vec::<u8>::new(), vec![]], vec![]);
        for mut rest in input.chunks(piece) {
            while !rest.is_empty() {
                let (event, used) = decoder.decode(rest).unwrap();
                match event {
                    Event::Stdout(range) => found[0].extend(&rest[range]),
                    Event::Stderr(range) => found[1].extend(&rest[range]),
                    Event::Incomplete => {}
                    end => ends.push(end),
                }
                rest = &rest[used..];
            }
        }
        prop_assert_eq!(found, expected);
        prop_assert_eq!(ends, [Event::EndOfStdout, Event::EndOfRequest]);
    }
}
