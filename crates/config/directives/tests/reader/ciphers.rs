use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use settings::{Cipher, CipherSuite};

use crate::{problems, read_http};

/// The suites by OpenSSL's names.
fn chosen(list: &str) -> Vec<String> {
    let name = |suite: &CipherSuite| {
        let cipher = match suite.cipher {
            Cipher::Aes256Gcm => "AES256-GCM-SHA384",
            Cipher::ChaCha20 => "CHACHA20-POLY1305",
            Cipher::Aes128Gcm => "AES128-GCM-SHA256",
        };
        format!("ECDHE-{}-{cipher}", if suite.rsa { "RSA" } else { "ECDSA" })
    };
    let config = read_http(&format!("server {{ ssl_ciphers '{list}'; }}"));
    config.http.servers[0].tls.ciphers.iter().map(name).collect()
}

#[test]
fn cipher_lists_choose_and_order_suites() {
    assert_eq!(chosen("HIGH:!aNULL:!MD5").len(), 6);
    assert_eq!(chosen("RC4-SHA:DHE-RSA-AES128-GCM-SHA256:RSA+AES"), [""; 0]);
    assert_eq!(
        chosen("!ECDSA:CHACHA20:EECDH+AESGCM:-AES256:+CHACHA20"),
        ["ECDHE-RSA-AES128-GCM-SHA256", "ECDHE-RSA-CHACHA20-POLY1305"]
    );
    for whole in ["DEFAULT@SECLEVEL=1", "@SECLEVEL=0:ALL", "PROFILE=SYSTEM", "high;!SHA256"] {
        assert_eq!(chosen(whole), chosen("DEFAULT"), "{whole}");
    }
    assert_eq!(chosen("ALL:@SECLEVEL=4"), chosen("ALL!AES128"));
    assert_eq!(chosen("SUITEB192"), chosen("TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384"));
    assert_eq!(chosen("AES128:AES256:@STRENGTH"), chosen("FIPS"));
}

#[test]
fn a_malformed_rule_is_named() {
    for rule in ["@FASTEST", "@SECLEVEL=9", "AES+", "!", "AES(128)", "\u{e9}"] {
        let found = problems(format!("http {{ ssl_ciphers 'HIGH:{rule}'; }}"));
        assert!(found.len() == 1 && found[0].contains(&format!("\"{rule}\"")), "{found:?}");
    }
}

const NAMES: &str = "ALL HIGH MEDIUM FIPS TLSv1.2 TLSv1 ECDH ECDHE kEECDH kRSA RSA aRSA ECDSA aECDSA \
    DHE aNULL AES AES128 AES256 AESGCM AESCCM CHACHA20 SHA256 SHA384 \
    ECDHE-RSA-AES128-GCM-SHA256";

fn rule() -> impl Strategy<Value = String> {
    let names = prop::collection::vec(select(Vec::from_iter(NAMES.split(' '))), 1..3);
    let usual = (select(&["", "", "", "-", "+", "!"][..]), names)
        .prop_map(|(operator, names)| format!("{operator}{}", names.join("+")));
    // OpenSSL forgets the last of these when `+HIGH` follows it, against its own manual.
    let alone =
        select(&["@STRENGTH", "@STRENGTH", "!COMPLEMENTOFDEFAULT"][..]).prop_map(String::from);
    prop_oneof![6 => usual, 1 => alone]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    #[ignore = "needs openssl"]
    fn a_list_means_what_it_means_to_openssl(
        start in select(&["DEFAULT", "AES128", "aRSA", "MEDIUM"][..]),
        rules in prop::collection::vec(rule(), 1..7),
        separator in select(&[":", ",", " ", ";"][..]),
    ) {
        let list = format!("{start}:{}", rules.join(separator));
        let output = std::process::Command::new("openssl").args(["ciphers", &list]).output().unwrap();
        let (all, printed) = (chosen("ALL"), String::from_utf8(output.stdout).unwrap());
        let expected = printed.trim().split(':').filter(|name| all.iter().any(|it| it == name));
        prop_assert_eq!(chosen(&list), expected.collect::<Vec<_>>(), "{}", list);
    }
}
