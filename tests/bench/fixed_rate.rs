//! Latency at a rate that does not depend on how fast the server answers.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, Barrier, OnceLock};
use std::time::{Duration, Instant};

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use testbed::{Client, in_parallel};

use crate::bench::quantile;
use crate::load::{CONNECTIONS, Keys, Manner, Protocol, h2load};
use crate::server::Server;

const CLIENTS: usize = 16;

trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

/// The p99 in milliseconds. Over HTTP/1 each request is timed from when it was due, so a stall also
/// counts against those that it delays.
pub fn p99(server: &Server, keys: &Keys, protocol: Protocol, rate: f64, seconds: u32) -> f64 {
    let ((keys, round), requests) = (keys.for_round(), (rate * f64::from(seconds)) as u64);
    if protocol == Protocol::Http2 {
        let pace = format!(" --rps {}", rate / (CONNECTIONS / 4) as f64);
        return h2load(server, &keys, requests, round, &pace).p99_microseconds / 1e3;
    }
    let tls = (protocol == Protocol::Tls).then(|| trusting(server));
    let port = if tls.is_some() { server.proxy.other_port(2) } else { server.proxy.port() };
    let host = format!("127.0.0.1:{port}");
    let (connected, start) = (Barrier::new(CLIENTS), OnceLock::new());
    let latencies = in_parallel(CLIENTS, |number| {
        let mut random = fastrand::Rng::with_seed(round << 8 | number as u64);
        let mut kept = (keys.manner != Manner::NewConnection).then(|| connect(&host, &tls));
        connected.wait();
        let start = *start.get_or_init(|| Instant::now() + Duration::from_millis(50));
        let ask = |serial: u64| {
            let index = if keys.count == 0 { serial } else { random.u64(..keys.count) };
            let request = keys.request(index, &host);
            let due = start + Duration::from_secs_f64(serial as f64 / rate);
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            let mut new = None;
            let client = kept.as_mut().unwrap_or_else(|| new.insert(connect(&host, &tls)));
            let response = client.begin(request).finish_into(|_| {});
            assert_eq!(response.map(|it| it.status), Ok(200));
            due.elapsed().as_secs_f64() * 1e3
        };
        (number as u64..requests.max(1)).step_by(CLIENTS).map(ask).collect::<Vec<_>>()
    });
    quantile(latencies.concat(), 0.99)
}

fn connect(host: &str, tls: &Option<Arc<ClientConfig>>) -> Client<Box<dyn Stream>> {
    let mut socket = TcpStream::connect(host).unwrap();
    socket.set_nodelay(true).unwrap();
    let Some(tls) = tls else { return Client::over(Box::new(socket)) };
    let mut session = ClientConnection::new(tls.clone(), "localhost".try_into().unwrap()).unwrap();
    session.complete_io(&mut socket).unwrap();
    Client::over(Box::new(StreamOwned::new(session, socket)))
}

/// It offers X25519 alone, which every server here has.
fn trusting(server: &Server) -> Arc<ClientConfig> {
    use rustls::crypto::aws_lc_rs::{default_provider, kx_group};
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(server.proxy.path("tls.pem")).unwrap()).unwrap();
    let mut provider = default_provider();
    provider.kx_groups = vec![kx_group::X25519];
    let builder = ClientConfig::builder_with_provider(provider.into());
    let builder = builder.with_safe_default_protocol_versions().unwrap();
    builder.with_root_certificates(roots).with_no_client_auth().into()
}
