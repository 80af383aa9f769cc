//! The first bytes of a zone, which mean the same in every layout. Through them a program can take
//! another version's zone out of service, and share its purge word.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::mem::offset_of;
use std::os::unix::fs::FileExt;
use std::sync::atomic::AtomicU64;

use memmap2::{MmapOptions, MmapRaw};

use super::header::MAGIC;
use super::{Header, Service};

const LAYOUT_AT: usize = 8;
const SERVICE_AT: usize = 12;
const SIZE_AT: usize = 16;
const PURGE_WORD_AT: usize = 40;
const LENGTH: usize = 48;

const _: () = assert!(
    offset_of!(Header, magic) == 0
        && offset_of!(Header, layout_version) == LAYOUT_AT
        && offset_of!(Header, service) == SERVICE_AT
        && offset_of!(Header, size) == SIZE_AT
        && offset_of!(Header, purge_sequence) == PURGE_WORD_AT
        && Service::Open as u32 == 0
        && Service::Sealed as u32 == 1
        && Service::Retired as u32 == 2,
    "other versions rely on the preamble"
);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Preamble {
    pub layout: u32,
    pub service: Service,
    pub size: u64,
}

impl Preamble {
    /// None unless `file` begins as a zone does.
    pub fn read(file: &File) -> Option<Preamble> {
        let mut bytes = [0; LENGTH];
        file.read_exact_at(&mut bytes, 0).ok()?;
        let short = |at: usize| bytes[at..].first_chunk().copied().map(u32::from_ne_bytes);
        let long = |at: usize| bytes[at..].first_chunk().copied().map(u64::from_ne_bytes);
        let service = Service::from_word(short(SERVICE_AT)?);
        let preamble = Preamble { layout: short(LAYOUT_AT)?, service, size: long(SIZE_AT)? };
        (long(0)? == MAGIC).then_some(preamble)
    }

    pub fn set_service(file: &File, service: Service) -> io::Result<()> {
        file.write_all_at(&(service as u32).to_ne_bytes(), SERVICE_AT as u64)
    }
}

/// The purge word in the preamble of a zone of any layout.
#[derive(Debug)]
pub struct PurgeWord(MmapRaw);

impl PurgeWord {
    pub(crate) fn map(file: &File) -> io::Result<PurgeWord> {
        if Preamble::read(file).is_none() {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "not a zone"));
        }
        MmapOptions::new().len(LENGTH).map_raw(file).map(PurgeWord)
    }

    #[inline]
    pub fn get(&self) -> &AtomicU64 {
        // SAFETY: the word is aligned and lies within the page-aligned mapping, which lives as long
        // as `self`. An atomic is valid for any bits and any concurrent write.
        unsafe { &*self.0.as_ptr().add(PURGE_WORD_AT).cast() }
    }
}
