//! `proxy_follow_redirects`: from an origin's redirect to the answer at the end of the chain.

use std::rc::Rc;

use metrics::RedirectOutcome;
use request::Request;
use settings::{Pass, Protocol};
use upstream::Failure;
use variables::Variables;
use wire::{Head, Scratch, text};

use super::destination::Destination;
use super::fetch::fetch;
use super::hop::{Bounds, Hop};
use super::message::{FetchOptions, Reply};
use super::origins::Origins;
use super::protocol::is_retrieval;

#[inline]
pub fn follows(request: &Request, pass: &Pass) -> bool {
    request.location().proxy.follow.most > 0
        && pass.protocol == Protocol::Http
        && is_retrieval(request)
}

/// As [`fetch`], through any redirects that may be followed.
pub(super) async fn follow(
    origins: &Origins,
    request: &mut Request,
    pass: &'static Pass,
    mut options: FetchOptions<'_>,
) -> Result<Reply, Failure> {
    let earlier = request.record.upstream.head.clone();
    let mut reply = fetch(origins, request, pass, options).await?;
    let (mut chain, mut redirects) = (None::<Chain>, Vec::new());
    loop {
        let (head, is_unsure) = (reply.head.clone(), is_of_another_date(&reply.head, &options));
        if location(&head).is_none() && !(is_unsure && chain.is_some()) {
            break;
        }
        // Variables in the URL and the fields must give what they gave the first time.
        request.record.upstream.head.clone_from(&earlier);
        if chain.is_none() {
            chain = Chain::begin(request, pass);
        }
        let Some(chain) = &mut chain else { break };
        if let Some(location) = location(&head) {
            let outcome = chain.extend(request, head.status, location);
            origins.counters(pass).redirect(outcome);
            match outcome {
                RedirectOutcome::Followed => redirects.push(head),
                RedirectOutcome::Declined => break,
                RedirectOutcome::Endless => return Err(Failure::Error),
            }
        } else {
            options.if_modified_since = None;
        }
        drop(reply);
        let options = FetchOptions { hop: Some(&chain.last), ..options };
        reply = fetch(origins, request, pass, options).await?;
    }
    if let Some(chain) = chain.filter(|_| !redirects.is_empty()) {
        conclude(request, &mut reply, chain.last, redirects);
    }
    request.record.upstream.head = Some(reply.head.clone());
    Ok(reply)
}

fn location(head: &Head) -> Option<&[u8]> {
    head.headers.get("Location").filter(|_| matches!(head.status, 301..=303 | 307 | 308))
}

/// Whether a 304 says only that its object is older than the stored one. The redirect may have
/// turned to another object since.
fn is_of_another_date(head: &Head, options: &FetchOptions<'_>) -> bool {
    let dates = options.if_modified_since.zip(head.headers.get("Last-Modified"));
    head.status == 304 && options.if_none_match.is_none() && dates.is_some_and(|(a, b)| a != b)
}

/// Makes the answer to the `last` hop the answer to the request.
fn conclude(request: &Request, reply: &mut Reply, last: Hop, redirects: Vec<Rc<Head>>) {
    let head = Rc::make_mut(&mut reply.head);
    let caches = &request.config().http.caches;
    let mut tag_headers: Vec<_> = caches.iter().flat_map(|it| it.tag_headers.clone()).collect();
    tag_headers.sort_unstable();
    tag_headers.dedup();
    for redirect in &redirects {
        // The origin purges by its own tags, of which the storage behind it knows nothing.
        head.headers.append(&purge::tag_fields(&redirect.headers, &tag_headers));
        cache_rules::inherit_vary(&mut head.headers, &redirect.headers);
    }
    // Only the origin has a say in internal locations.
    if last.elsewhere().is_some() {
        head.headers.remove("X-Accel-Redirect");
    }
    let mut stored = Vec::new();
    wire::http1::response::push_stored(&mut stored, head);
    (reply.stored_head, reply.redirects) = (stored.into(), redirects);
    reply.source = Some(Rc::new(last));
}

struct Chain {
    bounds: Bounds<'static>,
    earlier: Vec<Hop>,
    last: Hop,
}

impl Chain {
    fn begin(request: &Request, pass: &Pass) -> Option<Self> {
        let (settings, mut url, mut target) =
            (&request.location().proxy, Scratch::new(), Vec::new());
        let destination = Destination::of(request, pass, &mut url).ok()?;
        destination.push_uri(request, &mut target);
        let host = settings.set_headers.iter().find(|it| it.name.eq_ignore_ascii_case("host"));
        let host = host.map(|it| request.rendered(&it.value)).unwrap_or_default();
        let names = [destination.host(), &String::from_utf8_lossy(&host)];
        let bounds = Bounds::new(destination.uses_tls(), &names, &settings.follow.hosts);
        Some(Self { last: bounds.first(&target)?, earlier: Vec::new(), bounds })
    }

    /// Logs why a redirect is not followed, without its query, which may be a secret.
    fn extend(&mut self, request: &Request, status: u16, location: &[u8]) -> RedirectOutcome {
        let shown =
            text::split_once(location, b'?').map_or(location, |(url, _)| url).escape_ascii();
        let (most, context) = (request.location().proxy.follow.most, request.context());
        match self.bounds.next(&self.last, status, location) {
            Err(why) => {
                tracing::info!("the redirect to \"{shown}\" is not followed, as {why}{context}");
                RedirectOutcome::Declined
            }
            Ok(hop) if self.earlier.iter().chain([&self.last]).any(|it| hop.repeats(it)) => {
                tracing::error!("upstream sent a redirect loop at \"{shown}\"{context}");
                RedirectOutcome::Endless
            }
            Ok(_) if self.earlier.len() >= most as usize => {
                tracing::error!(
                    "upstream sent too many redirects: \"proxy_follow_redirects\" allows {most}{context}"
                );
                RedirectOutcome::Endless
            }
            Ok(hop) => {
                self.earlier.push(std::mem::replace(&mut self.last, hop));
                RedirectOutcome::Followed
            }
        }
    }
}
