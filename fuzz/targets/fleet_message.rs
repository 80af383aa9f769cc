//! Whatever is published to a fleet is refused, or means the same when it is sent again.
#![no_main]

use fleet::message::{Purges, Refusal, decode_heartbeat};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok(purges) = Purges::decode(input) {
        match Purges::decode(&purges.encode()) {
            Err(Refusal::Oversized(_)) => {}
            again => assert_eq!(again, Ok(purges)),
        }
    }
    if let Ok(instance) = decode_heartbeat(input) {
        assert!(!instance.name.contains(char::is_control));
    }
});
