//! Giving a stored response a new head after a 304.

use cache_files::{Prefix, Record};
use cache_rules::Reason;
use file_io::FileSlice;
use tokio::task::JoinHandle;

use super::{Fill, Filled};
use crate::read::{CHECKED_FIRST, Content, Stored};
use crate::store::Unpublished;

/// Stores `fill` with the body of `stale`. A long copy goes on in the task that is returned.
pub(crate) async fn renew(
    mut fill: Fill,
    stale: &Stored,
) -> Result<Option<JoinHandle<()>>, Reason> {
    fill.draft.publication.premise = cache_index::Premise::SameFile;
    if let Content::File { slice, .. } = &stale.content {
        fill.permit.use_disk(stale.entry.disk());
        let overwritten = fill.publish_with(async |fill| overwrite(fill, slice).await).await;
        if let Some(published) = overwritten.transpose() {
            let published = published.inspect(|_| fill.sample(slice.len));
            return fill.conclude(published).await.map_or(Ok(None), Err);
        }
    }
    let length = fill.length;
    match fill.store(stale.body().in_memory(), None).await {
        Filled::Stored { task: Some(copy), .. } if length <= Some(CHECKED_FIRST) => {
            // Soon done, and then the next request is a hit. A panic has been reported where it was.
            let _ = copy.await;
            Ok(None)
        }
        Filled::Stored { task, .. } => Ok(task),
        Filled::Unstored { reason, .. } => Err(reason),
        Filled::Cut { .. } => Err(Reason::Damaged),
    }
}

/// Replaces the start of the file, if the new one fits before the body. A file from nginx has no
/// room for a record, so it is copied once.
async fn overwrite(
    fill: &Fill,
    body: &FileSlice,
) -> Result<Option<cache_index::Waiters>, Unpublished> {
    let (place, draft, file) =
        (fill.permit.placement(), fill.draft.clone(), body.file.handle().clone());
    fill.permit
        .offload(move || {
            let encode = || {
                let mut bytes = Vec::new();
                let old = cache_files::read_prefix(&file, &mut bytes).ok()?;
                let record = Some(Record { body: old.record?.body, ..draft.record });
                let prefix = Prefix { record, body_start: old.body_start, ..draft.prefix() };
                prefix.encode_in_place(&mut bytes).ok().map(|()| bytes)
            };
            let Some(bytes) = encode() else { return Ok(None) };
            place.begin(draft.publication)?;
            let path = place.directory().path(&place.name);
            match cache_files::overwrite_prefix(&path, &file, &bytes) {
                Ok(true) => Ok(Some(place.storage.zone.renew(place.claim))),
                // It has been deleted by hand.
                Ok(false) => Err(Unpublished::Overtaken(Reason::Superseded)),
                Err(error) => Err(place.failed("write()", &path, &error).into()),
            }
        })
        .await?
}
