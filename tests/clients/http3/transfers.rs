//! Downloads and uploads with ngtcp2's client.

use testbed::{Origin, Reply, Setup, assert_seeded, seeded, wait_until};

use super::{assert_no_alerts, assert_saved, fetch, prepare, seeded_origin, start};
use crate::certificates::{ECDSA, issue};

#[test]
#[ignore = "needs ngtcp2-client and openssl"]
fn misses_and_hits_of_every_size_are_whole_and_logged() {
    let origin = seeded_origin();
    let proxy = start(Setup::caching(&origin).workers(2));
    let names = ["1-0", "2-1024", "3-70000", "4-3000000"];
    for status in ["MISS", "HIT"] {
        let said = fetch(&proxy, proxy.port(), "", &names);
        assert_eq!(said.matches(&format!("[x-cache-status: {status}]")).count(), names.len());
        names.iter().for_each(|name| assert_saved(&proxy, name));
    }
    assert_eq!(origin.count(), names.len());
    wait_until("the log", || proxy.read("access.log").matches(" HTTP/3.0 h3 200 ").count() == 8);
    assert_no_alerts(&proxy);
}

#[test]
#[ignore = "needs ngtcp2-client and openssl"]
fn a_download_and_an_upload_survive_two_percent_loss() {
    let origin = Origin::start(|_| Reply::seeded(7, 4_000_000));
    let proxy = start(Setup::proxying(&origin).workers(2));
    proxy.write("upload", seeded(8, 900_000));
    fetch(
        &proxy,
        proxy.port(),
        "-q --rx-loss=0.02 --tx-loss=0.02 -m POST -d upload",
        &["7-4000000"],
    );
    assert_saved(&proxy, "7-4000000");
    assert_seeded(&origin.last_request().body, 8, 900_000);
}

#[test]
#[ignore = "needs ngtcp2-client and openssl"]
fn settings_that_change_the_transport_leave_downloads_whole() {
    let origin = seeded_origin();
    let settings = "quic_gso off; quic_retry on; quic_active_connection_id_limit 4;
        http3_max_concurrent_streams 1; http3_stream_buffer_size 1k; ssl_protocols TLSv1.2;";
    let proxy = start(Setup::caching(&origin).workers(2).http(settings));
    let names = ["1-500000", "2-500000", "3-5"];
    let said = fetch(&proxy, proxy.port(), "", &names);
    names.iter().for_each(|name| assert_saved(&proxy, name));
    for part in
        ["type=Retry", "initial_max_streams_bidi=1\n", "initial_max_stream_data_bidi_remote=1024\n"]
    {
        assert!(said.contains(part), "{part}");
    }
}

#[test]
#[ignore = "needs ngtcp2-client and openssl"]
fn client_certificates_are_judged_as_over_tcp() {
    let server = "ssl_verify_client on; ssl_client_certificate ca.crt;";
    let answer =
        "return 200 '$ssl_client_verify $ssl_client_s_dn $ssl_protocol $ssl_alpn_protocol';";
    let proxy = prepare(Setup::new().server(server).location(answer));
    issue(&proxy, "friend", ECDSA, Some("ca"), "");
    issue(&proxy, "stranger", ECDSA, None, "");
    proxy.start();
    fetch(&proxy, proxy.port(), "--cert=friend.crt --key=friend.key", &["who"]);
    assert_eq!(proxy.read("who"), "SUCCESS CN=friend TLSv1.3 h3");
    for options in ["", "--cert=stranger.crt --key=stranger.key"] {
        assert!(fetch(&proxy, proxy.port(), options, &["who"]).contains("[:status: 400]"));
    }
}
