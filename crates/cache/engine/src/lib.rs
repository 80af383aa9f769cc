//! A worker's side of the cache: from a key to a response.
//!
//! | module | job |
//! |---|---|
//! | `caches` | what a worker calls: [`Cache::hot`], [`Cache::serve`], [`Cache::invalidate`] |
//! | `slices` | one response from many ranges of one version |
//! | `forms` | compressed forms of stored responses: finding one, or having it made once |
//! | `request` | the life of a request, as a state machine |
//! | `write` | fills and renewals, and reading a file as it grows |
//! | `protocol`, `served` | what the engine is asked, asks of an origin, and answers |
//! | `read` | lookups and the hot tier |
//! | `store` | one zone with its directory and purges; claims, waiting, open files |
//!
//! Each imports only those below it. `cache-rules` judges responses, `cache-index` orders the
//! fetches of all processes, and `cache-files` knows the format. Nothing here blocks.

mod caches;
mod clock;
mod forms;
mod protocol;
mod read;
mod request;
mod served;
mod slices;
mod store;
mod write;

pub use caches::{Cache, Caches};
pub use forms::{Form, FormRequest};
pub use protocol::{
    CacheRequest, Context, Failure, FetchOptions, Handover, Origin, Reply, Resumer, Slice,
    Subrequests, Subresponse,
};
pub use served::{Original, Served, Source};
pub use slices::{Flaw, Sequence};
