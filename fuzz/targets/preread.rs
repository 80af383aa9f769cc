//! `ssl_preread` finds the same whether a ClientHello comes whole or a byte at a time.
#![no_main]

#[path = "../../crates/http/tls/src/odd_name"]
mod odd_name {
    #[expect(dead_code)]
    pub mod hello;
}
#[path = "../../crates/http/tls/src/preread.rs"]
mod preread;

use preread::Preread;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut slowly = Preread::default();
    let found = (0..=input.len()).find_map(|end| slowly.advance(&input[..end]));
    assert_eq!(found, Preread::default().advance(input));
});
