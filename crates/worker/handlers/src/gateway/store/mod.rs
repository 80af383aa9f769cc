//! `proxy_store`: an origin's body is kept as a plain file on its way to the client.

mod copy;

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use bytes::Bytes;
use error_log::OsError;
use request::Request;
use settings::{Gateway, StorePath};
use tokio::sync::mpsc;
use variables::{FilePath, Variables};
use wire::{Body, Chunk, Method, Source, date};

use self::copy::FileCopy;
use super::message::Reply;

type Piece = io::Result<Option<Chunk>>;

/// The file is in place before the client has the last byte, and is finished if the client leaves.
pub(super) async fn keep(
    request: &Request,
    settings: &'static Gateway,
    path: &StorePath,
    reply: &mut Reply,
) {
    let fields = &reply.head.headers;
    let redirects =
        !settings.ignore_headers.x_accel_redirect && fields.contains("x-accel-redirect");
    let is_head = request.route().method == Method::Head
        || settings
            .method
            .as_ref()
            .is_some_and(|it| request.rendered(it).eq_ignore_ascii_case(b"HEAD"));
    if reply.head.status != 200 || !reply.buffered || redirects || is_head {
        return;
    }
    let Some(target) = target(request, path).await else { return };
    let modified = fields.get("last-modified").and_then(date::parse);
    let copy = FileCopy::new(target, &settings.temp_path, settings.store_access, modified);
    match &reply.body {
        Body::Empty => drop(write(copy, Bytes::new(), true).await),
        Body::Bytes(all) => drop(write(copy, all.clone(), true).await),
        _ => {
            let (client, pieces) = mpsc::channel(1);
            let body = std::mem::replace(&mut reply.body, Body::from_source(Passed(pieces)));
            let task = Box::pin(pass_on(body, reply.head.length, copy, client));
            tokio::task::spawn_local(error_log::scoped(task));
        }
    }
}

async fn target(request: &Request, path: &StorePath) -> Option<PathBuf> {
    let target: PathBuf = match path {
        StorePath::OfUri => FilePath::of_uri(request).await.ok()?.as_ref().into(),
        StorePath::Given(template) => {
            let Some(name) = request.rendered_path(template) else {
                let name = request.rendered(template);
                tracing::error!("unsafe path {name:?} to store at{}", request.context());
                return None;
            };
            request.config().main.prefix.join(OsStr::from_bytes(&name))
        }
    };
    // That names a directory, as does an empty path under the prefix.
    (!target.as_os_str().as_bytes().ends_with(b"/")).then_some(target)
}

async fn pass_on(body: Body, mut left: Option<u64>, copy: FileCopy, client: mpsc::Sender<Piece>) {
    let (mut body, mut copy) = (body.in_memory(), Some(copy));
    loop {
        let piece = body.next().await;
        let data = match &piece {
            Ok(Some(Chunk::Data(data))) => Some(data.clone()),
            _ => None,
        };
        let goes_on = data.is_some();
        if let Some(unfinished) = copy.take().filter(|_| piece.is_ok()) {
            let data = data.unwrap_or_default();
            left = left.map(|left| left.saturating_sub(data.len() as u64));
            copy = write(unfinished, data, !goes_on || left == Some(0)).await;
        }
        let is_wanted = client.send(piece).await.is_ok() || copy.is_some();
        if !goes_on || !is_wanted {
            return;
        }
    }
}

/// Returns the copy if there is more to write. A failure costs the client nothing.
async fn write(mut copy: FileCopy, data: Bytes, is_last: bool) -> Option<FileCopy> {
    let (written, copy) = file_io::offload(move || (copy.append(&data, is_last), copy)).await;
    if let Err(error) = &written {
        error_log::throttled!(
            Crit,
            "cannot store \"{}\" ({})",
            copy.target.display(),
            OsError(error)
        );
    }
    (written.is_ok() && !is_last).then_some(copy)
}

struct Passed(mpsc::Receiver<Piece>);

impl Source for Passed {
    async fn next(&mut self) -> Piece {
        self.0.recv().await.unwrap_or(Err(io::ErrorKind::UnexpectedEof.into()))
    }
}
