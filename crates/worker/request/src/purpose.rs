//! What a request is for, beyond what its client sent.

/// It survives internal redirects. The default is a request for whatever its target names.
#[derive(Default)]
pub struct Purpose {
    /// The slice that is wanted, and the cache's work that the request is to go on with.
    pub cache: cache_engine::Context,
    /// `$slice_range` is empty, so that the origin is asked for the whole object.
    pub unsliced: bool,
    /// It is an `auth_request`, or serves one, for a request with this method.
    pub authorizes: Option<wire::Method>,
}
