//! `$upstream_*`, `$proxy_*` and `$fastcgi_*`.

use std::time::Duration;

use settings::{Handler, Protocol, Variable};
use upstream::Try;
use wire::{Scratch, text};

use super::destination::Destination;
use super::fastcgi;
use crate::request::Request;
use crate::variables::{push_cookie, push_joined};

/// Appends the value of one of these variables, and says whether it has one.
pub fn variable(request: &Request, variable: &Variable, out: &mut Vec<u8>) -> bool {
    let head = request.gateway.head.as_ref();
    match variable {
        Variable::UpstreamHttp(name) => {
            head.is_some_and(|head| push_joined(&head.headers, name, out))
        }
        Variable::UpstreamCookie(name) => head.is_some_and(|head| {
            let cookies = head.headers.get_all("set-cookie");
            push_cookie(cookies.filter_map(|it| it.split(|&byte| byte == b';').next()), name, out)
        }),
        Variable::ProxyAddXForwardedFor => {
            if push_joined(&request.head.headers, "x-forwarded-for", out) {
                out.extend_from_slice(b", ");
            }
            request.remote.push(out);
            true
        }
        Variable::ProxyHost
        | Variable::ProxyPort
        | Variable::FastcgiScriptName
        | Variable::FastcgiPathInfo => {
            let rendering = &request.gateway.rendering;
            !rendering.replace(true) && {
                let found = push_from_directives(request, variable, out);
                rendering.set(false);
                found
            }
        }
        _ => {
            for (index, record) in request.gateway.tries.iter().enumerate() {
                if index > 0 {
                    out.extend_from_slice(if record.is_retry { b", " } else { b" : " });
                }
                push_of_try(record, variable, out);
            }
            !request.gateway.tries.is_empty()
        }
    }
}

fn push_from_directives(request: &Request, variable: &Variable, out: &mut Vec<u8>) -> bool {
    match (variable, &request.location.handler) {
        (Variable::FastcgiScriptName, _) => fastcgi::push_script_name(request, out),
        (Variable::FastcgiPathInfo, _) => fastcgi::push_path_info(request, out),
        (_, Handler::Pass(pass)) if pass.protocol == Protocol::Http => {
            let mut url = Scratch::default();
            let Ok(destination) = Destination::of(request, pass, &mut url) else { return false };
            if *variable == Variable::ProxyHost {
                out.extend_from_slice(destination.host().as_bytes());
            } else if let Some(port) = destination.port() {
                text::push_number(out, port.into());
            }
        }
        _ => return false,
    }
    true
}

fn push_of_try(record: &Try, variable: &Variable, out: &mut Vec<u8>) {
    match variable {
        Variable::UpstreamAddr => out.extend_from_slice(record.server.as_bytes()),
        Variable::UpstreamConnectTime => push_time(out, record.connect_time.get()),
        Variable::UpstreamHeaderTime => push_time(out, record.header_time.get()),
        Variable::UpstreamResponseTime => push_time(out, record.response_time.get()),
        Variable::UpstreamResponseLength => text::push_number(out, record.response_length.get()),
        Variable::UpstreamBytesReceived => text::push_number(out, record.bytes_received.get()),
        Variable::UpstreamBytesSent => text::push_number(out, record.bytes_sent.get()),
        _ => match record.status.get() {
            Some(status) => text::push_number(out, status.into()),
            None => out.push(b'-'),
        },
    }
}

fn push_time(out: &mut Vec<u8>, time: Option<Duration>) {
    match time {
        Some(time) => wire::text::push_seconds(out, time),
        None => out.push(b'-'),
    }
}
