use super::filters::media_types;
use crate::call::Call;
use settings::{GzipProxied, Precompressed};
use syntax::Result;

section! { "Compression"
    "gzip" "on | off" in LEVELS_IF = "off"
        "Compresses responses for clients that accept it. What is cached is compressed once, and stored."
        |c| c.location().codings.gzip.enabled = c.flag()?;
    "gzip_comp_level" "NUMBER" in LEVELS = "1"
        "From 1, the fastest, to 9."
        |c| c.location().codings.gzip.level = c.number_in(c.arg(), 1, 9)?;
    "gzip_min_length" "SIZE" in LEVELS = "20"
        "A body that is known to be shorter is not compressed."
        |c| c.location().codings.gzip.min_length = c.size()?;
    "gzip_types" "TYPE..." in LEVELS = "text/html", repeats
        "The media types to compress, with `text/html`. `*` is any."
        |c| media_types(c, |location| &mut location.codings.gzip.types)?;
    "gzip_vary" "on | off" in LEVELS = "off"
        "Whether to add `Vary: Accept-Encoding`, for any coding."
        |c| c.location().codings.vary = c.flag()?;
    "gzip_http_version" "1.0 | 1.1" in LEVELS = "1.1"
        "The oldest version of HTTP that gets compression."
        |c| c.location().codings.gzip_clients.http_1_0 = c.choice(&[("1.0", true), ("1.1", false)])?;
    "gzip_proxied" "off | any | [expired] [no-cache] [no-store] [private] [no_last_modified] [no_etag] [auth] [any]"
        in LEVELS = "off", repeats
        "When a request with `Via` gets compression."
        |c| gzip_proxied(c)?;
    "gzip_disable" "PATTERN..." in LEVELS, repeats
        "User agents that get no compression. `msie6` stands for those browsers."
        |c| gzip_disable(c)?;
    "gzip_static" "on | off | always" in LEVELS = "off"
        "Sends `FILE.gz`, if it exists, in place of `FILE`."
        |c| c.location().codings.gzip.precompressed = precompressed(c)?;
    "gunzip" "on | off" in LEVELS = "off"
        "Decompresses a gzip response for a client that does not accept it."
        |c| c.location().codings.gunzip = c.flag()?;
    "brotli" "on | off" in LEVELS_IF = "off"
        "As `gzip`, for `br`. Where the client's weights are equal, it comes first."
        |c| c.location().codings.brotli.enabled = c.flag()?;
    "brotli_comp_level" "NUMBER" in LEVELS = "6"
        "From 0, the fastest, to 11."
        |c| c.location().codings.brotli.level = c.number_in(c.arg(), 0, 11)?;
    "brotli_min_length" "SIZE" in LEVELS = "20"
        "As `gzip_min_length`."
        |c| c.location().codings.brotli.min_length = c.size()?;
    "brotli_types" "TYPE..." in LEVELS = "text/html", repeats
        "As `gzip_types`."
        |c| media_types(c, |location| &mut location.codings.brotli.types)?;
    "brotli_window" "SIZE" in LEVELS = "512k"
        "How far back a match may lie: a power of two from 1k to 16m."
        |c| c.location().codings.brotli.window = window(c)?;
    "brotli_static" "on | off | always" in LEVELS = "off"
        "Sends `FILE.br`, if it exists, in place of `FILE`."
        |c| c.location().codings.brotli.precompressed = precompressed(c)?;
    "zstd" "on | off" in LEVELS_IF = "off"
        "As `gzip`, for `zstd`. Where the client's weights are equal, it comes before `gzip`."
        |c| c.location().codings.zstd.enabled = c.flag()?;
    "zstd_comp_level" "NUMBER" in LEVELS = "1"
        "From 1, the fastest, to 22."
        |c| c.location().codings.zstd.level = c.number_in(c.arg(), 1, 22)?;
    "zstd_min_length" "SIZE" in LEVELS = "20"
        "As `gzip_min_length`."
        |c| c.location().codings.zstd.min_length = c.size()?;
    "zstd_types" "TYPE..." in LEVELS = "text/html", repeats
        "As `gzip_types`."
        |c| media_types(c, |location| &mut location.codings.zstd.types)?;
    "zstd_static" "on | off | always" in LEVELS = "off"
        "Sends `FILE.zst`, if it exists, in place of `FILE`."
        |c| c.location().codings.zstd.precompressed = precompressed(c)?;
}

fn precompressed(c: &Call) -> Result<Precompressed> {
    use Precompressed::*;
    c.choice(&[("on", On), ("off", Off), ("always", Always)])
}

fn window(c: &Call) -> Result<u8> {
    let size: u64 = c.size()?;
    (10..=24)
        .find(|bits| size == 1 << bits)
        .ok_or_else(|| c.invalid(c.arg(), "it must be a power of two from 1k to 16m"))
}

fn gzip_proxied(c: &mut Call) -> Result {
    let mut when =
        if c.first { GzipProxied::default() } else { c.location().codings.gzip_clients.proxied };
    for word in c.args {
        match word.as_slice() {
            b"off" => {}
            b"any" => when.any = true,
            b"auth" => when.auth = true,
            b"expired" => when.expired = true,
            b"no-cache" => when.no_cache = true,
            b"no-store" => when.no_store = true,
            b"private" => when.private = true,
            b"no_last_modified" => when.no_last_modified = true,
            b"no_etag" => when.no_etag = true,
            _ => return Err(c.unknown(word)),
        }
    }
    c.location().codings.gzip_clients.proxied =
        if c.args.iter().any(|word| word == b"off") { GzipProxied::default() } else { when };
    Ok(())
}

fn gzip_disable(c: &mut Call) -> Result {
    let (msie6, texts): (Vec<_>, Vec<_>) = c.args.iter().partition(|word| *word == b"msie6");
    c.location().codings.gzip_clients.disable_msie6 |= !msie6.is_empty();
    let patterns =
        texts.iter().map(|text| c.draft.pattern(text, true)).collect::<Result<Vec<_>>>()?;
    c.extend(patterns, |c| &mut c.location().codings.gzip_clients.disable);
    Ok(())
}
