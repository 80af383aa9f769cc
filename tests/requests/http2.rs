//! HTTP/2 without TLS, through the `h2` crate's client.

use std::error::Error;

use bytes::Bytes;
use h2::client::{ResponseFuture, SendRequest};
use h2::{Reason, SendStream};
use testbed::{Gate, Origin, PATIENCE, Proxy, Reply, Setup, assert_seeded, seeded};

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

/// Runs `scenario` on one connection.
fn connected(proxy: &Proxy, scenario: impl AsyncFnOnce(SendRequest<Bytes>) -> Result) {
    let session = async {
        let socket = tokio::net::TcpStream::connect(("127.0.0.1", proxy.port())).await?;
        socket.set_nodelay(true)?;
        let (sender, connection) = h2::client::handshake(socket).await?;
        tokio::spawn(connection);
        tokio::time::timeout(PATIENCE, scenario(sender)).await?
    };
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap()
        .block_on(session)
        .unwrap();
}

async fn begin(
    sender: &SendRequest<Bytes>,
    method: &str,
    path: &str,
) -> Result<(ResponseFuture, SendStream<Bytes>)> {
    let request = http::Request::builder().method(method).uri(format!("http://localhost{path}"));
    let request = request.header("cookie", "a=1").header("cookie", "b=2").body(())?;
    Ok(sender.clone().ready().await?.send_request(request, method == "GET")?)
}

async fn body_of(response: ResponseFuture) -> Result<Vec<u8>> {
    let (mut stream, mut body) = (response.await?.into_body(), Vec::new());
    while let Some(data) = stream.data().await.transpose()? {
        stream.flow_control().release_capacity(data.len())?;
        body.extend_from_slice(&data);
    }
    Ok(body)
}

#[test]
fn a_slow_stream_does_not_hold_up_the_others() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| match request.path() {
        "/slow" => Reply::seeded(1, 1000).hold_at(10, &held),
        _ => Reply::seeded(2, 1 << 20).max_age(60),
    });
    let proxy = Setup::caching(&origin).server("http2 on;").start();
    connected(&proxy, async |sender| {
        let (slow, _) = begin(&sender, "GET", "/slow").await?;
        for _miss_then_hit in 0..2 {
            assert_seeded(&body_of(begin(&sender, "GET", "/large").await?.0).await?, 2, 1 << 20);
        }
        gate.open();
        assert_seeded(&body_of(slow).await?, 1, 1000);
        Ok(())
    });
    assert_eq!(origin.count_for("/large"), 1);
    assert_eq!(origin.last_request().header("Cookie"), Some("a=1; b=2"));
    assert_eq!(proxy.get("/large").cache_status(), "HIT", "HTTP/1 shares the port");
}

#[test]
fn an_upload_of_unknown_length_reaches_the_origin() {
    let origin = Origin::start(|request| Reply::ok(request.body.clone()));
    let proxy = Setup::proxying(&origin).server("http2 on;").start();
    connected(&proxy, async |sender| {
        let (response, mut upload) = begin(&sender, "POST", "/").await?;
        upload.send_data(seeded(3, 500_000).into(), true)?;
        assert_seeded(&body_of(response).await?, 3, 500_000);
        Ok(())
    });
}

#[test]
fn a_cut_response_resets_its_stream_only() {
    let origin = Origin::start(|request| match request.path() {
        "/cut" => Reply::seeded(1, 5000).chunked().cut_at(1000),
        _ => Reply::ok("whole"),
    });
    let proxy =
        Setup::proxying(&origin).server("http2 on;").location("proxy_http_version 1.1;").start();
    connected(&proxy, async |sender| {
        assert!(body_of(begin(&sender, "GET", "/cut").await?.0).await.is_err());
        assert_eq!(body_of(begin(&sender, "GET", "/").await?.0).await?, b"whole");
        Ok(())
    });
}

#[test]
fn resetting_streams_cannot_pile_up_fetches() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |_| {
        held.pass();
        Reply::ok("late").max_age(60)
    });
    let proxy = Setup::caching(&origin).server("http2 on; http2_max_concurrent_streams 4;").start();
    connected(&proxy, async |sender| {
        for number in 0..100 {
            let Ok((_, mut stream)) = begin(&sender, "GET", &format!("/{number}")).await else {
                break;
            };
            while origin.count() <= number && sender.clone().ready().await.is_ok() {
                tokio::task::yield_now().await;
            }
            stream.send_reset(Reason::CANCEL);
        }
        Ok(())
    });
    proxy.wait_for_log("client resets too many HTTP/2 streams");
    assert_eq!(origin.count(), 8);
    gate.open();
}

#[test]
fn max_headers_does_not_count_the_authority() {
    let proxy = Setup::new().server("http2 on; max_headers 3;").location("return 204;").start();
    connected(&proxy, async |sender| {
        for (count, status) in [(3, 204), (4, 400)] {
            let request = http::Request::get("http://localhost/");
            let request = (0..count).fold(request, |request, it| request.header("x-field", it));
            let (response, _) =
                sender.clone().ready().await?.send_request(request.body(())?, true)?;
            assert_eq!(response.await?.status(), status);
        }
        Ok(())
    });
}

#[test]
fn fields_of_any_bytes_survive_compression() {
    let proxy = Setup::new().server("http2 on;").location("return 200 $http_a|$http_b;").start();
    let mut random = fastrand::Rng::with_seed(1);
    let mut value = || -> Vec<u8> {
        let bytes = (0..random.usize(1..300)).map(|_| random.u8(b'!'..));
        bytes.filter(|&byte| byte != 0x7f).chain([b'.']).collect()
    };
    // Together they overflow the table, so some are indexed and some have been evicted.
    let values: Vec<_> = (0..40).map(|_| value()).collect();
    connected(&proxy, async |sender| {
        for _ in 0..300 {
            let [a, b] = [(); 2].map(|()| values[random.usize(..values.len())].as_slice());
            let request = http::Request::get("http://localhost/").header("a", a).header("b", b);
            let (response, _) =
                sender.clone().ready().await?.send_request(request.body(())?, true)?;
            assert_eq!(body_of(response).await?, [a, b].join(&b'|'));
        }
        Ok(())
    });
}

#[test]
fn a_response_field_has_no_space_around_it() {
    let proxy =
        Setup::new().server("http2 on;").location("add_header A ' b $arg_c'; return 204;").start();
    connected(&proxy, async |sender| {
        assert_eq!(begin(&sender, "GET", "/").await?.0.await?.headers()["a"], "b");
        Ok(())
    });
}
