//! Whatever follows a reply's id, it yields only addresses of the family that was asked about.
#![no_main]

#[path = "../../crates/http/upstream/src/resolver/message.rs"]
mod message;

use hickory_proto::rr::{Name, RecordType};
use message::{Question, Reply};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let question = Question::new(7, Name::from_ascii("a.test.").unwrap(), RecordType::A).unwrap();
    question.read_reply(input);
    let Some((header, records)) = input.split_at_checked(10) else { return };
    let reply = [&[0, 7], header, &question.encoded[12..], records].concat();
    if let Some(Reply::Records(records)) = question.read_reply(&reply) {
        assert!(
            records.addresses.iter().all(|address| address.is_ipv4()) && records.ttl >> 31 == 0
        );
    }
});
