//! What a 304 does for its own client, and for the stored response.

use std::rc::Rc;

use cache_index::Part;
use cache_rules::{Reason, Status, caching_fields, merge_not_modified};
use wire::Head;

use super::{Answer, Attempt, State, Transaction};
use crate::protocol::encode_head;
use crate::served::{Served, Source};
use crate::store::kind_of_fill;
use crate::write::{self, Fill};

impl Transaction<'_> {
    pub(super) async fn revalidate(&mut self, attempt: Attempt, answer: Answer) -> State {
        let (stale, permit, subject) = match (attempt.subject.stale().cloned(), attempt) {
            (Some(stale), Attempt { permit: Ok(permit), subject }) => (stale, permit, subject),
            (_, attempt) => return State::Store(attempt, answer),
        };
        let (settings, update, old) =
            (self.request.settings, &answer.reply.head, &stale.description.head);
        let for_client = Rc::new(merge_not_modified(old, &update.headers, settings));
        let for_all = if cache_rules::is_personal(&self.exchange(update, answer.sent), settings) {
            Rc::new(merge_not_modified(old, &caching_fields(&update.headers), settings))
        } else {
            for_client.clone()
        };
        let (sent, kept) =
            if settings.cache.update_headers { (&for_client, &for_all) } else { (old, old) };

        let raw_head = encode_head(kept, stale.description.is_fastcgi);
        let draft = answer
            .reply
            .veto
            .map_or_else(|| self.draft(&permit, &subject, &for_all, raw_head, answer.sent), Err);
        // A variant's file cannot tell a lookup that `Vary` has grown.
        let is_misplaced = |part| part == Part::NewObject && permit.name != permit.main;
        let draft = draft.and_then(|it| {
            if is_misplaced(it.publication.part) { Err(Reason::Vary) } else { Ok(it) }
        });

        let age = cache_rules::initial_age(&for_client).unwrap_or(0) as u64;
        let ttl = draft.as_ref().map_or(0, write::Draft::seconds_to_live);
        let source = Source::Stored { age, ttl, collapsed: false };
        let served =
            Served::new(with_cookies(sent, update), stale.body(), source, Status::Revalidated);
        let served = Served { original: stale.original(), ..served };
        let renewed = match draft {
            Ok(draft) => {
                let length = if stale.has_body() { kept.length } else { Some(0) };
                let (head, earlier_head) = (kept.clone(), Some(old.clone()));
                let fill = Fill {
                    permit,
                    draft,
                    head,
                    earlier_head,
                    length,
                    settings,
                    ends_entry: false,
                    is_background: false,
                    kind: kind_of_fill(served.status, subject.reason, self.context.is_background),
                };
                write::renew(fill, &stale).await
            }
            Err(reason) => {
                self.turn_down(permit, &subject, update.status).await;
                Err(reason)
            }
        };
        State::Done(match renewed {
            Ok(task) => Served { task, ..served.because(Reason::Expired) },
            Err(reason) => served.because(reason),
        })
    }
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
