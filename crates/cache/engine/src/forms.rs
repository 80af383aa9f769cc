//! Compressed forms of stored responses.
//!
//! A form is a file of its own, with its original's key and tags, so that purges find it. It is named
//! after the original's name and all else that its bytes depend on, and records which body it was
//! made of. It is only ever asked for with an original in hand, so it has no lifetime of its own, and
//! cannot be served once that has ended.

use std::rc::Rc;
use std::time::Duration;

use cache_advice::Kind;
use cache_index::{Claim, Intent, Key, Lock, Outcome, Progress, Refusal, Time};
use settings::{Compression, Gateway};
use tokio::sync::oneshot;
use wire::{Body, Head};

use crate::clock;
use crate::protocol::encode_head;
use crate::read::{Reader, Stored};
use crate::served::Original;
use crate::store::Permit;
use crate::write::{Draft, Fill, Filled};

/// How long a response is held up for a form to be finished. Its maker is then sent it as it grows,
/// and any other request compresses for itself.
const PATIENCE: Duration = Duration::from_secs(1);
/// The most of a form that is gathered in memory, so that its maker too can be told its length.
const GATHERED: u64 = 256 << 10;
/// An original that takes more than one part in this many of the cache could be evicted by its form.
const LARGEST_SHARE: u64 = 4;
/// An original with this many forms gets another only if that is wanted twice. A recipe with a nonce in
/// it never is, and its forms would push out what is.
const ON_TRUST: u32 = 4;
const LOOKUPS: u32 = 4;

#[derive(Clone, Copy)]
pub struct FormRequest<'a> {
    pub key: &'a [u8],
    pub original: Original,
    pub how: Compression,
    /// All that decides what is done to the body before it is compressed. Empty if nothing is.
    pub recipe: &'a [u8],
}

pub struct Form {
    pub body: Body,
    /// Unknown only while it is being made.
    pub length: Option<u64>,
}

impl FormRequest<'_> {
    #[inline]
    fn name(&self) -> Key {
        cache_files::form_hash(&self.original.name, self.how.to_bytes(), self.recipe)
    }

    #[inline]
    fn met_by(&self, stored: &Stored) -> Option<Form> {
        let description = &stored.description;
        let form = || {
            stored.sample(Kind::Beside, clock::now);
            Form { body: stored.body(), length: description.head.length }
        };
        description.is_form_of(self.original.version).then(form)
    }
}

#[inline]
pub(crate) fn hot(reader: &Reader, request: &FormRequest) -> Option<Form> {
    request.met_by(&*reader.hot_file(request.key, &request.name())?)
}

pub(crate) async fn find_or_make(
    reader: &'static Reader,
    request: &FormRequest<'_>,
    settings: Option<&'static Gateway>,
    make: impl FnOnce(Body) -> Body,
) -> Option<Form> {
    let (store, began) = (reader.store, Time::now());
    let (main, name) = (cache_files::key_hash(request.key), request.name());
    let fits = store
        .zone()
        .disks()
        .all(|disk| request.original.length <= disk.limits().max_size / LARGEST_SHARE);
    for _ in 0..LOOKUPS {
        let found = reader.find_file(request.key, main, Some(name), 1).await;
        if let Some(form) = found.stored.ok().and_then(|stored| request.met_by(&stored)) {
            return Some(form);
        }
        let settings = settings.filter(|_| fits)?;
        // Begun first, so that a purge which the original has not been judged by stops its form.
        let purges = store.purges.begin_fetch();
        let variant = Some(request.original.name).filter(|&name| name != main);
        let original = reader.find_file(request.key, main, variant, 1).await.stored.ok();
        let original = original.filter(|stored| stored.original() == Some(request.original))?;
        let lock = Some(Lock { age: settings.cache.lock_age, seen: found.entry });
        match Permit::claim(store, name, name, Intent { lock, ..Intent::default() }, purges).await {
            Ok(permit)
                if found.entry.is_some() || is_admitted(reader, &permit, request, settings) =>
            {
                let fill = plan(permit, request, &original, settings)?;
                let body = make(original.body());
                drop(original);
                return fill_with(fill, body).await;
            }
            Err(Refusal::Taken(rival)) => wait(reader, rival, began).await?,
            Err(Refusal::Changed) => {}
            Ok(_) | Err(_) => return None,
        }
    }
    None
}

/// Clients can bring about any number of recipes, but only the configuration chooses a compression.
fn is_admitted(
    reader: &Reader,
    permit: &Permit,
    request: &FormRequest,
    settings: &Gateway,
) -> bool {
    if request.recipe.is_empty() {
        return true;
    }
    let is_repeated = reader.missed_forms.note(u128::from_le_bytes(permit.name) as u64);
    let limit = settings.cache.max_variants.min(if is_repeated { u32::MAX } else { ON_TRUST });
    let all_forms = cache_files::all_forms_hash(&request.original.name);
    permit.store.zone().admit_variant(&all_forms, permit.claim, limit)
}

fn plan(
    permit: Permit,
    request: &FormRequest,
    original: &Stored,
    settings: &'static Gateway,
) -> Option<Fill> {
    let description = &original.description;
    let tags = purge::tag_fields(&description.head.headers, &permit.store.storage.path.tag_headers);
    let mut head = Head { headers: tags, ..Head::new(200) };
    head.headers.push("Content-Encoding", request.how.coding.token());
    let raw_head = encode_head(&head, false);
    Some(Fill {
        draft: Draft::of_form(permit.name, raw_head, request.original, description).ok()?,
        permit,
        head: Rc::new(head),
        earlier_head: None,
        length: None,
        settings,
        ends_entry: false,
        is_background: false,
        kind: Kind::Beside,
    })
}

/// In a task of the cache's, as others wait for it whatever becomes of this request.
async fn fill_with(fill: Fill, body: Body) -> Option<Form> {
    let (sender, receiver) = oneshot::channel();
    fill.permit.store.worker.spawn(async move {
        let (Filled::Stored { body, .. }
        | Filled::Unstored { body, .. }
        | Filled::Cut { body, .. }) = fill.store_within(body, GATHERED, PATIENCE, None).await;
        let _ = sender.send(body);
    });
    let body = receiver.await.ok()?;
    Some(Form { length: body.known_len(), body })
}

/// Waits for another request to make the form. `None` if it is not worth looking again.
async fn wait(reader: &Reader, rival: Claim, began: Time) -> Option<()> {
    let (zone, waiting) = (reader.store.zone(), &reader.store.worker.waiting);
    let mut progress = zone.progress(rival);
    while let Progress::Fetching | Progress::Streaming(_) = progress {
        let left = PATIENCE.checked_sub(Time::now().since(began)).filter(|it| !it.is_zero())?;
        progress = waiting.change(zone, rival, progress, left).await;
    }
    (progress != Progress::Ended(Outcome::Unshared)).then_some(())
}
