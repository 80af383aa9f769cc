//! Server names that are no host names.

use testbed::{Proxy, Setup};

use crate::certificates::{ECDSA, RSA, issue_for_host, s_client, site};

fn two_sites(settings: &str) -> Proxy {
    let report = "return 200 \"<$server_name $ssl_server_name $ssl_session_reused>\";";
    let other = format!(
        "server {{ listen %LISTEN%; server_name b.test; {report}
             ssl_certificate b.test.crt; ssl_certificate_key b.test.key; }}"
    );
    let setup = Setup::new().http(settings).http(other);
    let proxy = site(setup.server(report), ECDSA);
    issue_for_host(&proxy, "b.test", RSA, "ca");
    proxy.start();
    proxy
}

#[test]
#[ignore = "needs openssl"]
fn a_name_with_a_port_chooses_its_certificate_and_resumes_its_session() {
    // With this curve alone, the client is asked for another key and says hello twice.
    for settings in ["", "ssl_ecdh_curve secp384r1;"] {
        let proxy = two_sites(settings);
        for version in ["-tls1_2", "-tls1_3"] {
            for (session, reused) in [("-sess_out", '.'), ("-sess_in", 'r')] {
                let options = format!("{version} -servername B.test:8443 {session} session");
                let report = s_client(&proxy, "/", &options).success();
                assert!(report.contains(&format!(" B.test:8443 {reused}>")), "{report}");
                assert!(report.contains("subject=CN = b.test"), "{report}");
            }
        }
    }
}

#[test]
#[ignore = "needs openssl"]
fn any_other_odd_name_gets_the_default_server() {
    let proxy = two_sites("");
    for name in ["127.0.0.1:443", "[::1]:443", "[b.test]", "b-.test", "b..test", "host.1", "*.test"]
    {
        let report = s_client(&proxy, "/", &format!("-servername {name}")).success();
        assert!(report.contains(&format!("<a.test {name} .>")), "{report}");
    }
    let unprintable = s_client(&proxy, "/", "-servername 'b.test:1 \u{e9}'");
    assert!(unprintable.failure().contains("illegal parameter"));
}
