//! HTTP/3's frames (RFC 9114) and QPACK (RFC 9204), as a server meets them.
//!
//! ```text
//! request stream ─▶ RequestReader ─┬─ field section ─▶ Decoder ─▶ Incoming
//!                                  └─ body                ▲
//! one-way streams ─▶ OneWayReader ─── insertions ─────────┘
//! Head ─▶ push_head
//! ```

mod decoder;
mod encoder;
mod error;
mod frame;
mod one_way;
mod request;
mod table;

pub use decoder::Decoder;
pub use encoder::{push_head, push_trailers};
pub use error::{
    ConnectionError, INTERNAL_ERROR, NO_ERROR, REQUEST_CANCELLED, REQUEST_INCOMPLETE,
    REQUEST_REJECTED,
};
pub use frame::push_data_header;
pub use one_way::{DECODER_STREAM, OneWayKinds, OneWayReader, push_control_preface, push_goaway};
pub use request::{Part, RequestReader};
