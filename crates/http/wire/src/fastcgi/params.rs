//! The start of a request: its role and its parameters.

use super::record::{BEGIN_REQUEST, PARAMS, push_record, push_stream};
use crate::Scratch;

const RESPONDER: u8 = 1;
/// php-fpm reads each record by itself, so a pair must not straddle two if that can be helped.
const RECORD_SIZE: usize = 32 << 10;

/// Writes all the records that come before a request's content.
pub struct Params<'a> {
    out: &'a mut Vec<u8>,
    pairs: Scratch,
}

impl<'a> Params<'a> {
    /// With `keep_connection`, the application is asked not to close after this request.
    pub fn begin(out: &'a mut Vec<u8>, keep_connection: bool) -> Self {
        push_record(out, BEGIN_REQUEST, &[0, RESPONDER, keep_connection.into(), 0, 0, 0, 0, 0]);
        Self { out, pairs: Scratch::new() }
    }

    pub fn push(&mut self, name: &[u8], value: &[u8]) {
        if self.pairs.len() + name.len() + value.len() > RECORD_SIZE {
            push_stream(self.out, PARAMS, &self.pairs);
            self.pairs.clear();
        }
        for length in [name.len(), value.len()] {
            match u8::try_from(length) {
                Ok(short @ ..0x80) => self.pairs.push(short),
                _ => self.pairs.extend_from_slice(&(length as u32 | 1 << 31).to_be_bytes()),
            }
        }
        self.pairs.extend_from_slice(name);
        self.pairs.extend_from_slice(value);
    }

    pub fn finish(self) {
        push_stream(self.out, PARAMS, &self.pairs);
        push_record(self.out, PARAMS, &[]);
    }
}
