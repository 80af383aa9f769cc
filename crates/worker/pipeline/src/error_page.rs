//! Answering with a status: `error_page`, or the built-in page.

use request::{Action, Request};
use settings::{ErrorPage, ErrorStatus};
use variables::Variables;
use wire::{Body, Response, status};

use crate::delivery;
use crate::redirects::Redirects;

/// nginx's own codes, which `error_page` can name and which clients see as 400.
const HEAD_TOO_LARGE: u16 = 494;
pub(super) const BAD_CERTIFICATE: u16 = 495;
pub(super) const NO_CERTIFICATE: u16 = 496;
const PLAIN_HTTP_ON_TLS_PORT: u16 = 497;

pub(super) fn choose(request: &mut Request, code: u16, redirects: &mut Redirects) -> Action {
    if matches!(code, 400 | 413 | 414 | 494..=497 | 500 | 501 | 505) {
        request.options.closes = true;
    }
    request.options.restart();
    request.options.carried.remove("content-type");
    request.options.status = Some(visible(code));

    let location = request.location();
    if !redirects.in_error_page && !redirects.is_in_loop() && !location.error_pages.is_empty() {
        redirects.in_error_page = !location.recursive_error_pages;
        if let Some(page) = location.error_pages.iter().find(|page| page.status == code) {
            return follow(request, page);
        }
    }
    built_in(request, code)
}

fn visible(code: u16) -> u16 {
    if matches!(code, HEAD_TOO_LARGE..=PLAIN_HTTP_ON_TLS_PORT) { 400 } else { code }
}

fn follow(request: &mut Request, page: &ErrorPage) -> Action {
    match page.answer {
        ErrorStatus::Original => {}
        ErrorStatus::OfTarget => request.options.status = None,
        ErrorStatus::Fixed(status) => request.options.status = Some(status),
    }
    let target = request.rendered(&page.target);
    match target.first() {
        Some(b'@') => Action::redirect(&target),
        Some(b'/') => {
            request.reroute().make_get();
            Action::redirect(&target)
        }
        _ => {
            let status = match page.answer {
                ErrorStatus::Fixed(status) if is_redirect(status) => status,
                _ => 302,
            };
            request.options.status = Some(status);
            request.options.carried.set("Location", target.as_slice());
            built_in(request, status)
        }
    }
}

pub(super) fn is_redirect(status: u16) -> bool {
    matches!(status, 301 | 302 | 303 | 307 | 308)
}

fn built_in(request: &Request, code: u16) -> Action {
    let status = visible(code);
    let reason = status::reason(status);
    if status < 300 || status == 304 || reason.is_empty() {
        return Action::Respond(Response::new(status, Body::Empty));
    }
    let detail = match code {
        HEAD_TOO_LARGE => "<p>Request Header Or Cookie Too Large</p>\n",
        BAD_CERTIFICATE => "<p>The SSL certificate error</p>\n",
        NO_CERTIFICATE => "<p>No required SSL certificate was sent</p>\n",
        PLAIN_HTTP_ON_TLS_PORT => "<p>The plain HTTP request was sent to HTTPS port</p>\n",
        _ => "",
    };
    let page = format!(
        "<!DOCTYPE html>\n<html>\n<head><title>{status} {reason}</title></head>\n\
         <body>\n<h1>{status} {reason}</h1>\n{detail}<hr>\n<address>{}</address>\n</body>\n</html>\n",
        delivery::product(request)
    );
    Action::Respond(
        Response::new(status, page.into_bytes().into()).with_header("Content-Type", "text/html"),
    )
}
