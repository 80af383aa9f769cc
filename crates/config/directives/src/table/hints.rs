//! Directives that tune nginx's internals. They are checked, and have no effect.

use super::{Directive, Section};
use crate::call::Call;
use crate::context::{self, EVENTS, HTTP, HTTP_SERVER, LEVELS, MAIN, STREAM_LEVELS};
use crate::signature::Signature;
use syntax::Result;

/// Contexts, syntax, and the names that share them.
const HINTS: &[(context::Set, &str, &str)] = &[
    (MAIN, "on | off", "pcre_jit ssl_object_cache_inheritable"),
    (MAIN, "TIME", "timer_resolution"),
    // A directive of a module that is not built in is refused by itself.
    (MAIN, "FILE", "load_module"),
    (MAIN, "WORD...", "lock_file thread_pool ssl_engine debug_points"),
    (EVENTS, "on | off", "multi_accept accept_mutex"),
    (EVENTS, "TIME", "accept_mutex_delay"),
    (EVENTS, "NUMBER", "epoll_events worker_aio_requests"),
    (EVENTS, "WORD", "use debug_connection"),
    (
        HTTP,
        "SIZE",
        "map_hash_bucket_size map_hash_max_size server_names_hash_bucket_size server_names_hash_max_size \
         variables_hash_bucket_size variables_hash_max_size http2_recv_buffer_size",
    ),
    (
        HTTP_SERVER,
        "SIZE",
        "connection_pool_size request_pool_size ssl_buffer_size http2_pool_size http2_streams_index_size \
         http2_max_field_size http2_max_header_size http2_max_requests http2_max_concurrent_pushes",
    ),
    (HTTP_SERVER, "TIME", "http2_idle_timeout http2_recv_timeout ssl_dyn_rec_timeout"),
    (HTTP_SERVER, "SIZE", "ssl_dyn_rec_size_lo ssl_dyn_rec_size_hi"),
    (HTTP_SERVER, "NUMBER", "ssl_dyn_rec_threshold"),
    (HTTP_SERVER, "on | off", "ssl_stapling_verify ssl_certificate_compression ssl_dyn_rec_enable"),
    (HTTP_SERVER, "WORD...", "ssl_stapling_file ssl_stapling_responder ssl_certificate_cache"),
    (
        LEVELS,
        "on | off",
        "tcp_nopush aio_write open_file_cache_errors open_file_cache_events client_body_in_single_buffer \
         http2_push_preload tcp_nodelay",
    ),
    (
        LEVELS,
        "SIZE",
        "sendfile_max_chunk postpone_output send_lowat read_ahead directio_alignment types_hash_bucket_size \
         types_hash_max_size subrequest_output_buffer_size http2_chunk_size gzip_window gzip_hash \
         proxy_headers_hash_bucket_size proxy_headers_hash_max_size *_busy_buffers_size \
         *_temp_file_write_size *_send_lowat subs_line_buffer_size",
    ),
    (STREAM_LEVELS, "SIZE", "proxy_buffer_size"),
    (LEVELS, "TIME", "open_file_cache_valid keepalive_min_timeout"),
    (LEVELS, "NUMBER", "open_file_cache_min_uses"),
    (
        LEVELS,
        "NUMBER SIZE",
        "output_buffers subs_buffers gzip_buffers gunzip_buffers brotli_buffers zstd_buffers",
    ),
    (LEVELS, "SIZE", "referer_hash_bucket_size referer_hash_max_size"),
    (
        LEVELS,
        "WORD...",
        "aio directio open_file_cache open_log_file_cache proxy_ssl_certificate_cache http2_push \
         scgi_temp_path",
    ),
];

pub(super) fn section() -> Section {
    let rows = HINTS.iter().flat_map(|&(contexts, syntax, names)| {
        names
            .split_whitespace()
            .map(move |name| Signature::new(name, syntax, contexts, "").repeats())
            .map(|signature| Directive { signature, apply: check })
    });
    Section::new("Tuning hints", rows.collect())
}

fn check(c: &mut Call) -> Result {
    match c.directive.syntax {
        "on | off" => c.flag().map(drop),
        "TIME" => c.time().map(drop),
        "SIZE" => c.size::<u64>().map(drop),
        "NUMBER" => c.number::<u64>().map(drop),
        "NUMBER SIZE" => c.buffers().map(drop),
        _ => Ok(()),
    }
}
