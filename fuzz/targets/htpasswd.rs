//! Any user file and any hash can be read, and a quick one can be checked.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let users = passwords::Users::parse(input).ok();
    let stored = users.as_ref().and_then(|users| users.hash_of(b"ann")).unwrap_or(input);
    if let Ok(hash) = passwords::Hash::parse(stored)
        && hash.is_quick()
    {
        assert!(!(hash.matches(b"one") && hash.matches(b"another")));
    }
});
