//! Decompressing a body as it passes, a turn's worth of output at a time.

use std::io;

use bytes::{Buf, Bytes};
use flate2::{Decompress, FlushDecompress, Status};
use wire::{Body, Chunk, Source};

use crate::intake::{Intake, TURN};

const LARGEST_WINDOW: u8 = 15;
/// Setting up for a member costs about as much as this many bytes, however short it is.
const MEMBER_COST: usize = 1 << 10;

pub fn wrap(body: Body) -> Body {
    let (intake, input) = (Intake::new(body), Bytes::new());
    Body::from_source(Inflating { intake, input, member: None, has_more: false })
}

struct Inflating {
    intake: Intake,
    input: Bytes,
    /// `None` between members, where the body may end.
    member: Option<Decompress>,
    /// The last step stopped for want of room.
    has_more: bool,
}

impl Source for Inflating {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        if self.input.is_empty() && !self.has_more {
            match self.intake.next().await? {
                Some(data) => self.input = data,
                None if self.member.is_none() => return Ok(None),
                None => return Err(failure("the body ends in the middle of its gzip stream")),
            }
        }
        let member = self.member.get_or_insert_with(|| Decompress::new_gzip(LARGEST_WINDOW));
        let (mut output, before) = (Vec::with_capacity(TURN), member.total_in());
        let status = member
            .decompress_vec(&self.input, &mut output, FlushDecompress::None)
            .map_err(failure)?;
        let read = (member.total_in() - before) as usize;
        self.input.advance(read);
        self.has_more = output.len() == output.capacity();
        if status == Status::StreamEnd {
            (self.member, self.has_more) = (None, false);
        }
        self.intake.account(output.len().max(read).max(MEMBER_COST)).await;
        Ok(Some(Chunk::Data(output.into())))
    }
}

fn failure(cause: impl std::fmt::Display) -> io::Error {
    tracing::error!("gunzip failed: {cause}");
    io::Error::new(io::ErrorKind::InvalidData, cause.to_string())
}
