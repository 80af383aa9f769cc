//! Both directions of a session, and when they end.

use std::cell::Cell;
use std::io::{self, ErrorKind};
use std::time::Instant;

use http_server::{Pacer, Socket};
use request::Request;
use rustix::net::{Shutdown, shutdown};
use upstream::RawOrigin;
use variables::Variables;

use crate::flow::{self, Progress};

/// Sends `early` to the server, and then passes bytes both ways, counting them in the record.
pub async fn relay(
    request: &mut Request,
    client: &Socket,
    server: &Socket,
    origin: &RawOrigin,
    early: Vec<u8>,
) -> io::Result<()> {
    let settings = &request.route().server.stream;
    let [upload_pacer, download_pacer] = [&settings.upload_rate, &settings.download_rate]
        .map(|rate| Pacer::new(request.rendered_size(rate.as_ref()), || 0));
    let received = &mut request.record.session.get_or_insert_default().bytes_received;
    let sent = &mut request.record.sent.body_bytes;
    let last_active = Cell::new(Instant::now());

    let upload = async {
        flow::send_all(server, &early, |count| origin.count_sent(count)).await?;
        drop(early);
        let note = |progress| match progress {
            Progress::Read(count) => *received += count as u64,
            Progress::Written(count) => origin.count_sent(count),
        };
        flow::run(client, server, upload_pacer, &last_active, note).await
    };
    let note = |progress| match progress {
        Progress::Read(count) => origin.count_received(count),
        Progress::Written(count) => *sent += count as u64,
    };
    let download = flow::run(server, client, download_pacer, &last_active, note);

    let both = async {
        if settings.half_close {
            let (up, down) = tokio::join!(then_close(upload, server), then_close(download, client));
            return up.and(down);
        }
        tokio::pin!(upload, download);
        tokio::select! {
            outcome = &mut upload => finish(outcome, download).await,
            outcome = &mut download => finish(outcome, upload).await,
        }
    };
    let silence = async {
        while let Some(left) = settings.timeout.checked_sub(last_active.get().elapsed()) {
            tokio::time::sleep(left).await;
        }
    };
    tokio::select! {
        biased;
        outcome = both => outcome,
        () = silence => Err(io::Error::new(ErrorKind::TimedOut, "connection timed out")),
    }
}

async fn then_close(flow: impl Future<Output = io::Result<()>>, to: &Socket) -> io::Result<()> {
    let outcome = flow.await;
    // It fails only if that side has gone already.
    let _ = shutdown(to, Shutdown::Write);
    outcome
}

/// A side that takes no more may have had a last word, which `opposite` has yet to deliver.
async fn finish(
    outcome: io::Result<()>,
    opposite: impl Future<Output = io::Result<()>>,
) -> io::Result<()> {
    if outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::BrokenPipe) {
        opposite.await?;
    }
    outcome
}
