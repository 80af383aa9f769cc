//! A client, who checks each byte as it comes.

use std::time::Duration;

use cache_engine::Source;
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout_at};
use wire::Chunk;

use crate::model::{
    Ask, Etag, Label, Moment, Outcome, Request, Stamp, User, World, one_in, recode, sleep,
};
use crate::server::{Response, Server};

#[derive(Clone, Copy, Debug, Default)]
pub struct Manner {
    /// Before each read.
    pub pause: u64,
    pub leaves_after: Option<u64>,
    /// Its connection is older than the last reload, if any worker is.
    pub is_old: bool,
}

impl Manner {
    pub fn draw(world: &World, object: usize) -> Self {
        let is_endless = world.scenario.objects[object].is_endless;
        Self {
            pause: if one_in(5) { fastrand::u64(..1500) } else { 0 },
            leaves_after: (is_endless || one_in(10))
                .then(|| fastrand::u64(..if is_endless { 3000 } else { 300 })),
            is_old: one_in(8),
        }
    }
}

/// The receiver gets the request's number once it is over, unless its worker dies.
pub fn send(
    world: &'static World,
    server: &Server,
    ask: Ask,
    manner: Manner,
) -> oneshot::Receiver<usize> {
    let (done, receiver) = oneshot::channel();
    let mut workers = server.living(|child| child.worker.is_some());
    let has_old = workers.iter().any(|child| child.is_quitting.get());
    workers.retain(|child| child.is_quitting.get() == (manner.is_old && has_old));
    let Some((child, Some(worker))) = fastrand::choice(workers).map(|child| (child, child.worker))
    else {
        return receiver;
    };
    let (scenario, number) = (&world.scenario, world.history.borrow().requests.len());
    let is_plain = ask.user == User::Anonymous
        && !ask.is_forced
        && (scenario.converts_head || !ask.is_head)
        // A worker whose zone has been replaced only passes requests on.
        && child.zone.is_the_only_one();
    let is_doubtful = ask.is_forced
        || (ask.is_head && !scenario.converts_head)
        || matches!(ask.user, User::Credential(_))
        || (matches!(ask.user, User::Cookie(_)) && scenario.cookie_forbids_storing);
    world.trace(format_args!("request {number} of /{}: {ask:?} {manner:?}", ask.object));
    let began = world.now();
    let left = manner.leaves_after.map(|after| began + after);
    let request = Request {
        ask: ask.clone(),
        is_plain,
        is_doubtful,
        began,
        left,
        outcome: None,
        ended: Moment::NEVER,
        was_cut: false,
    };
    world.history.borrow_mut().requests.push(request);
    let leaves = manner.leaves_after.map(|after| Instant::now() + Duration::from_millis(after));
    child.process.spawn(async move {
        let response = worker.handle(number, ask.clone(), leaves).await;
        let reading = receive(world, number, &ask, response, manner.pause);
        let was_cut = match leaves {
            Some(moment) => timeout_at(moment, reading).await.unwrap_or(false),
            None => reading.await,
        };
        world.trace(format_args!(
            "request {number} of /{} {}",
            ask.object,
            if was_cut { "is cut" } else { "ends" }
        ));
        let ended = world.now();
        let request = &mut world.history.borrow_mut().requests[number];
        (request.ended, request.was_cut) = (ended, was_cut);
        let _ = done.send(number);
    });
    receiver
}

/// Says whether the body was cut.
async fn receive(world: &World, number: usize, ask: &Ask, response: Response, pause: u64) -> bool {
    let Response { head, body, mut offset, status, reason, source, form } = response;
    let (label, stamp) = (Label::of(&head.headers), Stamp::of(&head.headers));
    let code = head.status;
    world.trace(format_args!(
        "request {number} of /{}: {code} {status:?} {reason:?} {source:?} {label:?} {stamp:?}",
        ask.object
    ));
    let is_stored = matches!(source, Source::Stored { collapsed: false, .. });
    let outcome = Outcome { at: world.now(), code, status: Some(status), is_stored, label, stamp };
    world.history.borrow_mut().requests[number].outcome = Some(outcome);
    let violate = |law, account: &str| {
        world.violate(law, Some(ask.object), format!("request {number} {account}"))
    };

    let owners = ["Set-Cookie", "X-Token"].into_iter().flat_map(|name| head.headers.get_all(name));
    let mut owners =
        owners.filter_map(wire::text::parse_number).chain(label.map(|label| label.user));
    if owners.any(|owner| owner != 0 && owner != ask.user.number()) {
        violate("Private", "got what was made for another user");
    }
    let Some(label) = label else {
        if code < 400 || (code == 416 && ask.range.is_none()) {
            violate("Whole", "got a status that the object does not have");
        }
        return false;
    };
    if label.object != ask.object || ![0, ask.language].contains(&label.language) {
        violate("Whole", "got another object or variant");
    }
    let form = match form {
        Some(form) => form.await,
        None => None,
    };
    if form.as_ref().and_then(|it| it.length).is_some_and(|length| length != label.length) {
        violate("Whole", "got a form of another length");
    }
    if ask.is_head {
        return false;
    }
    let end = ask.range.as_ref().map_or(label.length, |range| range.end.min(label.length));
    let recipe = ask.form.filter(|_| form.is_some());
    let mut body = form.map_or(body, |form| form.body).in_memory();
    loop {
        if pause > 0 {
            sleep(pause).await;
        }
        match body.next().await {
            Ok(Some(Chunk::Data(data))) => {
                let data = recipe.map_or(data.clone(), |recipe| recode(&data, recipe).into());
                let range = offset..offset + data.len() as u64;
                if range.end > label.length || data != label.bytes(range.clone()) {
                    // Until their bytes differ, only the validator can tell two versions apart.
                    let next = Label { version: label.version + 1, ..label };
                    let is_misled = label.bytes(0..offset) == next.bytes(0..offset)
                        && world.scenario.objects[ask.object].etag == Etag::Sticky;
                    if !(is_misled && matches!(source, Source::Stored { collapsed: true, .. })) {
                        violate("Whole", &format!("got bytes {range:?} of another body"));
                    }
                    return false;
                }
                offset = range.end;
            }
            Ok(Some(Chunk::File(_))) => unreachable!("the body is in memory"),
            Ok(None) if offset >= end => return false,
            Ok(None) => {
                violate("Whole", "got a body that ends early, with no sign of it");
                return false;
            }
            Err(error) => {
                world.trace(format_args!("request {number} of /{}: {error}", ask.object));
                return true;
            }
        }
    }
}
