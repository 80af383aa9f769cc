use crate::{location, problems, read};
use directives::{Loaded, Options};
use settings::Template;
use std::path::Path;
use tempfile::TempDir;

/// A directory with these files, and the options that name the first.
fn directory(files: &[(&str, &str)]) -> (TempDir, Options) {
    let directory = tempfile::Builder::new().prefix("[odd] $name").tempdir().unwrap();
    for (name, text) in files {
        let path = directory.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    let options = Options { file: Some(directory.path().join(files[0].0)), ..Options::default() };
    (directory, options)
}

fn load(options: &Options) -> Loaded {
    directives::load(options).unwrap_or_else(|rejected| panic!("{rejected}"))
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let text = "# Zoë\nhttp {\n server { location / { proxy_set_body 'é\n.'; } }\n}\n";
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let saved: [Vec<u8>; 7] = [
        marked.clone().into(),
        text.replace('\n', "\r").into(),
        text.replace("\n s", "\n\u{a0}s").into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect(),
    ];
    for bytes in saved {
        assert_eq!(location(&read(bytes), "/").proxy.body, Some(Template::literal("é\n.")));
    }
    let latin_1: Vec<u8> = text.chars().map(|character| character as u8).collect();
    assert_eq!(location(&read(latin_1), "/").proxy.body, Some(Template::literal(b"\xe9\n.")));
    assert!(problems(b"\x7fELF\0\0")[0].contains("not text"));
}

#[test]
fn a_mask_includes_in_order_and_may_match_nothing() {
    let (_directory, options) = directory(&[
        ("main.conf", "http { include sites/*.conf; include none/*; }"),
        ("sites/b.conf", "server { server_name b; include common; }"),
        ("sites/a.conf", "server { server_name a; include common; }"),
        ("sites/.a.conf", "an editor's file"),
        ("common", "listen 81;"),
    ]);
    let loaded = load(&options);
    assert_eq!(
        Vec::from_iter(loaded.config.http.servers.iter().map(|server| &server.name)),
        ["a", "b"]
    );
    let dump = String::from_utf8(loaded.dump()).unwrap();
    assert_eq!(dump.matches("/common:\nlisten 81;\n").count(), 1);
}

#[test]
fn includes_that_loop_or_multiply_are_refused() {
    let rejection =
        |files: &[(&str, &str)]| directives::load(&directory(files).1).unwrap_err().to_string();
    assert!(rejection(&[("a", "include b;"), ("b", "include *;")]).contains("includes itself"));
    assert!(rejection(&[("a", "include d/../a;"), ("d/e", "")]).contains("includes itself"));
    assert!(rejection(&[("a", "include /dev/zero;")]).contains("larger than 64 MiB"));

    let doubling = Vec::from_iter(
        (0..40).map(|level| (level.to_string(), format!("include {};", level + 1).repeat(2))),
    );
    let rejected = rejection(&Vec::from_iter(
        doubling.iter().map(|(name, text)| (name.as_str(), text.as_str())),
    ));
    assert!(
        rejected.contains("nested more than 32 deep")
            && rejected.contains("more than 100000 files")
    );
}

#[test]
fn default_paths_need_nothing_but_the_prefix() {
    let (bare, options) = directory(&[("main.conf", "http { server { } }")]);
    let config = load(&options).config;
    assert_eq!(config.main.pid, bare.path().join("cache-master.pid"));
    let root = Template::literal(bare.path().join("html").to_str().unwrap());
    assert_eq!(config.http.locations[0].files.root.path, root);

    let (like_nginx, _) =
        directory(&[("conf/nginx.conf", "http { server { } }"), ("logs/old", "")]);
    let options = Options { prefix: Some(like_nginx.path().into()), ..Options::default() };
    assert_eq!(load(&options).config.log_files, [like_nginx.path().join("logs/access.log")]);
}

#[test]
fn the_command_line_adds_directives() {
    let (_directory, options) = directory(&[("main.conf", "daemon off;")]);
    let with = |globals: &str| Options { globals: Some(globals.into()), ..options.clone() };
    assert_eq!(load(&with("worker_processes 3;")).config.main.worker_processes, 3);
    assert!(
        directives::load(&with("daemon on;"))
            .unwrap_err()
            .to_string()
            .contains("the one in command line:1")
    );
}

#[test]
fn the_outline_survives_a_broken_file() {
    for broken in ["nonsense;", "worker_processes 2\n", "events {", "}", "include missing;"] {
        let text = format!(
            "{broken} pid /run/a.pid; http {{ proxy_cache_path /c keys_zone=z:1m; ssi on; }}"
        );
        let outline = directives::outline(&directory(&[("main.conf", &text)]).1);
        assert_eq!(
            (outline.pid.as_path(), outline.caches.len()),
            (Path::new("/run/a.pid"), 1),
            "{broken}"
        );
    }
}
