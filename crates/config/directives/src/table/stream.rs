//! `stream`: its own directives, and those that it shares with `http`.

use super::{Section, listen, upstream};
use crate::call::Call;
use crate::context::Context;
use crate::draft::Scope;
use settings::*;
use syntax::{Fault, Result};

/// These mean the same in `stream`, in the blocks that correspond to theirs.
const SHARED: &str = "server_name set map geo split_clients allow deny set_real_ip_from \
    upstream zone least_conn hash random resolver resolver_timeout \
    proxy_connect_timeout proxy_bind proxy_socket_keepalive proxy_next_upstream_tries proxy_next_upstream_timeout \
    error_log log_format access_log open_log_file_cache tcp_nodelay \
    map_hash_bucket_size map_hash_max_size server_names_hash_bucket_size server_names_hash_max_size \
    variables_hash_bucket_size variables_hash_max_size";

section! { "Streams"
    "stream" "{ }" in MAIN, late
        "Holds servers that pass TCP connections on. Its variables, upstreams and log formats are its own. \
         A directive of another section works here if its contexts say so."
        |c| enter_stream(c);
    "server" "{ }" in STREAM, repeats, late
        "It needs a `listen`, and a `proxy_pass` or `return`. `set_real_ip_from` refers to the PROXY protocol, \
         and `server_name` to the name that `ssl_preread` finds."
        |c| c.enter(Context::StreamServer, add_server);
    "listen" "ADDRESS [default_server] [proxy_protocol] [reuseport] [deferred] [bind] [backlog=NUMBER] \
              [rcvbuf=SIZE] [sndbuf=SIZE] [fastopen=NUMBER] [ipv6only=on|off] \
              [so_keepalive=on|off|IDLE:INTERVAL:COUNT]" in STREAM_SERVER, repeats
        "As in `http`, but there is no default port."
        |c| listen::listen(c)?;
    "proxy_protocol_timeout" "TIME" in STREAM_LEVELS = "30s"
        "How long the header of the PROXY protocol may take to arrive."
        |c| c.server().stream.proxy_protocol_timeout = c.time()?;
    "ssl_preread" "on | off" in STREAM_LEVELS = "off"
        "Reads the client's first TLS message for the `$ssl_preread_*` variables, and passes it on unchanged."
        |c| c.server().stream.ssl_preread = c.flag()?;
    "preread_buffer_size" "SIZE" in STREAM_LEVELS = "16k"
        "How large that message may be."
        |c| c.server().stream.preread_buffer_size = c.buffer_of(c.arg())?;
    "preread_timeout" "TIME" in STREAM_LEVELS = "30s"
        "How long it may take to arrive."
        |c| c.server().stream.preread_timeout = c.time()?;
    "proxy_pass" "ADDRESS" in STREAM_SERVER
        "`HOST:PORT`, `unix:PATH` or an upstream's name. With variables, a host is looked up by the `resolver`."
        |c| pass(c)?;
    "return" "TEXT" in STREAM_SERVER
        "Sends the text, and closes the connection."
        |c| act(c, StreamAction::Return(c.template()?))?;
    "proxy_next_upstream" "on | off" in STREAM_LEVELS = "on"
        "Whether the next server is tried when one cannot be connected to."
        |c| c.server().stream.next_upstream = c.flag()?;
    "proxy_timeout" "TIME" in STREAM_LEVELS = "10m"
        "How long a connection may go with no byte passing either way."
        |c| c.server().stream.timeout = c.time()?;
    "proxy_half_close" "on | off" in STREAM_LEVELS = "off"
        "Whether one direction goes on after the other has ended."
        |c| c.server().stream.half_close = c.flag()?;
    "proxy_protocol" "on | off" in STREAM_LEVELS = "off"
        "Whether the server is first sent a header of the PROXY protocol, in version 1."
        |c| c.server().stream.sends_proxy_header = c.flag()?;
    "proxy_upload_rate" "SIZE" in STREAM_LEVELS = "0"
        "Bytes a second from the client. `0` is no limit. It takes variables."
        |c| c.server().stream.upload_rate = c.size_template()?;
    "proxy_download_rate" "SIZE" in STREAM_LEVELS = "0"
        "Bytes a second to the client. `0` is no limit. It takes variables."
        |c| c.server().stream.download_rate = c.size_template()?;
}

/// Adds the contexts of `stream` to the directives that it shares.
pub(super) fn share(mut sections: Vec<Section>) -> Vec<Section> {
    for directive in sections.iter_mut().flat_map(|section| &mut section.directives) {
        let is_peer = directive.name == "server" && directive.contexts == [Context::Upstream];
        if is_peer || SHARED.split(' ').any(|name| name == directive.name) {
            let own = directive.contexts.iter().copied();
            let all: Vec<_> = own.clone().chain(own.filter_map(Context::in_stream)).collect();
            directive.signature.contexts = all.leak();
        }
    }
    sections
}

fn enter_stream(c: &mut Call) {
    c.draft.enter_stream();
    c.draft.declare_variables(c.node.children());
    let scope = c.enter(Context::Stream, |c, _| {
        c.draft.leave_stream();
        Ok(())
    });
    scope.location.real_ip.header = "proxy_protocol".into();
}

fn add_server(c: &mut Call, scope: Scope) -> Result {
    let location = c.draft.add_location(scope.location);
    let mut server = Server { location, ..scope.server };
    if server.names.is_empty() {
        server.names.push(ServerName::Exact(Vec::new()));
    }
    c.http().servers.push(server);
    let has = |name: &str| c.node.children().iter().any(|node| node.name == name.as_bytes());
    if !has("listen") {
        return Err(Fault::new("no \"listen\" is defined for server", "add one"));
    } else if !has("proxy_pass") && !has("return") {
        return Err(Fault::new("no handler for server", "add \"proxy_pass\" or \"return\""));
    }
    Ok(())
}

fn pass(c: &mut Call) -> Result {
    let template = c.template()?;
    let target = if template.as_literal().is_some() {
        let url = upstream::address(c, c.arg())?;
        StreamTarget::Fixed(upstream::find_or_imply(c, &url)?)
    } else {
        StreamTarget::Dynamic(template)
    };
    act(c, StreamAction::Pass(target))
}

fn act(c: &mut Call, action: StreamAction) -> Result {
    match c.server().stream.action.replace(action) {
        Some(_) => Err(Fault::new("the server has both \"proxy_pass\" and \"return\"", "keep one")),
        None => Ok(()),
    }
}
