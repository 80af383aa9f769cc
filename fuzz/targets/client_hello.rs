//! Hiding a ClientHello's server name and putting it back gives the message that came.
#![no_main]

#[path = "../../crates/http/tls/src/odd_name/hello.rs"]
mod hello;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut message = input.to_vec();
    if hello::original(input).is_none() && hello::hide_name(&mut message).is_some() {
        assert_eq!(hello::original(&message).unwrap().concat(), input);
    }
});
