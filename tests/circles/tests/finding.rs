use std::fs;

use tempfile::TempDir;

/// A project with one crate that has these files.
fn project(files: &[(&str, &str)]) -> TempDir {
    let project = TempDir::new().unwrap();
    for (name, text) in files {
        let path = project.path().join("crates/layer/one/src").join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    project
}

fn found(files: &[(&str, &str)]) -> Vec<String> {
    let project = project(files);
    let circles = circles::in_crate(&project.path().join("crates/layer/one/src/lib.rs"));
    circles.unwrap().iter().map(|circle| circle.modules.join(" ")).collect()
}

/// `b` imports `a`. These are the circles when `a` has this text.
fn with_a(root: &str, a: &str) -> Vec<String> {
    let root = format!("mod a; mod b; {root}");
    found(&[("lib.rs", &root), ("a.rs", a), ("b.rs", "use crate::a; pub struct B; made!(M);")])
}

#[test]
fn every_way_to_name_a_sibling_closes_the_circle() {
    for (root, a) in [
        ("", "use crate::b::B;"),
        ("", "use super::b;"),
        ("", "use crate::{c::{D, E}, b::{self as other}};"),
        ("", "use crate::b::*;"),
        ("", "fn f() { use crate::{b::B}; }"),
        ("", "fn f() -> Vec<crate::b::B> { todo!() }"),
        ("", "fn f() { S { x: 1, ..crate::b::rest() }; }"),
        ("", "fn f() { println!(\"{}\", crate::b::B); }"),
        ("", "macro_rules! m { () => { $crate::b::B } }"),
        ("", "mod inner { use super::super::b::B; }"),
        ("", "#[cfg(test)] mod tests {} use crate::b::B;"),
        ("", "use crate::*; fn f(_: b::B) {}"),
        ("pub use b::B;", "use crate::B;"),
        ("pub use b::M;", "use crate::M;"),
        ("use self::b::B as Other;", "use super::Other;"),
        ("pub use b::*;", "use crate::B;"),
        ("pub use b::*; pub use a::*;", "use crate::*; struct A(B);"),
    ] {
        assert_eq!(with_a(root, a), ["a b"], "{root} / {a}");
    }
}

#[test]
fn what_only_looks_like_an_import_does_not() {
    for (root, a) in [
        ("", "/// See [`crate::b::B`].\nfn f() { \"crate::b::B\"; /* crate::b::B */ }"),
        ("", "#[cfg(test)] mod checks { use crate::b::B; }"),
        ("", "#[cfg(test)] mod tests;"),
        ("", "use other::b::B;"),
        ("", "use crate::*; fn f(b: u8) { b.b(); }"),
        ("pub use b::*;", "use crate::*; struct B; fn f(_: B) {}"),
        ("pub use b::*;", "use crate::*; use other::B; fn f(_: B) {}"),
        ("pub use b::B; struct Shared;", "use crate::Shared;"),
    ] {
        assert_eq!(with_a(root, a), [""; 0], "{root} / {a}");
    }
}

#[test]
fn circles_are_found_at_every_depth_and_hold_only_their_members() {
    let circles = found(&[
        ("lib.rs", "mod a; mod b; #[path = \"other/file.rs\"] mod c; mod above; mod below;"),
        ("a/mod.rs", "mod x; mod y; use x::X;"),
        ("a/x.rs", "use super::y::Y; pub struct X;"),
        ("a/y.rs", "use super::X; use crate::b;"),
        ("b.rs", "mod deep;"),
        ("b/deep.rs", "use crate::{below, c};"),
        ("other/file.rs", "use crate::a;"),
        ("above.rs", "use crate::a;"),
        ("below.rs", ""),
    ]);
    assert_eq!(circles, ["a b c", "a::x a::y"]);
}

#[test]
fn the_check_fails_on_a_circle_on_a_file_it_cannot_read_and_on_nothing_to_check() {
    let check = |files| circles::check(project(files).path()).map_err(|it| it.to_string());
    assert_eq!(check(&[("lib.rs", "mod a { use crate::b; } mod b {}")]), Ok(()));
    let circle = check(&[("lib.rs", "mod a { use crate::b; } mod b { use crate::a::A; }")]);
    let report = circle.unwrap_err();
    assert!(
        report.ends_with("lib.rs: a, b\n    a uses crate::b\n    b uses crate::a::A"),
        "{report}"
    );
    assert!(check(&[("lib.rs", "mod gone;")]).unwrap_err().starts_with("cannot read"));
    assert!(check(&[("lib.rs", "fn (")]).unwrap_err().starts_with("cannot read"));
    assert!(check(&[]).unwrap_err().starts_with("there are no crates"));
}
