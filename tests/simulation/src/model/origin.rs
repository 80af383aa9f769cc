//! The origin: objects that change, answers that dawdle, and failures of every kind.

use std::cell::Cell;
use std::io;
use std::ops::Range;

use wire::range::{ContentRange, Selection};
use wire::{Body, Chunk, Head, Headers, Source};

use super::{
    Answer, Ask, Etag, Fetch, Incident, Label, Moment, Object, SLICE, Treatment, User, World,
    coding_of, one_in, sleep,
};

/// What the origin has of one object now.
pub struct State {
    pub version: Cell<u64>,
    pub varies: Cell<bool>,
    pub is_gone: Cell<bool>,
    pub is_no_store: Cell<bool>,
    /// How every fetch fails for now.
    pub outage: Cell<Option<u16>>,
    /// Whether its variants were different at any time.
    pub has_varied_otherwise: Cell<bool>,
}

impl State {
    pub(super) fn new(object: &Object) -> Self {
        let (is_gone, is_no_store, outage, has_varied_otherwise) = Default::default();
        let (version, varies) = (Cell::new(1), Cell::new(object.varies));
        Self { version, varies, is_gone, is_no_store, outage, has_varied_otherwise }
    }

    pub fn change(&self) -> u64 {
        self.version.update(|version| version + 1);
        self.version.get()
    }
}

/// A request as it reaches the origin.
pub struct Order<'a> {
    pub request: usize,
    pub ask: &'a Ask,
    pub is_head: bool,
    pub slice: Option<u64>,
    pub etag: Option<&'a [u8]>,
    /// It has followed the redirect.
    pub is_for_storage: bool,
}

/// Notes the end of a fetch, however that comes.
struct Connection(&'static World, usize);

impl Connection {
    fn update(&self, change: impl FnOnce(&mut Fetch, Moment)) {
        let now = self.0.now();
        change(&mut self.0.history.borrow_mut().fetches[self.1], now);
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.update(|fetch, now| fetch.ended = now);
        let object = self.0.history.borrow().fetches[self.1].object;
        self.0.trace(format_args!("  fetch {} of /{object} is over", self.1));
    }
}

impl World {
    /// The error is 502 for a broken connection, or 504 for a silent one.
    pub async fn fetch(&'static self, order: Order<'_>) -> Result<(Head, Body), u16> {
        let (Order { request, slice, .. }, object, never) =
            (&order, order.ask.object, Moment::NEVER);
        let (began, answer) = (self.now(), Answer::Pending);
        let is_first_hop = |it: &&Fetch| {
            (it.request, it.slice.unwrap_or(0), it.answer)
                == (*request, slice.unwrap_or(0), Answer::Redirect)
        };
        let set_out = {
            let fetches = &self.history.borrow().fetches;
            let first = match slice {
                // An empty object is asked for again, without the range.
                None if self.scenario.is_sliced => fetches.iter().find(|it| it.request == *request),
                _ => fetches.iter().rfind(is_first_hop).filter(|_| order.is_for_storage),
            };
            first.map_or(began, |it| it.began)
        };
        let fetch = Fetch {
            request: *request,
            object,
            slice: *slice,
            began,
            set_out,
            read: (never, 0),
            answered: never,
            ended: never,
            answer,
            resumes: 0,
        };
        let number = self.history.borrow().fetches.len();
        self.history.borrow_mut().fetches.push(fetch);
        let connection = Connection(self, number);
        let etag = order.etag.map(String::from_utf8_lossy);
        self.trace(format_args!(
            "  fetch {number} of /{object} for request {request}, slice {slice:?}, etag {etag:?}"
        ));

        if self.is_down() {
            let (answer, read) = (Answer::Failure(502), self.origin[object].version.get());
            connection
                .update(|it, now| (it.answer, it.read, it.answered) = (answer, (now, read), now));
            self.trace(format_args!("  fetch {number} of /{object}: no live server"));
            return Err(502);
        }
        sleep(1 + self.dawdle() / 4).await;
        connection.update(|fetch, now| fetch.read = (now, self.origin[object].version.get()));
        let (answer, mut head, part) = self.answer(&order, number);
        // What has made the health checks fail holds this up too.
        sleep(if self.is_down() { 1199 } else { self.dawdle() }).await;
        connection.update(|fetch, now| (fetch.answer, fetch.answered) = (answer, now));
        self.trace(format_args!(
            "  fetch {number} of /{object}: {answer:?} {} {:?}",
            head.status,
            head.headers.as_bytes().escape_ascii().to_string()
        ));
        if let Answer::Failure(status @ (502 | 504)) = answer {
            return Err(status);
        }
        let (label, range) = part.unzip();
        let (range, settings) = (range.unwrap_or_default(), &self.scenario.objects[object]);
        if settings.is_chunked && label.is_some() {
            head.headers.push("Transfer-Encoding", "chunked");
        } else if head.allows_body() {
            // Some applications say of any HEAD that it has no length.
            let length = if order.is_head && one_in(3) { 0 } else { range.end - range.start };
            head.length = Some(length);
            head.headers.push_number("Content-Length", length);
        }
        let Some(label) = label.filter(|_| !order.is_head) else { return Ok((head, Body::Empty)) };
        Ok((head, self.transfer(connection, label, range)))
    }

    /// The answer to a request with these `fields` for the rest of fetch `number`, which counts as
    /// part of that fetch. `None` is no answer.
    pub async fn fetch_rest(
        &'static self,
        number: usize,
        ask: &Ask,
        fields: &Headers,
    ) -> Option<(Head, Body)> {
        let (connection, state) = (Connection(self, number), &self.origin[ask.object]);
        connection
            .update(|fetch, _| (fetch.resumes, fetch.ended) = (fetch.resumes + 1, Moment::NEVER));
        let asked = fields.as_bytes().escape_ascii();
        self.trace(format_args!("  fetch {number} of /{} asks for {asked}", ask.object));
        if self.is_down() {
            return None;
        }
        sleep(1 + self.dawdle()).await;
        let stray = (self.is_troubled() && one_in(6)).then(|| [502, 503][fastrand::usize(..2)]);
        match state.outage.get().or(stray).or(state.is_gone.get().then_some(404)) {
            Some(502 | 504) => return None,
            Some(status) => return Some((Head::new(status), Body::Empty)),
            None => {}
        }
        let (_, mut head, label) = self.describe(ask, number);
        // A careless origin ignores `If-Range`, or miscounts.
        let is_careless = self.is_troubled() && one_in(4);
        let range = match wire::range::select(fields.get("Range")?, label.length, 1) {
            Selection::One(range)
                if is_careless || fields.get("If-Range") == head.headers.get("ETag") =>
            {
                let range =
                    range.start.saturating_sub(u64::from(is_careless && one_in(2)))..range.end;
                let content_range = ContentRange { range: range.clone(), total: label.length };
                head.set_status(206);
                head.headers.push_with("Content-Range", |out| content_range.push(out));
                range
            }
            _ => 0..label.length,
        };
        head.length = Some(range.end - range.start);
        Some((head, self.transfer(connection, label, range)))
    }

    fn transfer(&self, connection: Connection, label: Label, range: Range<u64>) -> Body {
        let settings = &self.scenario.objects[label.object];
        let odds = if self.scenario.resumes > 0 { 5 } else { 12 };
        let cut_at = (self.is_troubled() && one_in(odds) && !range.is_empty())
            .then(|| fastrand::u64(range.clone()));
        let pause = if settings.is_endless {
            400
        } else if one_in(2) {
            self.dawdle() / 2
        } else {
            0
        };
        let piece = if settings.is_endless {
            64
        } else {
            1 + (range.end - range.start) / fastrand::u64(1..5)
        };
        Body::from_source(Transfer { connection, label, range, piece, pause, cut_at })
    }

    /// Whether the health checks have taken every server out. Fetches that are under way go on.
    pub fn is_down(&self) -> bool {
        self.history.borrow().downtimes.last().is_some_and(|it| it.end == Moment::NEVER)
    }

    pub fn set_down(&self, is_down: bool) {
        if is_down == self.is_down() {
            return;
        }
        self.trace(if is_down { "every server is unhealthy" } else { "a server is healthy" });
        let (now, downtimes) = (self.now(), &mut self.history.borrow_mut().downtimes);
        match downtimes.last_mut() {
            Some(last) if !is_down => last.end = now,
            _ => downtimes.push(now..Moment::NEVER),
        }
    }

    fn is_troubled(&self) -> bool {
        self.scenario.has_failures && !self.is_calm.get()
    }

    fn dawdle(&self) -> u64 {
        match fastrand::u32(..10) {
            _ if self.is_calm.get() => 0,
            0 => fastrand::u64(..1200),
            1..5 => fastrand::u64(..200),
            _ => fastrand::u64(..4),
        }
    }

    fn answer(&self, order: &Order, fetch: usize) -> (Answer, Head, Option<(Label, Range<u64>)>) {
        let number = order.ask.object;
        let (object, state) = (&self.scenario.objects[number], &self.origin[number]);
        let bare = |answer, status| {
            let mut head = Head::new(status);
            head.headers.push("Cache-Control", format!("fetch={fetch}"));
            (answer, head, None)
        };
        if object.redirects && !order.is_for_storage {
            let (answer, mut head, part) = bare(Answer::Redirect, 307);
            if self.scenario.follows_redirects {
                self.describe_redirect(order.ask, &mut head.headers);
            }
            return (answer, head, part);
        }
        let stray =
            (self.is_troubled() && one_in(12)).then(|| [500, 502, 503, 504][fastrand::usize(..4)]);
        if let Some(status) = state.outage.get().or(stray) {
            return bare(Answer::Failure(status), status);
        }
        if self.is_troubled()
            && order.slice.is_some_and(|start| start > 0)
            && order.ask.range.is_none()
            && one_in(20)
        {
            let is_same = |it: &Fetch| (it.object, it.slice) == (number, order.slice);
            let is_again = self
                .history
                .borrow()
                .fetches
                .iter()
                .any(|it| is_same(it) && it.answer == Answer::Failure(404));
            if is_again {
                self.note(Incident::Word, Some(number), 1200 + 2 * self.disk_time());
            }
            return bare(Answer::Failure(404), 404);
        }
        if state.is_gone.get() {
            self.note(Incident::Word, Some(number), 1200 + self.disk_time());
            return bare(Answer::Unshareable, 404);
        }
        let (answer, mut head, label) = self.describe(order.ask, fetch);
        if order.etag.is_some() && order.etag == head.headers.get("ETag") {
            return (answer, not_modified(head, order.ask.user, object), None);
        }
        let range = match order.slice {
            Some(start) if start >= label.length => return bare(Answer::Unshareable, 416),
            // It may always answer a range with the whole.
            Some(start) if start == 0 || !(self.is_troubled() && one_in(8)) => {
                let end = label.length.min(start + SLICE);
                head.set_status(206);
                head.headers
                    .push("Content-Range", format!("bytes {start}-{}/{}", end - 1, label.length));
                start..end
            }
            _ => 0..label.length,
        };
        (answer, head, Some((label, range)))
    }

    fn describe_redirect(&self, ask: &Ask, headers: &mut Headers) {
        let object = &self.scenario.objects[ask.object];
        match object.treatment(ask.user) {
            Treatment::Public => headers.push("Cache-Control", "public"),
            Treatment::Private => headers.push("Cache-Control", "private"),
            _ if ask.user == User::Anonymous => headers.push("Cache-Control", "no-store"),
            _ => {}
        }
        // An error would inherit it, and with no coding to be matched by, vary by each spelling.
        if !self.scenario.matches_encoding {
            self.push_vary(ask.object, headers);
        }
    }

    fn push_vary(&self, number: usize, headers: &mut Headers) {
        let chooser = if self.scenario.matches_encoding { "Accept-Encoding" } else { "X-Language" };
        let by_cookie = self.scenario.objects[number].for_cookies == Treatment::VariesOnCookie;
        match (self.origin[number].varies.get(), by_cookie) {
            (true, true) => headers.push("Vary", format!("{chooser}, Cookie")),
            (false, true) => headers.push("Vary", "Accept-Charset, Cookie"),
            (true, false) => headers.push("Vary", chooser),
            (false, false) => {}
        }
    }

    fn describe(&self, ask: &Ask, fetch: usize) -> (Answer, Head, Label) {
        let Ask { object: number, user, language, .. } = *ask;
        let (object, state) = (&self.scenario.objects[number], &self.origin[number]);
        let treatment = object.treatment(user);
        // Storage knows no users and no variants. The redirect to it has spoken of those.
        let is_storage = object.redirects && self.scenario.follows_redirects;
        let is_signed = is_storage && matches!(treatment, Treatment::Private | Treatment::Unmarked);
        let (version, is_common) =
            (state.version.get(), matches!(treatment, Treatment::Common | Treatment::Public));
        let label = Label {
            object: number,
            version,
            language: if state.varies.get() { language } else { 0 },
            user: if is_common { 0 } else { user.number() },
            length: if object.is_endless {
                1 << 30
            } else {
                object.length + object.length / 800 * (version / 2 % 2)
            },
        };
        let mut head = Head::new(200);
        let headers = &mut head.headers;
        headers.push("X-Label", label.header());
        headers.push("Surrogate-Key", format!("all object-{number}"));
        let control = [
            (object.max_age == 0, "no-cache, "),
            (object.grants_stale, "stale-while-revalidate=600, stale-if-error=600, "),
            (state.is_no_store.get(), "no-store, "),
            (is_signed || (object.for_credentials == Treatment::Public && is_common), "public, "),
            (
                !is_signed && matches!(treatment, Treatment::Private | Treatment::Overruled),
                "private, must-revalidate, ",
            ),
        ];
        let control: String =
            control.iter().filter(|(holds, _)| *holds).map(|(_, word)| *word).collect();
        headers
            .push("Cache-Control", format!("{control}max-age={}, fetch={fetch}", object.max_age));
        match object.etag {
            Etag::None => {}
            Etag::Honest => headers.push("ETag", format!("\"{version}-{}\"", label.user)),
            Etag::Sticky if self.scenario.resumes > 0 => {
                headers.push("ETag", format!("W/\"{}\"", label.user))
            }
            Etag::Sticky => headers.push("ETag", format!("\"{}\"", label.user)),
        }
        let is_coded = self.scenario.matches_encoding;
        if let Some(coding) = coding_of(label.language).filter(|_| is_coded) {
            headers.push("Content-Encoding", coding);
        }
        if !is_storage || is_coded || state.has_varied_otherwise.get() {
            self.push_vary(number, headers);
        }
        match treatment {
            Treatment::SetsCookie => headers.push_number("Set-Cookie", label.user),
            Treatment::Overruled => headers.push("X-Accel-Expires", "5"),
            _ => {}
        }
        let is_shareable = match user {
            User::Anonymous => true,
            User::Cookie(_) => {
                !self.scenario.cookie_forbids_storing
                    && (is_common || treatment == Treatment::VariesOnCookie)
            }
            User::Credential(_) => {
                treatment == Treatment::Public && !self.scenario.ignores_cache_control
            }
        };
        let is_for_anyone = match user {
            User::Anonymous => true,
            User::Cookie(_) => !self.scenario.cookie_forbids_storing,
            User::Credential(_) => false,
        };
        let is_shareable = is_shareable && !state.is_no_store.get();
        if (is_for_anyone && !is_shareable) || state.has_varied_otherwise.get() {
            self.note(Incident::Word, Some(number), 2400 + self.disk_time());
        }
        (if is_shareable { Answer::Shareable } else { Answer::Unshareable }, head, label)
    }
}

/// As careless frameworks make it: with less of `Vary`, and with the user's token.
fn not_modified(mut head: Head, user: User, object: &Object) -> Head {
    head.set_status(304);
    head.headers.remove("X-Label");
    if let Some(first) = { head.headers.list("Vary").next().map(<[u8]>::to_vec) } {
        head.headers.set("Vary", first);
    }
    match user {
        User::Cookie(number) if object.for_cookies == Treatment::Common => {
            head.headers.push_number("Set-Cookie", number);
            head.headers.push_number("X-Token", number);
        }
        User::Credential(number) if object.for_credentials != Treatment::Public => {
            head.headers.push_number("X-Token", number);
        }
        _ => {}
    }
    head
}

struct Transfer {
    connection: Connection,
    label: Label,
    range: Range<u64>,
    piece: u64,
    pause: u64,
    cut_at: Option<u64>,
}

impl Source for Transfer {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        if self.range.is_empty() {
            return Ok(None);
        }
        if self.pause > 0 {
            sleep(self.pause).await;
        }
        if self.cut_at == Some(self.range.start) {
            self.connection.update(|fetch, _| fetch.answer = Answer::Cut);
            return Err(io::ErrorKind::ConnectionReset.into());
        }
        let end = self.cut_at.unwrap_or(self.range.end).min(self.range.start + self.piece);
        let start = std::mem::replace(&mut self.range.start, end);
        Ok(Some(Chunk::Data(self.label.bytes(start..end).into())))
    }
}
