//! FastCGI 1.0, from the web server's side, with one request per connection at a time.
//!
//! ```text
//! ──▶ BEGIN_REQUEST  PARAMS… PARAMS()  STDIN… STDIN()
//! ◀── STDOUT… (a CGI head, then the content; STDERR may come between)  END_REQUEST
//! ```

mod head;
mod params;
mod record;

pub use head::{parse_head, parse_stored, push_stored};
pub use params::Params;
pub use record::{Decoder, Event, RecordError, push_end_of_stdin, push_stdin};
