//! Bytes to prefixes and back.

use cache_files::{
    Body, Damage, FIRST_READ, HEADER_LEN, Header, Prefix, Record, TooLong, checksum, hex, key_hash,
    variant_hash,
};
use proptest::prelude::*;
use wire::Headers;

/// Written by version 1 of the record.
const OURS: &[u8] = include_bytes!("files/record-v1");
/// Written by nginx 1.22.1, for a request with `Accept-Encoding: gzip, br` and `X-Kind: a`.
const NGINX: &[u8] = include_bytes!("files/nginx-1.22.1");

const HEAD: &[u8] = b"HTTP/1.1 200 OK\r\nContent-Length: 5\r\nSurrogate-Key: a b\r\n\r\n";

fn sample() -> Prefix<'static> {
    let header = Header {
        valid_sec: 1_800_000_060,
        valid_msec: 250,
        updating_sec: 10,
        error_sec: 20,
        last_modified: -1,
        date: 1_800_000_000,
        etag: b"\"one\"",
        vary: b"Accept-Encoding",
        variant: [7; 16],
    };
    let body = Some(Body { len: 5, checksum: checksum(b"hello") });
    let record =
        Record { body, purge_stamp: 42, born_ms: 1_799_999_999_500, selector: [9; 16], lineage: 0 };
    Prefix { header, key: b"http://origin/page", head: HEAD, record: Some(record), body_start: 0 }
}

fn encoded(prefix: &mut Prefix) -> Vec<u8> {
    let mut bytes = Vec::new();
    prefix.encode(&mut bytes).unwrap();
    bytes
}

/// All the checks that a file gets before it is served.
fn check(file: &[u8]) -> Result<(), Damage> {
    let prefix = Prefix::parse(file)?;
    prefix.check_size(&prefix.parse_head()?, file.len() as u64)?;
    let recorded = prefix.record.and_then(|record| record.body);
    if recorded.is_some_and(|body| body.checksum != checksum(&file[prefix.body_start..])) {
        Err(Damage::Checksum)
    } else {
        Ok(())
    }
}

#[test]
fn version_1_of_the_record_is_read() {
    let prefix = Prefix::parse(OURS).unwrap();
    assert_eq!(prefix, Prefix { body_start: OURS.len() - 5, ..sample() });
    assert_eq!(check(OURS), Ok(()));
}

#[test]
fn a_file_from_nginx_is_read_and_written_back_the_same() {
    let prefix = Prefix::parse(NGINX).unwrap();
    assert_eq!(
        (prefix.key, prefix.record, &NGINX[prefix.body_start..]),
        (&b"/page"[..], None, &b"hello"[..])
    );
    assert_eq!(
        (prefix.header.etag, prefix.header.valid_sec - prefix.header.date),
        (&b"\"one\""[..], 60)
    );
    assert_eq!(prefix.parse_head().unwrap().length, Some(5));
    assert_eq!(encoded(&mut { prefix }), NGINX[..prefix.body_start]);
    assert_eq!(check(&NGINX[..NGINX.len() - 1]), Err(Damage::Length { expected: 5, found: 4 }));
}

#[test]
fn variants_hash_as_in_nginx() {
    let prefix = Prefix::parse(NGINX).unwrap();
    let hash = |fields: &[(&str, &str)]| {
        variant_hash(
            &key_hash(prefix.key),
            prefix.header.vary,
            &fields.iter().copied().collect::<Headers>(),
        )
    };
    assert_eq!(hash(&[("Accept-Encoding", "gzip, br"), ("X-Kind", "a")]), prefix.header.variant);
    assert_eq!(
        hash(&[("x-kind", "a"), ("accept-encoding", "gzip"), ("ACCEPT-ENCODING", " ,br")]),
        prefix.header.variant
    );
    assert_ne!(hash(&[("Accept-Encoding", "br, gzip"), ("X-Kind", "a")]), prefix.header.variant);
    assert_eq!(&hex(&key_hash(b"")), b"d41d8cd98f00b204e9800998ecf8427e");
}

#[test]
fn every_flipped_bit_after_the_header_is_noticed() {
    let body_start_field = 56..58;
    for bit in
        body_start_field.chain(HEADER_LEN..OURS.len()).flat_map(|byte| byte * 8..byte * 8 + 8)
    {
        let mut file = OURS.to_vec();
        file[bit / 8] ^= 1 << (bit % 8);
        assert!(check(&file).is_err(), "byte {}", bit / 8);
    }
}

#[test]
fn every_truncation_is_noticed() {
    for file in [OURS, NGINX] {
        assert_eq!((0..file.len()).find(|len| check(&file[..*len]).is_ok()), None);
    }
}

#[test]
fn a_revalidation_by_nginx_keeps_the_record_and_restarts_the_age() {
    let mut file = OURS.to_vec();
    file[40..48].copy_from_slice(&1_800_000_500_i64.to_le_bytes());
    assert_eq!(
        (check(&file), Prefix::parse(&file).unwrap().born_ms()),
        (Ok(()), 1_800_000_500_000)
    );
}

#[test]
fn a_finished_record_takes_the_place_of_an_unfinished_one() {
    let mut prefix = Prefix { record: Some(Record::default()), ..sample() };
    let file = [encoded(&mut prefix), b"hello".to_vec()].concat();
    assert_eq!((check(&file), file.len()), (Err(Damage::Unfinished), OURS.len()));
}

#[test]
fn a_head_can_grow_in_place_as_far_as_the_slack_goes() {
    let stored = Prefix::parse(OURS).unwrap();
    let mut out = Vec::new();
    for (len, fits) in [(1, true), (HEAD.len() + 64, true), (HEAD.len() + 65, false)] {
        let grown = Prefix { head: &vec![b'x'; len], ..stored };
        assert_eq!(grown.encode_in_place(&mut out).is_ok(), fits);
        assert!(!fits || Prefix::parse(&out) == Ok(grown));
    }
    assert_eq!(
        Prefix { head: HEAD, ..Prefix::parse(NGINX).unwrap() }.encode_in_place(&mut out),
        Err(TooLong)
    );
}

#[test]
fn a_lineage_lies_in_the_slack_and_changes_nothing_else() {
    let encode = |lineage| {
        let record = Some(Record { lineage, ..Record::default() });
        let mut prefix =
            Prefix { key: b"/", head: b"HTTP/1.1 200 OK\r\n\r\n", record, ..Prefix::default() };
        let mut bytes = Vec::new();
        prefix.encode(&mut bytes).unwrap();
        assert_eq!(Prefix::parse(&bytes), Ok(prefix));
        bytes
    };
    let (without, with) = (encode(0), encode(7));
    assert_eq!(with.len(), without.len() + 12);
    assert!(with[..with.len() - 72].ends_with(b"\x07\0\0\0\0\0\0\0CML\x01"));
}

#[test]
fn slack_gives_way_to_the_limits() {
    let overhead = encoded(&mut Prefix { head: b"", ..sample() }).len() - 64;
    let body_start = |least: usize| {
        let mut prefix = Prefix { head: &vec![b'x'; least - overhead], ..sample() };
        prefix.encode(&mut Vec::new()).map(|()| prefix.body_start)
    };
    assert_eq!([4090, 4096, 4097].map(body_start), [Ok(FIRST_READ), Ok(FIRST_READ), Ok(4161)]);
    assert_eq!([65_500, 65_535, 65_536].map(body_start), [Ok(65_535), Ok(65_535), Err(TooLong)]);
}

#[test]
fn a_fastcgi_head_is_records() {
    // As nginx stores it: the record announces the start of the body too.
    let head = b"\x01\x06\x00\x01\x00\x20\x00\x00Status: 404\r\nX-A: b\r\n\r\n";
    for record in [None, sample().record] {
        let bytes = encoded(&mut Prefix { head, record, ..sample() });
        let head = Prefix::parse(&bytes).unwrap().parse_head().unwrap();
        assert_eq!((head.status, head.headers.get("x-a")), (404, Some(&b"b"[..])));
    }
}

fn bytes(most: usize) -> impl Strategy<Value = Vec<u8>> {
    proptest::collection::vec(any::<u8>(), 0..=most)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_prefix_reads_back(key in bytes(300), head in bytes(300), etag in bytes(128), date: i64, purge_stamp: u64, born_ms: i64) {
        let record = Some(Record { purge_stamp, born_ms, ..Record::default() });
        let header = Header { etag: &etag, date, ..Header::default() };
        let mut prefix = Prefix { header, key: &key, head: &head, record, body_start: 0 };
        let bytes = encoded(&mut prefix);
        prop_assert_eq!(Prefix::parse(&bytes), Ok(prefix));
    }

    #[test]
    fn no_damage_changes_what_is_served(edits in proptest::collection::vec((0..OURS.len(), any::<u8>()), 1..6)) {
        let mut file = OURS.to_vec();
        edits.into_iter().for_each(|(at, byte)| file[at] = byte);
        prop_assert!(check(&file).is_err() || file[HEADER_LEN..] == OURS[HEADER_LEN..]);
    }
}
