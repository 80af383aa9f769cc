use super::upstream;
use crate::call::Call;
use crate::context::Context;
use settings::*;
use std::net::IpAddr;
use syntax::{Fault, Result, quote};

section! { "Passing requests on, by any protocol"
    "*_connect_timeout" "TIME" in LEVELS = "60s"
        "How long connecting to a server may take."
        |c| c.gateway().connect_timeout = c.time()?;
    "*_send_timeout" "TIME" in LEVELS = "60s"
        "How long the origin may go without reading."
        |c| c.gateway().send_timeout = c.time()?;
    "*_read_timeout" "TIME" in LEVELS = "60s"
        "The longest pause in the origin's response."
        |c| c.gateway().read_timeout = c.time()?;
    "*_bind" "ADDRESS | off" in LEVELS
        "The local address to connect from. It takes variables."
        |c| c.gateway().bind = bind(c)?;
    "*_socket_keepalive" "on | off" in LEVELS = "off"
        "Whether connections to the origin use TCP keep-alive."
        |c| c.gateway().socket_keepalive = c.flag()?;
    "*_next_upstream" "off | CASE..." in LEVELS = "error timeout", repeats
        "When to try the next server: `error`, `timeout`, `invalid_header`, and `http_` with 403, 404, 429, 500, \
         502, 503 or 504. Once it was sent, a request whose method is not known to be idempotent, such as \
         POST, is sent again only with `non_idempotent`."
        |c| failures(c, "non_idempotent", |to| (&mut to.next_upstream, &mut to.next_upstream_non_idempotent))?;
    "*_next_upstream_tries" "NUMBER" in LEVELS = "0"
        "How many servers are tried. `0` is no limit."
        |c| c.gateway().next_upstream_tries = c.number()?;
    "*_next_upstream_timeout" "TIME" in LEVELS = "0"
        "How long the next server is still tried. `0` is no limit."
        |c| c.gateway().next_upstream_timeout = c.time()?;
    "*_pass_request_headers" "on | off" in LEVELS = "on"
        "Whether the client's headers are sent."
        |c| c.gateway().pass_request_headers = c.flag()?;
    "*_pass_request_body" "on | off" in LEVELS = "on"
        "Whether the client's body is sent."
        |c| c.gateway().pass_request_body = c.flag()?;
    "*_request_buffering" "on | off" in LEVELS = "on"
        "Whether the whole body is read before the origin is asked."
        |c| c.gateway().request_buffering = c.flag()?;
    "*_buffering" "on | off" in LEVELS = "on"
        "Whether the response is read at the origin's pace, however slow the client. Caching needs it."
        |c| c.gateway().buffering = c.flag()?;
    "*_buffer_size" "SIZE" in LEVELS = "4k"
        "The room for the response's head."
        |c| c.gateway().buffer_size = c.buffer_of(c.arg())?;
    "*_buffers" "NUMBER SIZE" in LEVELS = "8 4k"
        "The memory for a body that the client has yet to read."
        |c| c.gateway().buffers = c.buffers()?;
    "*_max_temp_file_size" "SIZE" in LEVELS = "1024m"
        "The disk for the rest of it. `0` is none."
        |c| c.gateway().max_temp_file_size = c.size()?;
    "proxy_temp_path" "DIRECTORY [LEVEL...]" in LEVELS = "proxy_temp"
        "Where temporary files go. The levels make no difference."
        |c| c.gateway().temp_path = c.path()?;
    "fastcgi_temp_path" "DIRECTORY [LEVEL...]" in LEVELS = "fastcgi_temp"
        "The same for FastCGI."
        |c| c.gateway().temp_path = c.path()?;
    "uwsgi_temp_path" "DIRECTORY [LEVEL...]" in LEVELS = "uwsgi_temp"
        "The same for uwsgi."
        |c| c.gateway().temp_path = c.path()?;
    "*_store" "on | off | FILE" in LEVELS = "off"
        "Keeps the body of each 200 as a plain file, dated by `Last-Modified`: with `on`, the file that the URI \
         names under `root` or `alias`. It takes variables, needs buffering, and excludes a cache."
        |c| c.gateway().store = store_path(c)?;
    "*_store_access" "WHO:r|rw..." in LEVELS = "user:rw"
        "What `user`, `group` and `all` may do with those files, and with the directories that are made for them."
        |c| c.gateway().store_access = store_access(c)?;
    "*_limit_rate" "SIZE" in LEVELS = "0"
        "Bytes a second that are read from the origin. `0` is no limit. It takes variables."
        |c| c.gateway().limit_rate = c.size_template()?;
    "*_intercept_errors" "on | off" in LEVELS = "off"
        "Whether the origin's statuses from 300 up go to `error_page`."
        |c| c.gateway().intercept_errors = c.flag()?;
    "*_ignore_client_abort" "on | off" in LEVELS = "off"
        "Whether the request to the origin goes on when its client leaves."
        |c| c.gateway().ignore_client_abort = c.flag()?;
    "*_ignore_headers" "HEADER..." in LEVELS, repeats
        "Takes the effect out of `Cache-Control`, `Expires`, `Set-Cookie`, `Vary`, and `X-Accel-` with `Redirect`, \
         `Expires`, `Limit-Rate`, `Buffering` or `Charset`."
        |c| ignore_headers(c)?;
    "*_hide_header" "HEADER" in LEVELS, repeats
        "Keeps a header from the client, as `X-Accel-*` are, and `Date`, `Server` and `X-Pad` or FastCGI's `Status`."
        |c| c.extend([c.header_name()?.to_ascii_lowercase()],
            |c| &mut c.scope.inherited.hidden[c.directive.protocol() as usize]);
    "*_pass_header" "HEADER" in LEVELS, repeats
        "Lets a hidden header through."
        |c| c.extend([c.header_name()?.to_ascii_lowercase()],
            |c| &mut c.scope.inherited.passed[c.directive.protocol() as usize]);
    "*_force_ranges" "on | off" in LEVELS = "off"
        "Answers ranges whether or not the origin says `Accept-Ranges`."
        |c| c.gateway().force_ranges = c.flag()?;
}

fn store_path(c: &Call) -> Result<Option<StorePath>> {
    match c.arg() {
        b"off" => Ok(None),
        b"on" => Ok(Some(StorePath::OfUri)),
        b"" => Err(c.invalid(c.arg(), "it must be on, off or a path")),
        _ => Ok(Some(StorePath::Given(c.template()?))),
    }
}

fn store_access(c: &Call) -> Result<u32> {
    let mut rights = [0o6, 0, 0];
    for word in c.args {
        let text = c.text_of(word)?;
        let (who, what) = text.split_once(':').unwrap_or((&text, ""));
        let who = c.choice_of(who.as_bytes(), &[("user", 0), ("group", 1), ("all", 2)])?;
        rights[who] = c.choice_of(what.as_bytes(), &[("r", 0o4), ("rw", 0o6)])?;
    }
    Ok(rights.iter().fold(0, |mode, rights| mode << 3 | rights))
}

/// `fastcgi_param` and `uwsgi_param`.
pub(super) fn param(c: &mut Call) -> Result {
    let param = SetHeader {
        name: c.text()?,
        value: c.draft.template(&c.args[1])?,
        if_not_empty: c.has(2, "if_not_empty")?,
    };
    c.extend([param], |c| &mut c.gateway().set_headers);
    Ok(())
}

/// `proxy_pass`, `fastcgi_pass` and `uwsgi_pass`.
pub(super) fn pass(c: &mut Call) -> Result {
    let protocol = c.directive.protocol();
    let template = c.template()?;
    let target = match template.as_literal() {
        Some(_) => Target::Fixed(fixed_target(c, protocol)?),
        None => Target::Dynamic(template),
    };
    c.location().auto_redirect = c.location().selector.text().ends_with(b"/");
    c.location().handler = Handler::Pass(Pass { protocol, target });
    Ok(())
}

fn fixed_target(c: &mut Call, protocol: Protocol) -> Result<FixedTarget> {
    let url = Url::parse(c.arg(), protocol).map_err(|why| {
        let example = if protocol == Protocol::Http {
            "http://127.0.0.1:8080"
        } else {
            "127.0.0.1:9000 or unix:/path"
        };
        Fault::new(format!("{why} in {}", quote(c.arg())), format!("write it as {example}"))
    })?;
    let selector = &c.scope.location.selector;
    let has_prefix = c.scope.context == Context::Location
        && !matches!(selector, Selector::Regex(_) | Selector::Named(_));
    if !url.uri.is_empty() && !has_prefix {
        let message = "\"proxy_pass\" cannot have URI part in location given by regular expression, or inside \
                       named location, or inside \"if\" statement, or inside \"limit_except\" block";
        return Err(Fault::new(message, "end it after the host, and use \"rewrite ... break\""));
    }
    let location_length = if has_prefix { selector.text().len() } else { 0 };
    c.scope.default_redirect = (protocol == Protocol::Http)
        .then(|| match url.uri {
            b"" => (Template::literal([c.arg(), b"/"].concat()), Template::literal("/")),
            _ => (Template::literal(c.arg()), Template::literal(selector.text())),
        })
        .map(|(from, to)| Replacement { from: Matcher::Text(from), to });
    Ok(FixedTarget {
        upstream: upstream::find_or_imply(c, &url)?,
        tls: url.tls,
        host: url.proxy_host().into(),
        port: url.port_or_default(),
        uri: (!url.uri.is_empty()).then(|| url.uri.into()),
        location_length,
        key_start: url.key_start(),
    })
}

fn bind(c: &Call) -> Result<Option<Template>> {
    if c.is("off") {
        return Ok(None);
    }
    let template = c.template()?;
    let is_address = || {
        c.text().is_ok_and(|text| text.parse::<IpAddr>().is_ok())
            || matches!(Url::parse_address(c.arg()), Ok(Url { host: Host::Ip(_), .. }))
    };
    if template.as_literal().is_some() && !is_address() {
        return Err(c.invalid(c.arg(), "it must be an IP address of this machine"));
    }
    Ok(Some(template))
}

/// Reads a list of failures, which may also hold the word `extra`.
pub(super) fn failures(
    c: &mut Call,
    extra: &str,
    fields: fn(&mut Gateway) -> (&mut Failures, &mut bool),
) -> Result {
    const STATUSES: [u16; 7] = [403, 404, 429, 500, 502, 503, 504];
    let (mut cases, mut has_extra) = (Failures::default(), false);
    if !c.first {
        let (earlier, flag) = fields(c.gateway());
        (cases, has_extra) = (earlier.clone(), *flag);
    }
    for word in c.args {
        match word.as_slice() {
            b"off" => {}
            b"error" => cases.error = true,
            b"timeout" => cases.timeout = true,
            b"invalid_header" => cases.invalid_header = true,
            _ if word == extra.as_bytes() => has_extra = true,
            // nginx takes this word for the next upstream too, where it means nothing.
            b"updating" => {}
            _ => {
                let status =
                    STATUSES.iter().find(|status| format!("http_{status}").as_bytes() == word);
                let remedy = format!(
                    "it takes error, timeout, invalid_header, {extra}, and http_ with one of {STATUSES:?}"
                );
                cases.statuses.push(*status.ok_or_else(|| c.invalid(word, remedy))?);
            }
        }
    }
    if c.args.iter().any(|word| word == b"off") {
        (cases, has_extra) = (Failures::default(), false);
    }
    let (list, flag) = fields(c.gateway());
    (*list, *flag) = (cases, has_extra);
    Ok(())
}

fn ignore_headers(c: &mut Call) -> Result {
    type Field = fn(&mut IgnoreHeaders) -> &mut bool;
    let headers: [(&str, Field); 9] = [
        ("Cache-Control", |ignored| &mut ignored.cache_control),
        ("Expires", |ignored| &mut ignored.expires),
        ("Set-Cookie", |ignored| &mut ignored.set_cookie),
        ("Vary", |ignored| &mut ignored.vary),
        ("X-Accel-Redirect", |ignored| &mut ignored.x_accel_redirect),
        ("X-Accel-Expires", |ignored| &mut ignored.x_accel_expires),
        ("X-Accel-Limit-Rate", |ignored| &mut ignored.x_accel_limit_rate),
        ("X-Accel-Buffering", |ignored| &mut ignored.x_accel_buffering),
        ("X-Accel-Charset", |ignored| &mut ignored.x_accel_charset),
    ];
    if c.first {
        c.gateway().ignore_headers = IgnoreHeaders::default();
    }
    for word in c.args {
        *c.choice_of(word, &headers)?(&mut c.gateway().ignore_headers) = true;
    }
    Ok(())
}
