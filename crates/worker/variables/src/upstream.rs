//! `$upstream_*` and `$proxy_*`.

use std::time::Duration;

use request::Request;
use settings::{Handler, Pass, Protocol, Target, Url, Variable};
use upstream::Try;
use wire::text;

use crate::fields::{push_cookie, push_joined};
use crate::template::Variables;

/// Appends the value of one of these variables, and says whether it has one.
pub fn variable(request: &Request, variable: &Variable, out: &mut Vec<u8>) -> bool {
    let head = request.record.upstream.head.as_ref();
    if !matches!(
        variable,
        Variable::ProxyAddXForwardedFor | Variable::ProxyHost | Variable::ProxyPort
    ) {
        request.record.upstream.was_read.set(true);
    }
    match variable {
        Variable::UpstreamHttp(name) => {
            head.is_some_and(|head| push_joined(&head.headers, name, out))
        }
        Variable::UpstreamCookie(name) => head.is_some_and(|head| {
            let cookies = head.headers.get_all("set-cookie");
            push_cookie(cookies.filter_map(|it| it.split(|&byte| byte == b';').next()), name, out)
        }),
        Variable::ProxyAddXForwardedFor => {
            if push_joined(&request.head().headers, "x-forwarded-for", out) {
                out.extend_from_slice(b", ");
            }
            request.route().remote.push(out);
            true
        }
        Variable::ProxyHost | Variable::ProxyPort => {
            request.values.without_recursion(|| push_of_pass(request, variable, out))
        }
        _ => {
            for (index, record) in request.record.upstream.tries.iter().enumerate() {
                if index > 0 {
                    out.extend_from_slice(if record.is_retry { b", " } else { b" : " });
                }
                push_of_try(record, variable, out);
            }
            !request.record.upstream.tries.is_empty()
        }
    }
}

fn push_of_pass(request: &Request, variable: &Variable, out: &mut Vec<u8>) -> bool {
    let Handler::Pass(Pass { protocol: Protocol::Http, target }) = &request.location().handler
    else {
        return false;
    };
    let mut push = |host: &str, port: Option<u16>| match port {
        _ if *variable == Variable::ProxyHost => out.extend_from_slice(host.as_bytes()),
        Some(port) => text::push_number(out, port.into()),
        None => {}
    };
    match target {
        Target::Fixed(fixed) => push(&fixed.host, fixed.port),
        Target::Dynamic(template) => {
            match Url::parse(&request.rendered(template), Protocol::Http) {
                Ok(url) => push(url.proxy_host(), url.port_or_default()),
                Err(_) => return false,
            }
        }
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
