use std::net::{IpAddr, SocketAddr};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use wire::proxy_protocol::{Ends, ProxyHeader, line};

fn binary(content: &[u8]) -> Vec<u8> {
    let length = (content.len() as u16).to_be_bytes();
    [b"\r\n\r\n\0\r\nQUIT\n\x21\x11", &length[..], content].concat()
}

/// The header is found whatever follows it, and each of its beginnings asks for more.
fn parse_alone(header: &[u8], after: &[u8]) -> ProxyHeader {
    for end in 0..header.len() {
        assert_eq!(ProxyHeader::parse(&header[..end]), Ok(None));
    }
    let (parsed, length) = ProxyHeader::parse(&[header, after].concat()).unwrap().unwrap();
    assert_eq!(length, header.len());
    parsed
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_line_reads_back(ips: [IpAddr; 2], ports: [u16; 2], after: Vec<u8>) {
        let [client, server] = [0, 1].map(|end| SocketAddr::new(ips[end], ports[end]));
        let text = line(Some(Ends { client, server }));
        let ends = parse_alone(text.as_bytes(), &after).ends.unwrap();
        let plain = |end: SocketAddr| (end.ip().to_canonical(), end.port());
        prop_assert_eq!([ends.client, ends.server].map(plain), [client, server].map(plain));
    }

    #[test]
    fn a_field_is_found_before_any_rubbish(value: Vec<u8>, rubbish: Vec<u8>, after: Vec<u8>) {
        let field = [&[0xea, 0, value.len() as u8], &value[..]].concat();
        let header = parse_alone(&binary(&[&[0; 12], &field[..], &rubbish].concat()), &after);
        prop_assert_eq!(header.field(0xea), Some(&value[..]));
        for kind in 0..=u8::MAX {
            prop_assert!(header.tls_field(kind).is_none_or(|found| found.len() < rubbish.len()));
        }
    }
}
