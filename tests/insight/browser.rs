//! The dashboard in headless Chromium.

use std::process::Command;

use testbed::{Outcome, Proxy};

use crate::{observed, observed_in_a_fleet, origin, wait_for_metric};

/// Frames the dashboard at a phone's width, and writes down what only a script can measure.
const PHONE: &str = r#"<iframe src="/cache/" width="340"></iframe><p></p><script>setTimeout(() => {
    const page = frames[0].document, root = page.documentElement;
    const cut = [root, ...page.querySelectorAll("section")].some((part) => part.scrollWidth > part.clientWidth);
    document.querySelector("p").textContent = `cut ${cut}, ${frames[0].getComputedStyle(page.body).backgroundColor}`;
}, 2000)</script>"#;

/// The document after three and a half seconds of the page's time.
fn load(proxy: &Proxy, target: &str, flags: &[&str]) -> String {
    let mut chromium = Command::new("chromium");
    chromium.args([
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
    ]);
    chromium
        .arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        .arg(proxy.expand("--user-data-dir=%DIR%/browser"));
    Outcome::of(
        chromium
            .args(["--virtual-time-budget=3500", "--dump-dom"])
            .args(flags)
            .arg(proxy.url(target)),
    )
    .success()
}

fn shown(document: &str) -> &str {
    document.split_once("<style>").unwrap().0
}

#[test]
#[ignore = "needs chromium"]
fn it_shows_the_health_of_origins() {
    let origin = origin();
    let proxy = observed(&origin)
        .http("match odd { body ~ <b>; }")
        .location("health_check match=odd;")
        .start();
    proxy.wait_for_log("is unhealthy");
    let document = load(&proxy, "/cache/", &[]);
    let page = shown(&document);
    for part in ["id=\"health\" class=\"whole\">", "body ~ &lt;b&gt;", ">unhealthy<"] {
        assert!(page.contains(part), "{part} is not in {page}");
    }
}

#[test]
#[ignore = "needs chromium"]
fn it_shows_the_figures_and_keeps_names_as_text() {
    let origin = origin();
    let proxy = observed(&origin).start();
    for target in ["/a", "/a", "/a", "/a", "/cookie"] {
        proxy.get(target);
    }
    wait_for_metric(&proxy, r#"requests_total{zone="z",status="MISS"}"#, 2);
    let document = load(&proxy, "/cache/", &[]);
    let (page, pid) = (shown(&document), format!(">{}<", proxy.pid()));
    for part in [
        ">Live<",
        ">60%<",
        ">30 B<",
        "of 8 MiB",
        ">set-cookie<",
        &pid,
        "class=\"line\"",
        "<td>&lt;img src=\"x\"&gt;",
    ] {
        assert!(page.contains(part), "{part} is not in {page}");
    }
}

/// Has the advice ready, as the page's time runs faster than the manager.
fn advised(proxy: &Proxy) {
    crate::advice::cycle(proxy, "/a", 100, 1000);
    proxy.run(&["advise"]).success();
}

#[test]
#[ignore = "needs chromium"]
fn it_draws_the_curve_with_the_present_size_marked() {
    let origin = origin();
    let proxy = observed(&origin).start();
    advised(&proxy);
    let document = load(&proxy, "/cache/", &["--window-size=1200,900"]);
    let (_, card) = shown(&document).split_once("id=\"advice\"").unwrap();
    assert_eq!(card.matches("<circle").count(), 14, "{card}");
    for part in [">max_size<", ">1 MiB<", ">64 MiB<", "at 8 MiB", "<p>Doubling the disk"] {
        assert!(card.contains(part), "{part} is not in {card}");
    }
}

#[test]
#[ignore = "needs chromium"]
fn it_shows_the_fleet() {
    let origin = origin();
    let document = load(&observed_in_a_fleet(&origin), "/cache/", &[]);
    let page = shown(&document);
    for part in
        ["id=\"fleet\" class=\"whole\">", "out of touch, and up to ", "<td>&lt;b a=", ">live<"]
    {
        assert!(page.contains(part), "{part} is not in {page}");
    }
}

#[test]
#[ignore = "needs chromium"]
fn it_shows_redirects_and_resumed_downloads() {
    let (_origin, proxy) = crate::detours::proxy_with_detours();
    let document = load(&proxy, "/cache/", &[]);
    let page = shown(&document);
    for part in ["id=\"detours\" class=\"whole\">", "\"Followed\">3<", "\"Not resumed\">1<"] {
        assert!(page.contains(part), "{part} is not in {page}");
    }
}

#[test]
#[ignore = "needs chromium"]
fn it_says_when_the_server_does_not_answer() {
    let origin = origin();
    let proxy = observed(&origin).server("if ($args) { return 444; }").start();
    assert!(shown(&load(&proxy, "/cache/", &[])).contains("The server is unreachable"));
}

#[test]
#[ignore = "needs chromium"]
fn it_fits_a_phone_in_light_and_dark() {
    let origin = origin();
    let proxy = observed(&origin)
        .file("phone.html", PHONE)
        .server("location = /phone.html { root %DIR%; }")
        .start();
    proxy.get("/cookie");
    advised(&proxy);
    for (scheme, expected) in
        [(1, "cut false, rgb(244, 245, 247)"), (0, "cut false, rgb(15, 18, 22)")]
    {
        let document = load(
            &proxy,
            "/phone.html",
            &[&format!("--blink-settings=preferredColorScheme={scheme}")],
        );
        assert!(document.contains(expected), "{document}");
    }
}
