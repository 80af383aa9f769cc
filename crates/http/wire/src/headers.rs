//! Header fields, kept as they go on the wire.

use std::fmt;

use crate::{Scratch, text};

/// Bytes per entry of the index: the lengths of the name and of the value, as `u32`s.
const ENTRY: usize = 8;
/// `": "` and `"\r\n"`.
const PUNCTUATION: usize = 4;

/// An ordered list of fields. Names keep their spelling and are compared without case.
///
/// The fields lie in one buffer as `name: value\r\n`, so copying or sending them is a `memcpy`.
/// No value can hold CR, LF or NUL: they become spaces on the way in.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Headers {
    text: Scratch,
    index: Scratch,
    /// One bit per [`signature`] of the names ever pushed: most lookups are for absent fields.
    signatures: Signatures,
}

#[derive(Clone, Copy, Default, Eq)]
struct Signatures(u64);

impl PartialEq for Signatures {
    /// Bits outlive removed fields, so they say nothing about equality.
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[inline]
fn signature(name: &[u8]) -> u64 {
    let last = name.last().map_or(0, |byte| usize::from(byte | 0x20));
    1 << ((name.len() * 5 + last) % 64)
}

impl Headers {
    #[inline]
    pub fn new() -> Self {
        Self::default()
    }

    /// httparse has refused CR, LF and NUL already.
    pub(crate) fn parsed(fields: &[httparse::Header<'_>]) -> Self {
        let mut headers = Self::new();
        for field in fields {
            let start = headers.begin(field.name.as_bytes());
            headers.text.extend_from_slice(field.value);
            headers.finish(field.name.as_bytes(), start);
        }
        headers
    }

    pub fn len(&self) -> usize {
        self.index.len() / ENTRY
    }

    pub fn is_empty(&self) -> bool {
        self.index.is_empty()
    }

    /// The fields in HTTP/1 form, without the blank line.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.text
    }

    /// Names and values, in order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &[u8])> + Clone {
        let mut rest = self.text.as_slice();
        self.index.as_chunks::<ENTRY>().0.iter().map(move |entry| {
            let (name_len, value_len) = lengths(entry);
            let (line, after) = rest.split_at(name_len + value_len + PUNCTUATION);
            rest = after;
            split_line(line, name_len)
        })
    }

    /// The value of the first field called `name`.
    #[inline]
    pub fn get(&self, name: impl AsRef<[u8]>) -> Option<&[u8]> {
        let name = name.as_ref();
        if self.may_contain(name) { self.find(name) } else { None }
    }

    fn find(&self, name: &[u8]) -> Option<&[u8]> {
        self.iter().find(|(found, _)| found.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    /// The values of all fields called `name`.
    #[inline]
    pub fn get_all(&self, name: impl AsRef<[u8]>) -> impl Iterator<Item = &[u8]> {
        let candidates = if self.may_contain(name.as_ref()) { usize::MAX } else { 0 };
        self.iter()
            .take(candidates)
            .filter(move |(found, _)| found.eq_ignore_ascii_case(name.as_ref()))
            .map(|(_, value)| value)
    }

    /// The members of the comma-separated lists in all fields called `name`.
    pub fn list(&self, name: impl AsRef<[u8]>) -> impl Iterator<Item = &[u8]> {
        self.get_all(name).flat_map(text::split_list)
    }

    /// Whether [`Self::list`] has `token`, in any case.
    pub fn has_token(&self, name: impl AsRef<[u8]>, token: impl AsRef<[u8]>) -> bool {
        self.list(name).any(|member| member.eq_ignore_ascii_case(token.as_ref()))
    }

    #[inline]
    pub fn contains(&self, name: impl AsRef<[u8]>) -> bool {
        self.get(name).is_some()
    }

    /// Whether more than one field is called `name`.
    #[inline]
    pub fn is_repeated(&self, name: &str) -> bool {
        self.may_contain(name.as_bytes()) && self.get_all(name).nth(1).is_some()
    }

    #[inline]
    fn may_contain(&self, name: &[u8]) -> bool {
        self.signatures.0 & signature(name) != 0
    }

    /// Adds a field at the end. The caller vouches for `name`.
    #[inline]
    pub fn push(&mut self, name: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
        self.push_with(name, |out| out.extend_from_slice(value.as_ref()));
    }

    pub fn push_number(&mut self, name: impl AsRef<[u8]>, value: u64) {
        self.push_with(name, |out| text::push_number(out, value));
    }

    /// Adds a field whose value `write` appends to the buffer that it is given.
    #[inline]
    pub fn push_with(&mut self, name: impl AsRef<[u8]>, write: impl FnOnce(&mut Vec<u8>)) {
        let name = name.as_ref();
        let start = self.begin(name);
        write(&mut self.text);
        for byte in &mut self.text[start..] {
            *byte = if matches!(*byte, b'\r' | b'\n' | 0) { b' ' } else { *byte };
        }
        self.finish(name, start);
    }

    #[inline]
    fn begin(&mut self, name: &[u8]) -> usize {
        if self.text.capacity() == 0 {
            (self.text, self.index) = (Scratch::new(), Scratch::new());
        }
        self.text.extend_from_slice(name);
        self.text.extend_from_slice(b": ");
        self.text.len()
    }

    #[inline]
    fn finish(&mut self, name: &[u8], value_start: usize) {
        let entry = name.len() as u64 | ((self.text.len() - value_start) as u64) << 32;
        self.index.extend_from_slice(&entry.to_le_bytes());
        self.text.extend_from_slice(b"\r\n");
        self.signatures.0 |= signature(name);
    }

    /// Adds all of `other`'s fields at the end.
    pub fn append(&mut self, other: &Headers) {
        if self.text.capacity() == 0 {
            return self.clone_from(other);
        }
        self.text.extend_from_slice(&other.text);
        self.index.extend_from_slice(&other.index);
        self.signatures.0 |= other.signatures.0;
    }

    /// Replaces all fields called `name` with one at the end.
    pub fn set(&mut self, name: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
        self.remove(name.as_ref());
        self.push(name, value);
    }

    /// Removes all fields called `name`.
    #[inline]
    pub fn remove(&mut self, name: impl AsRef<[u8]>) {
        let name = name.as_ref();
        if self.may_contain(name) {
            self.retain(|found, _| !found.eq_ignore_ascii_case(name));
        }
    }

    /// Keeps the fields for whose name and value `keep` says so.
    pub fn retain(&mut self, mut keep: impl FnMut(&[u8], &[u8]) -> bool) {
        let (mut read, mut written, mut kept) = (0, 0, 0);
        let entries = self.index.as_chunks_mut::<ENTRY>().0;
        for position in 0..entries.len() {
            let (name_len, value_len) = lengths(&entries[position]);
            let line = read..read + name_len + value_len + PUNCTUATION;
            read = line.end;
            let (name, value) = split_line(&self.text[line.clone()], name_len);
            if keep(name, value) {
                if written != line.start {
                    self.text.copy_within(line.clone(), written);
                    entries[kept] = entries[position];
                }
                written += line.len();
                kept += 1;
            }
        }
        self.text.truncate(written);
        self.index.truncate(kept * ENTRY);
    }

    /// Gives back spare capacity, for headers that are kept long.
    pub fn trim(&mut self) {
        self.text.trim();
        self.index.trim();
    }

    /// What it keeps on the heap.
    pub fn buffers(&self) -> [&Vec<u8>; 2] {
        [&self.index, &self.text]
    }
}

#[inline]
fn lengths(entry: &[u8; ENTRY]) -> (usize, usize) {
    let packed = u64::from_le_bytes(*entry);
    (packed as u32 as usize, (packed >> 32) as usize)
}

#[inline]
fn split_line(line: &[u8], name_len: usize) -> (&[u8], &[u8]) {
    (&line[..name_len], &line[name_len + 2..line.len() - 2])
}

impl<N: AsRef<[u8]>, V: AsRef<[u8]>> FromIterator<(N, V)> for Headers {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(fields: I) -> Self {
        let mut headers = Self::new();
        fields.into_iter().for_each(|(name, value)| headers.push(name, value));
        headers
    }
}

impl fmt::Debug for Headers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text.fmt(f)
    }
}
