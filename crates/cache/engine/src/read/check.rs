//! Verifying the checksum of a body that is sent straight from its file.

use std::cell::RefCell;
use std::io;
use std::os::unix::fs::FileExt;

use cache_files::{Checksum, Damage, ReadError};
use cache_index::{Entry, Key};
use file_io::FileSlice;
use futures_util::future::{FutureExt, LocalBoxFuture, Shared};
use futures_util::stream::{self, StreamExt};
use tokio::task::spawn_local;
use wire::{Body, Chunk};

use super::Reader;

/// Up to this size, no byte is sent before the verdict.
pub(crate) const CHECKED_FIRST: u64 = 1 << 20;
/// What one trip to the pool reads, so that a huge file does not keep a thread from others.
const STEP: u64 = 1 << 20;

/// A verdict, `true` for sound, or the wait for it.
#[derive(Clone)]
pub(crate) struct Check(Shared<LocalBoxFuture<'static, bool>>);

/// The checks that are running, so that readers of one file share one.
#[derive(Default)]
pub(crate) struct Checks(RefCell<Vec<(Entry, Check)>>);

impl Reader {
    /// Starts to verify a body. One that fails is removed before the verdict is given.
    pub(super) fn check(
        &'static self,
        name: Key,
        entry: Entry,
        body: FileSlice,
        expected: cache_files::Body,
    ) -> Check {
        let mut running = self.checks.0.borrow_mut();
        if let Some((_, check)) = running.iter().find(|(other, _)| *other == entry) {
            return check.clone();
        }
        let task = spawn_local(async move {
            let outcome = verify(body, expected).await;
            match &outcome {
                Ok(()) => self.store.zone().mark_verified(entry),
                Err(error) => self.discard(entry.disk(), name, Some(entry), error).await,
            }
            self.checks.0.borrow_mut().retain(|(other, _)| *other != entry);
            outcome.is_ok()
        });
        let check = Check(task.map(|verdict| verdict.unwrap_or(false)).boxed_local().shared());
        running.push((entry, check.clone()));
        check
    }
}

async fn verify(mut body: FileSlice, expected: cache_files::Body) -> Result<(), ReadError> {
    let mut state = Box::new((Checksum::default(), vec![0; body.len.min(STEP) as usize]));
    while body.len > 0 {
        let (file, offset, len) = (body.file.handle().clone(), body.offset, body.len.min(STEP));
        state = body
            .file
            .offload(move || {
                let piece = &mut state.1[..len as usize];
                host::access_disk(host::Access::Read)?;
                file.read_exact_at(piece, offset)?;
                state.0.update(piece);
                io::Result::Ok(state)
            })
            .await?;
        body.advance(len);
    }
    if state.0.body() == expected { Ok(()) } else { Err(Damage::Checksum.into()) }
}

impl Check {
    pub async fn passes(self) -> bool {
        self.0.await
    }

    /// The body, whose last byte waits for the verdict.
    pub fn guard(&self, mut body: FileSlice) -> Body {
        if self.0.clone().now_or_never() == Some(true) {
            return Body::File(body);
        }
        let bulk = body.file.slice(body.offset, body.len.saturating_sub(1));
        body.advance(bulk.len);
        let check = self.clone();
        let last = stream::once(async move {
            let damaged = || io::Error::other("the cache file is damaged");
            check.passes().await.then_some(Chunk::File(body)).ok_or_else(damaged)
        });
        Body::Stream(Box::pin(stream::iter([Ok(Chunk::File(bulk))]).chain(last)))
    }
}
