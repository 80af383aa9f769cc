//! A header of the PROXY protocol does not depend on what follows it, and its fields can be read.
#![no_main]

use wire::proxy_protocol::ProxyHeader;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok(Some((header, length))) = ProxyHeader::parse(input) {
        assert_eq!(ProxyHeader::parse(&input[..length - 1]), Ok(None));
        let _ = (header.field(0x02), header.tls_field(0x22), header.tls_verdict());
        assert_eq!(ProxyHeader::parse(&input[..length]), Ok(Some((header, length))));
    }
});
