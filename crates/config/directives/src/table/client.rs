use crate::call::Call;
use settings::{BodyInFile, LingeringClose};
use syntax::Result;

section! { "Clients"
    "client_header_timeout" "TIME" in HTTP_SERVER = "60s"
        "How long a client may take to send a request's head."
        |c| c.server().head.timeout = c.time()?;
    "client_header_buffer_size" "SIZE" in HTTP_SERVER = "1k"
        "A head of this size is accepted whatever `large_client_header_buffers` says."
        |c| c.server().head.buffer_size = c.buffer_of(c.arg())?;
    "large_client_header_buffers" "NUMBER SIZE" in HTTP_SERVER = "4 8k"
        "A line of the head may fill one buffer, and the head all of them."
        |c| c.server().head.large_buffers = c.buffers()?;
    "max_headers" "NUMBER" in HTTP_SERVER = "1000"
        "How many header lines a request may have. More than 1,000 are never accepted."
        |c| c.server().head.max_headers = c.number()?;
    "ignore_invalid_headers" "on | off" in HTTP_SERVER = "on"
        "Whether to drop headers whose names have more than letters, digits and hyphens."
        |c| c.server().head.ignore_invalid_headers = c.flag()?;
    "underscores_in_headers" "on | off" in HTTP_SERVER = "off"
        "Whether a header's name may also have underscores."
        |c| c.server().head.underscores_in_headers = c.flag()?;
    "client_max_body_size" "SIZE" in LEVELS = "1m"
        "A larger body gets 413. `0` is no limit."
        |c| c.location().client.max_body_size = Some(c.size()?).filter(|&size| size != 0);
    "client_body_buffer_size" "SIZE" in LEVELS = "16k"
        "A larger body goes to a temporary file."
        |c| c.location().client.body_buffer_size = c.size()?;
    "client_body_timeout" "TIME" in LEVELS = "60s"
        "The longest pause in a request's body."
        |c| c.location().client.body_timeout = c.time()?;
    "client_body_temp_path" "DIRECTORY [LEVEL...]" in LEVELS = "client_body_temp"
        "Where large bodies are kept. The levels make no difference."
        |c| c.location().client.body_temp_path = c.path()?;
    "client_body_in_file_only" "on | clean | off" in LEVELS = "off"
        "Puts every body in the file `$request_body_file`. `on` leaves the file behind."
        |c| c.location().client.body_in_file =
            c.choice(&[("on", BodyInFile::Keep), ("clean", BodyInFile::Clean), ("off", BodyInFile::Off)])?;
    "send_timeout" "TIME" in LEVELS = "60s"
        "How long a client may go without reading. In HTTP/2 and HTTP/3, reading any stream of the connection counts."
        |c| c.location().client.send_timeout = c.time()?;
    "keepalive_timeout" "TIME [ANNOUNCED]" in LEVELS = "75s"
        "How long an idle connection is kept. `0` turns keep-alive off. The second time is sent in `Keep-Alive`."
        |c| keepalive_timeout(c)?;
    "keepalive_requests" "NUMBER" in LEVELS = "1000"
        "How many requests one connection serves."
        |c| c.location().client.keepalive_requests = c.number_in(c.arg(), 0, u64::MAX)?;
    "keepalive_time" "TIME" in LEVELS = "1h"
        "How long one connection takes new requests."
        |c| c.location().client.keepalive_time = c.time()?;
    "keepalive_disable" "none | [msie6] [safari]" in LEVELS = "msie6"
        "Browsers that get no keep-alive."
        |c| keepalive_disable(c)?;
    "lingering_close" "on | always | off" in LEVELS = "on"
        "Whether to read what a client still sends before closing, so that it gets the whole response."
        |c| c.location().client.lingering_close = c.choice(&[
            ("on", LingeringClose::On), ("always", LingeringClose::Always), ("off", LingeringClose::Off),
        ])?;
    "lingering_time" "TIME" in LEVELS = "30s"
        "How long that may take in all, once the response has reached the client. Until then `send_timeout` applies."
        |c| c.location().client.lingering_time = c.time()?;
    "lingering_timeout" "TIME" in LEVELS = "5s"
        "The longest pause during it."
        |c| c.location().client.lingering_timeout = c.time()?;
    "reset_timedout_connection" "on | off" in LEVELS = "off"
        "Whether a connection that timed out is reset, which frees its buffers at once."
        |c| c.location().client.reset_timedout_connection = c.flag()?;
    "sendfile" "on | off" in LEVELS_IF = "on"
        "Whether the kernel sends static and cached files without copying them. Where it refuses, they are copied."
        |c| c.location().client.sendfile = c.flag()?;
    "chunked_transfer_encoding" "on | off" in LEVELS = "on"
        "With `off`, a body of unknown length ends by closing the connection."
        |c| c.location().client.chunked_transfer_encoding = c.flag()?;
    "limit_rate" "SIZE" in LEVELS_IF = "0"
        "Bytes a second for each response. `0` is no limit. It takes variables."
        |c| c.location().client.limit_rate = c.size_template()?;
    "limit_rate_after" "SIZE" in LEVELS_IF = "0"
        "Bytes that are sent before the limit starts. It takes variables."
        |c| c.location().client.limit_rate_after = c.size_template()?;
    "http2" "on | off" in HTTP_SERVER = "off"
        "Offers HTTP/2: by ALPN over TLS, and else to clients that start with it."
        |c| c.server().http2 = c.flag()?;
    "http2_max_concurrent_streams" "NUMBER" in HTTP_SERVER = "128"
        "How many requests one HTTP/2 connection has open."
        |c| c.server().http2_max_concurrent_streams = c.number()?;
    "http2_body_preread_size" "SIZE" in HTTP_SERVER = "64k"
        "How much of a body a client may send before it is asked for."
        |c| c.server().http2_body_preread_size = if c.is("0") { 0 } else { c.buffer_of(c.arg())? };
}

fn keepalive_timeout(c: &mut Call) -> Result {
    c.location().client.keepalive_timeout = c.time()?;
    if let Some(announced) = c.args.get(1) {
        c.location().client.keepalive_header =
            Some(c.time_of(announced)?.as_secs()).filter(|&time| time != 0);
    }
    Ok(())
}

fn keepalive_disable(c: &mut Call) -> Result {
    let (mut msie6, mut safari) = (false, false);
    for word in c.args {
        match word.as_slice() {
            b"none" => {}
            b"msie6" => msie6 = true,
            b"safari" => safari = true,
            _ => return Err(c.unknown(word)),
        }
    }
    let client = &mut c.location().client;
    (client.keepalive_disable_msie6, client.keepalive_disable_safari) = (msie6, safari);
    Ok(())
}
