//! Giving a stored response a new life after a 304.

use std::rc::Rc;

use cache_files::{Prefix, Record};
use cache_index::{Cause, Outcome};
use cache_rules::{Exchange, Reason, Status};
use file_io::{FileSlice, offload};
use wire::Head;

use super::fill::is_purged;
use super::{Attempt, Draft, Filled, fill};
use crate::claim::Permit;
use crate::read::{CHECKED_FIRST, Content, Stored};
use crate::{Served, Source};

/// `attempt` has the 304, and `veto` is the configuration's word on it.
pub(crate) async fn refresh(
    permit: Permit,
    stale: &Rc<Stored>,
    attempt: Attempt<'_>,
    veto: Option<Reason>,
) -> Served {
    let (settings, update) = (attempt.ask.settings, attempt.exchange.response);
    let merged =
        cache_rules::merge_not_modified(&stale.description.head, &update.headers, settings);
    let head = if settings.cache.update_headers {
        Rc::new(merged.clone())
    } else {
        stale.description.head.clone()
    };
    let attempt =
        Attempt { exchange: Exchange { response: &merged, ..attempt.exchange }, ..attempt };
    let draft =
        veto.map_or_else(|| Draft::new(&attempt, encode(&head, stale.description.is_fastcgi)), Err);
    let draft = draft
        .and_then(|draft| draft.belongs_under(&stale.name).then_some(draft).ok_or(Reason::Vary));

    let age = cache_rules::initial_age(&merged).unwrap_or(0) as u64;
    let ttl = draft.as_ref().map_or(0, Draft::seconds_to_live);
    let source = Source::Stored { age, ttl, collapsed: false };
    let served =
        Served::new(with_cookies(&head, update), stale.body(), source, Status::Revalidated);
    let draft = match draft {
        Ok(draft) => draft,
        Err(reason) => {
            if !stale.staleness(attempt.exchange.received, settings).survives(update.status) {
                stale.cache.remove(stale.name, Some(stale.entry), Cause::Invalidated).await;
            }
            permit.release(Outcome::Uncacheable);
            return served.because(reason);
        }
    };
    // The 304 may have changed the tags, and a purge of an old one must not be lost.
    if is_purged(&permit, &draft, &stale.description.head).await {
        return served.because(Reason::Purged);
    }
    if let Content::File { slice, .. } = &stale.content
        && overwrite(stale, slice, &draft).await
    {
        stale.cache.zone().refresh(stale.entry);
        permit.release(Outcome::Done);
        return served.because(Reason::Expired);
    }
    let length = if let Content::Absent = stale.content { Some(0) } else { head.length };
    match fill(permit, draft, head, length, stale.body().in_memory(), settings).await {
        Filled::Stored { task: Some(copy), .. } if length <= Some(CHECKED_FIRST) => {
            // Soon done, and then the next request is a hit.
            let _ = copy.await;
            served.because(Reason::Expired)
        }
        Filled::Stored { task, .. } => Served { task, ..served.because(Reason::Expired) },
        Filled::Refused { reason, .. } => served.because(reason),
        Filled::Cut { .. } => served.because(Reason::Damaged),
    }
}

fn encode(head: &Head, is_fastcgi: bool) -> bytes::Bytes {
    let mut raw = Vec::new();
    if is_fastcgi {
        wire::fastcgi::push_stored(&mut raw, head);
    } else {
        wire::http1::response::push_stored(&mut raw, head);
    }
    raw.into()
}

/// A cookie on the 304 is for the client that caused it.
fn with_cookies(head: &Rc<Head>, update: &Head) -> Rc<Head> {
    let mut head = head.clone();
    if update.headers.contains("Set-Cookie") {
        let headers = &mut Rc::make_mut(&mut head).headers;
        headers.remove("Set-Cookie");
        update.headers.get_all("Set-Cookie").for_each(|cookie| headers.push("Set-Cookie", cookie));
    }
    head
}

/// Replaces the start of the file, if the new one fits before the body. A file from nginx has no
/// room for a record, so it is copied once.
async fn overwrite(stale: &Stored, body: &FileSlice, draft: &Draft) -> bool {
    let (storage, file, draft) = (&stale.cache.storage, body.file.handle().clone(), draft.clone());
    let path = storage.directory.path(&stale.name);
    offload(move || {
        let mut bytes = Vec::new();
        let old = cache_files::read_prefix(&file, &mut bytes).ok()?;
        let record = Some(Record { body: old.record?.body, ..draft.record });
        let prefix = Prefix { record, body_start: old.body_start, ..draft.prefix() };
        prefix.encode_in_place(&mut bytes).ok()?;
        cache_files::overwrite_prefix(&path, &file, &bytes)
            .map_err(|error| storage.failed("write()", &path, &error))
            .ok()
    })
    .await
    .unwrap_or(false)
}
