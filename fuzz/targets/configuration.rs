//! Any text is refused with a reason, or is a configuration that a worker can receive and route by.
#![no_main]

use directives::Options;
use nix::sched::{CloneFlags, unshare};
use settings::Config;

/// A configuration names hosts to resolve and files to read, so it gets no network and only this directory.
fn isolate() {
    unshare(CloneFlags::CLONE_NEWNET).expect("a network namespace; run this through `make fuzz`");
    std::os::unix::fs::chroot(".").unwrap();
    std::fs::create_dir_all("/etc").unwrap();
    std::fs::write("/etc/passwd", "nobody:x:65534:65534::/:/bin/false\n").unwrap();
    std::fs::write("/etc/group", "nogroup:x:65534:\n").unwrap();
}

libfuzzer_sys::fuzz_target!(init: isolate(), |text: &[u8]| {
    match directives::load_text(text, &Options { prefix: Some("/etc".into()), ..Options::default() }) {
        Ok(loaded) => {
            let format = bincode::config::standard();
            let snapshot = bincode::serde::encode_to_vec(&loaded.config, format).unwrap();
            let (received, _): (Config, _) = bincode::serde::decode_from_slice(&snapshot, format).unwrap();
            let router = router::Router::new(&received);
            for server in (0..received.http.servers.len()).map(settings::ServerId) {
                let found = router.location(server, b"/a/b.php", &mut |pattern: &settings::Pattern, path: &[u8]| pattern.is_match(path));
                assert!(found.ok().is_none_or(|found| found.location.0 < received.http.locations.len()));
            }
        }
        Err(rejected) => assert_eq!(rejected.to_string().lines().count(), rejected.problems.len(), "one line a problem"),
    }
});
