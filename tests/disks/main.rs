//! Zones with several disks.

mod commands;
mod failing;
mod mounted;
mod returning;
mod spreading;

use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use testbed::{Origin, Proxy, Reply, Request, Setup, wait_until};

const DISKS: [&str; 3] = ["cache", "b", "c"];
/// So many that no disk goes without a dozen.
const OBJECTS: Range<u64> = 0..120;

/// An origin whose bodies name their object and its version, behind a zone of three equal disks.
struct Site {
    proxy: Proxy,
    _origin: Origin,
    version: Arc<AtomicU64>,
}

fn setup(origin: &Origin) -> Setup {
    Setup::caching(origin)
        .workers(2)
        .cache("max_size=50m")
        .http("cache_disk z %DIR%/b max_size=50m; cache_disk z %DIR%/c max_size=50m;")
        .server("location = /metrics { cache_metrics; } location = /dashboard { cache_dashboard; }")
        .location("proxy_cache_key $uri; proxy_cache_bypass $http_force; proxy_cache_purge PURGE from all;")
}

impl Site {
    fn prepare() -> Site {
        let version = Arc::new(AtomicU64::new(1));
        let current = version.clone();
        let origin = Origin::start(move |request| {
            Reply::ok(format!("{} v{}", request.path(), current.load(SeqCst))).max_age(3600)
        });
        Site { proxy: setup(&origin).prepare(), _origin: origin, version }
    }

    fn filled() -> Site {
        Site::prepare().fill()
    }

    fn fill(self) -> Site {
        self.start();
        self.expect(OBJECTS, "MISS", 1);
        self
    }

    fn start(&self) {
        self.proxy.start();
        self.proxy.wait_for_loader();
    }

    #[track_caller]
    fn expect(&self, objects: impl IntoIterator<Item = u64>, status: &str, version: u64) {
        let mut client = self.proxy.connect();
        for object in objects {
            let response = client.get(&format!("/{object}"));
            assert_eq!(
                (response.cache_status(), response.text()),
                (status, &*format!("/{object} v{version}"))
            );
        }
    }

    fn change(&self) {
        self.version.fetch_add(1, SeqCst);
    }

    #[track_caller]
    fn send(&self, method: &str, object: u64) {
        let response =
            self.proxy.send(Request::new(method, &format!("/{object}")).with("Force", 1));
        assert!(matches!(response.status, 200 | 404), "{method} /{object}: {}", response.status);
    }

    /// The objects that have a file in `directory`.
    fn on(&self, directory: &str) -> Vec<u64> {
        let object_in = |path| {
            let bytes = fs::read(path).ok()?;
            let key =
                bytes.get(336..)?.strip_prefix(b"\nKEY: /")?.split(|&byte| byte == b'\n').next()?;
            str::from_utf8(key).ok()?.parse().ok()
        };
        let mut objects: Vec<_> =
            self.proxy.files(directory).into_iter().filter_map(object_in).collect();
        objects.sort_unstable();
        objects
    }

    fn beside(&self, directory: &str) -> Vec<u64> {
        DISKS.iter().filter(|it| **it != directory).flat_map(|it| self.on(it)).collect()
    }

    #[track_caller]
    fn assert_one_file_each(&self) {
        let mut copies = BTreeMap::new();
        DISKS.iter().flat_map(|it| self.on(it)).for_each(|it| *copies.entry(it).or_insert(0) += 1);
        assert!(copies.values().all(|&count| count == 1), "{copies:?}");
    }

    fn state(&self, directory: &str) -> String {
        let (zone, path) = (self.proxy.zone("z"), self.proxy.path(directory));
        let disk = zone["disks"]
            .as_array()
            .unwrap()
            .iter()
            .find(|it| it["path"].as_str() == path.to_str());
        disk.unwrap()["state"].as_str().unwrap().to_owned()
    }

    #[track_caller]
    fn wait_for(&self, directory: &str, state: &str) {
        wait_until(&format!("{directory} to be {state}"), || self.state(directory) == state);
    }

    /// Leaves an empty directory in its place.
    fn unmount(&self, directory: &str) {
        let away = format!("{directory}.away");
        fs::create_dir_all(self.proxy.path(&away)).unwrap();
        let owner = self.proxy.path(directory).metadata().unwrap();
        let owner = Some(std::os::unix::fs::MetadataExt::uid(&owner));
        std::os::unix::fs::chown(self.proxy.path(&away), owner, None).unwrap();
        self.proxy.swap(directory, &away);
    }

    fn mount(&self, directory: &str) {
        self.proxy.swap(directory, &format!("{directory}.away"));
    }

    fn forget_index(&self) {
        DISKS
            .iter()
            .for_each(|it| _ = fs::remove_file(self.proxy.path(it).join(".cache-master.index")));
    }
}
