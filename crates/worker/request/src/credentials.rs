//! The name and password of Basic authentication (RFC 7617).

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use wire::{Headers, Scratch, text};

pub struct Credentials {
    text: Scratch,
    colon: usize,
}

impl Credentials {
    /// `None` if there are none, or they are malformed or name nobody.
    pub fn of(headers: &Headers) -> Option<Self> {
        let encoded = text::strip_prefix_ignore_case(headers.get("authorization")?, b"basic ")?;
        let unpadded = encoded.trim_ascii().split(|&byte| byte == b'=').next()?;
        let mut text = Scratch::new();
        STANDARD_NO_PAD.decode_vec(unpadded, &mut text).ok()?;
        let colon = text.iter().position(|&byte| byte == b':').filter(|&at| at > 0)?;
        Some(Self { text, colon })
    }

    pub fn user(&self) -> &[u8] {
        &self.text[..self.colon]
    }

    pub fn password(&self) -> &[u8] {
        &self.text[self.colon + 1..]
    }
}
