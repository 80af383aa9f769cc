//! A label that can be read is written back as one that says the same.
#![no_main]

use cache_files::Label;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let sealed = [format!("{:08x} ", crc32fast::hash(input)).as_bytes(), input].concat();
    for label in [input, &sealed].into_iter().filter_map(Label::parse) {
        assert_eq!(Label::parse(label.encode().as_bytes()), Some(label));
    }
});
