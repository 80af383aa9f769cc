#[test]
fn the_reference_page_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../docs/directives.md");
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(path, directives::reference_page()).unwrap();
    }
    let is_current = std::fs::read_to_string(path).unwrap() == directives::reference_page();
    assert!(is_current, "run: UPDATE_DOCS=1 cargo test -p directives");
}

#[test]
fn the_manual_has_both_spellings_and_escapes_its_text() {
    let page = directives::manual_page();
    assert!(page.contains(
        "\\fBproxy_cache_lock on | off;\\fR\n.br\n\\&\\fBfastcgi_cache_lock on | off;\\fR"
    ));
    assert!(page.contains("\\fB\\en\\fR"));
    assert!(page.lines().all(|line| line.starts_with(['.', '\\']) || line.starts_with("cache")));
}
