//! Frames, whose payloads pass in pieces as they arrive.

use bytes::{Buf, Bytes};

pub const DATA: u64 = 0;
pub const HEADERS: u64 = 1;
pub const CANCEL_PUSH: u64 = 3;
pub const SETTINGS: u64 = 4;
pub const GOAWAY: u64 = 7;
pub const MAX_PUSH_ID: u64 = 0xd;

/// Whether RFC 9114 defines or forbids this type. A frame of any other is skipped.
pub fn is_known(kind: u64) -> bool {
    matches!(kind, 0..=9 | MAX_PUSH_ID)
}

/// Takes one of QUIC's variable-length integers, if all of it is there.
#[inline]
pub fn take_number(input: &mut &[u8]) -> Option<u64> {
    let length = 1usize << (input.first()? >> 6);
    let bytes = input.split_off(..length)?;
    Some(
        bytes[1..].iter().fold(u64::from(bytes[0] & 0x3f), |all, &byte| all << 8 | u64::from(byte)),
    )
}

/// `number` must be below 2⁶².
#[inline]
pub fn push_number(out: &mut Vec<u8>, number: u64) {
    match number {
        ..0x40 => out.push(number as u8),
        0x40..0x4000 => out.extend((number as u16 | 0x4000).to_be_bytes()),
        0x4000..0x4000_0000 => out.extend((number as u32 | 0x8000_0000).to_be_bytes()),
        _ => out.extend((number | 3 << 62).to_be_bytes()),
    }
}

pub fn push(out: &mut Vec<u8>, kind: u64, payload: &[u8]) {
    push_number(out, kind);
    push_number(out, payload.len() as u64);
    out.extend_from_slice(payload);
}

/// Appends what goes before `length` bytes of a body.
#[inline]
pub fn push_data_header(out: &mut Vec<u8>, length: usize) {
    push_number(out, DATA);
    push_number(out, length as u64);
}

/// An integer that may arrive a byte at a time.
#[derive(Debug, Default)]
pub struct Number {
    value: u64,
    missing: u8,
}

impl Number {
    #[inline]
    pub fn take(&mut self, input: &mut Bytes) -> Option<u64> {
        loop {
            let byte = input.try_get_u8().ok()?;
            *self = match self.missing {
                0 => Self { value: (byte & 0x3f).into(), missing: (1 << (byte >> 6)) - 1 },
                missing => Self { value: self.value << 8 | u64::from(byte), missing: missing - 1 },
            };
            if self.missing == 0 {
                return Some(self.value);
            }
        }
    }
}

/// Some of a frame's payload. The first piece comes as soon as the frame's header has.
pub struct Piece {
    pub kind: u64,
    pub bytes: Bytes,
    /// How much of the payload is still to come.
    pub left: u64,
}

#[derive(Debug, Default)]
pub struct Frames {
    number: Number,
    kind: Option<u64>,
    left: u64,
}

impl Frames {
    /// `None` once `input` is used up.
    #[inline]
    pub fn next(&mut self, input: &mut Bytes) -> Option<Piece> {
        let kind = match self.kind {
            Some(kind) => kind,
            None => *self.kind.insert(self.number.take(input)?),
        };
        if self.left == 0 {
            self.left = self.number.take(input)?;
        } else if input.is_empty() {
            return None;
        }
        let bytes = input.split_to(self.left.min(input.len() as u64) as usize);
        self.left -= bytes.len() as u64;
        self.kind = (self.left > 0).then_some(kind);
        Some(Piece { kind, bytes, left: self.left })
    }

    pub fn is_between_frames(&self) -> bool {
        self.kind.is_none() && self.number.missing == 0
    }
}
