//! Chromium finds HTTP/3 by `Alt-Svc`.

use testbed::{Outcome, Setup};

use super::start;
use crate::command;

/// Asks until a request goes over HTTP/3. Time stands still for the page while one is under way.
const PAGE: &str = r#"<p></p><script>(async () => {
    for (let round = 0; round < 200; round++) {
        const answer = await (await fetch("/protocol", {method: "POST", body: "x"})).text();
        document.querySelector("p").textContent = `over ${answer}.`;
        if (answer == "h3") break;
    }
})()</script>"#;

#[test]
#[ignore = "needs chromium and openssl"]
fn chromium_follows_alt_svc() {
    let server = r#"http2 on; root %DIR%; default_type text/html;
        add_header Alt-Svc 'h3=":$server_port"; ma=60';
        location = /protocol { return 200 $http2$http3; }"#;
    let proxy = start(Setup::new().server(server).file("page", PAGE));
    let digest =
        "openssl pkey -in a.test.key -pubout -outform der | openssl sha256 -binary | base64";
    let key = Outcome::of(command(proxy.prefix(), "sh -c").arg(digest)).success();
    // Chromium wants a public CA for QUIC, except with hosts that this option names. Naming another
    // port than the server's leaves it to Alt-Svc to make it try.
    let line = proxy.expand(&format!(
        "chromium --headless --no-sandbox --disable-gpu --disable-background-networking --no-proxy-server \
         --user-data-dir=%DIR%/browser --enable-quic --origin-to-force-quic-on=a.test:%PORT2% \
         --ignore-certificate-errors-spki-list={key} --virtual-time-budget=60000 --dump-dom"
    ));
    let mut chromium = command(proxy.prefix(), &line);
    chromium.arg("--host-resolver-rules=MAP a.test 127.0.0.1, MAP * ~NOTFOUND");
    let document = Outcome::of(chromium.arg(proxy.expand("https://a.test:%PORT%/page"))).success();
    assert!(document.contains("<p>over h3.</p>"), "{document}{}", proxy.error_log());
    assert!(proxy.read("access.log").starts_with("/page HTTP/2.0 "));
}
