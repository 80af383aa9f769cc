//! Asking the origin.

use std::rc::Rc;

use cache_rules::{Reason, Rest, Trouble, Validators};
use wire::range::ContentRange;
use wire::{Body, Head};

use super::{Answer, Attempt, Fault, State, Transaction};
use crate::clock;
use crate::protocol::{Failure, FetchOptions, Reply, Slice, encode_head};
use crate::served::Served;
use crate::write::{Breakage, Resuming};

impl Transaction<'_> {
    pub(super) async fn fetch(&mut self, attempt: Attempt) -> State {
        let (settings, slice) = (&self.request.settings.cache, self.request.slice);
        let stale =
            attempt.subject.stale().filter(|_| settings.revalidate && attempt.permit.is_ok());
        // What continues a response has to be whole, even if it is not stored this time.
        let continues = self.context.resumes > 0 || slice.is_some_and(|it| it.version.is_some());
        let whole = attempt.permit.is_ok() || continues;
        let options = FetchOptions {
            whole,
            as_get: self.request.head_only && whole && settings.convert_head,
            unsliced: false,
            validators: stale.and_then(|stale| Validators::of(&stale.description.head)),
            status: attempt.subject.status,
        };
        let (sent, is_conditional) = (clock::now(), options.validators.is_some());
        let is_bodiless = self.request.head_only && !options.as_get;
        let (reply, breakage) = match self.ask(options).await {
            Ok(answered) => answered,
            Err(Failure { status, trouble: Some(trouble) }) => {
                return State::Recover(attempt, trouble, Fault::NoAnswer(status));
            }
            Err(Failure { status, trouble: None }) => {
                return State::Done(
                    Served::failure(status, attempt.subject.status).because(Reason::OriginError),
                );
            }
        };
        let (status, answer) = (reply.head.status, Answer { reply, sent, is_bodiless, breakage });
        if is_conditional && status == 304 {
            State::Revalidate(attempt, answer)
        } else if settings.use_stale.statuses.contains(&status) {
            State::Recover(attempt, Trouble::Status(status), Fault::ErrorStatus(answer))
        } else {
            State::Store(attempt, answer)
        }
    }

    /// The origin's answer, made into the slice that was asked for where it can be.
    async fn ask(
        &mut self,
        options: FetchOptions<'_>,
    ) -> Result<(Reply, Option<Breakage>), Failure> {
        let mut reply = self.origin.fetch(options).await?;
        let breakage = self.make_resumable(&mut reply);
        let reply = match (self.request.slice, reply.head.status) {
            // Only an empty object has no first byte.
            (Some(Slice { start: 0, version: None, .. }), 416) => {
                drop(reply);
                self.origin.fetch(FetchOptions { unsliced: true, ..options }).await?
            }
            (Some(slice), 200) if !slice.takes_rest => cut_out(slice, reply),
            _ => reply,
        };
        Ok((reply, breakage))
    }

    /// Has the body go on after the origin breaks it off, if it may and can.
    fn make_resumable(&self, reply: &mut Reply) -> Option<Breakage> {
        let tries_left = self.request.settings.cache.resume;
        if tries_left == 0 || reply.body.known_len().is_some() {
            return None;
        }
        let (rest, resumer) = (Rest::of(&reply.head)?, self.origin.resumer()?);
        let (body, breakage) = (std::mem::take(&mut reply.body), Breakage::default());
        reply.body = Body::from_source(Resuming {
            body,
            rest,
            resumer,
            tries_left,
            breakage: breakage.clone(),
        });
        Some(breakage)
    }
}

/// The slice's part of a whole object, if that is of the version which the response has begun with.
fn cut_out(slice: &Slice, whole: Reply) -> Reply {
    let Some(version) = slice.version.as_ref().filter(|version| version.is_that_of(&whole.head))
    else {
        return whole;
    };
    slice.was_cut_out.set(true);
    let (range, total) = (slice.range(version.total), version.total);
    let length = range.end - range.start;
    let mut head =
        Head { length: Some(length), headers: whole.head.headers.clone(), ..Head::new(206) };
    for name in ["Content-Length", "Content-Range", "Content-MD5", "Transfer-Encoding", "Status"] {
        head.headers.remove(name);
    }
    head.headers.push_number("Content-Length", length);
    let content_range = ContentRange { range: range.clone(), total };
    head.headers.push_with("Content-Range", |out| content_range.push(out));
    let raw_head = encode_head(&head, cache_files::is_fastcgi(&whole.raw_head));
    Reply { head: Rc::new(head), raw_head, body: whole.body.part(range), ..whole }
}
