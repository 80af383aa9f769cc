use crate::call::Call;
use syntax::{Fault, Result, quote, read_bounded};

/// A connection keeps a little state for each stream that its client may open.
const MOST_STREAMS: u64 = 65_536;

section! { "HTTP/3"
    "http3" "on | off" in HTTP_SERVER = "on"
        "Whether the server answers on its `listen ... quic` addresses. \
         The other directives of this section are taken from an address's default server."
        |c| c.server().http3.is_on = c.flag()?;
    "http3_max_concurrent_streams" "NUMBER" in HTTP_SERVER = "128"
        "How many requests one HTTP/3 connection has open."
        |c| c.server().http3.max_concurrent_streams = c.number_in(c.arg(), 1, MOST_STREAMS)?;
    "http3_stream_buffer_size" "SIZE" in HTTP_SERVER = "64k"
        "How much of a request a client may send ahead of what has been read."
        |c| c.server().http3.stream_buffer_size = c.buffer_of(c.arg())?;
    "quic_retry" "on | off" in HTTP_SERVER = "off"
        "Makes every new client prove its address, which costs it a round trip. Under load that is done anyway."
        |c| c.server().http3.retry = c.flag()?;
    "quic_gso" "on | off" in HTTP_SERVER = "on"
        "Sends many packets in one call. A worker stops doing so if the kernel refuses. nginx's default is `off`."
        |c| c.server().http3.gso = c.flag()?;
    "quic_host_key" "FILE" in HTTP_SERVER
        "A secret of any bytes, for stateless resets and address tokens that hold after a restart. \
         Without it, a random one lasts through reloads and upgrades."
        |c| c.server().http3.host_key = Some(host_key(c)?);
    "quic_active_connection_id_limit" "NUMBER" in HTTP_SERVER
        "A tuning hint, of at least 2. Five of a client's connection IDs are kept, whatever it says."
        |c| c.number_from::<u64>(c.arg(), 2)?;
    "quic_bpf" "on | off" in MAIN = "on"
        "Has the kernel steer each packet to its connection's worker, which needs no privilege. \
         Without it, workers pass stray packets on. nginx's default is `off`."
        |c| c.main().quic_bpf = c.flag()?;
}

fn host_key(c: &Call) -> Result<Vec<u8>> {
    let path = c.path_under(c.draft.layout.directory(), c.arg())?;
    let why = match read_bounded(&path) {
        Ok(key) if !key.is_empty() => return Ok(key),
        Ok(_) => "it is empty".into(),
        Err(error) => error.to_string(),
    };
    let message = format!("cannot load {} ({why})", quote(&*path.to_string_lossy()));
    Err(Fault::new(message, "make it with \"openssl rand -out FILE 32\""))
}
