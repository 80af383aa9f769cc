//! `http2_body_preread_size`: a narrow window until a body is asked for, and a usual one after.
//!
//! `h2` has one width for all streams, and cannot widen one. So it is given the usual width, the
//! client is told the narrow one, and the difference is granted in frames of our own.

use std::cell::{Cell, RefCell};
use std::task::Waker;

/// The protocol's default, which a client may use until it has seen our settings.
const USUAL_WINDOW: u32 = 65_535;
const FRAME_HEADER: usize = 9;
const WINDOW_UPDATE: u8 = 0x8;
const INITIAL_WINDOW_SIZE: [u8; 2] = [0, 0x4];

pub(super) struct Preread {
    size: u32,
    is_announced: Cell<bool>,
    /// Frames that wait for a gap between `h2`'s.
    grants: RefCell<Vec<u8>>,
    connection: Waker,
}

impl Preread {
    pub fn new(size: usize, connection: Waker) -> Self {
        let size = size.min(i32::MAX as usize) as u32;
        Self { size, is_announced: Cell::new(false), grants: RefCell::default(), connection }
    }

    /// The window of a stream whose body is being read.
    pub fn full_window(&self) -> u32 {
        self.size.max(USUAL_WINDOW)
    }

    /// To be called once for a stream, when its body is first asked for.
    pub fn widen(&self, stream: u32) {
        let more = self.full_window() - self.size;
        if more > 0 {
            let frame =
                [&[0, 0, 4, WINDOW_UPDATE, 0][..], &stream.to_be_bytes(), &more.to_be_bytes()];
            self.grants.borrow_mut().extend(frame.concat());
            self.connection.wake_by_ref();
        }
    }

    /// To be called when `h2` flushes, so that `output` ends with a whole frame. The first time, it
    /// is the SETTINGS frame alone.
    #[inline]
    pub fn amend(&self, output: &mut Vec<u8>) {
        if !self.is_announced.replace(true) {
            let settings = output.get_mut(FRAME_HEADER..).unwrap_or_default().chunks_exact_mut(6);
            for setting in settings.filter(|setting| setting[..2] == INITIAL_WINDOW_SIZE) {
                setting[2..].copy_from_slice(&self.size.to_be_bytes());
            }
        }
        output.append(&mut self.grants.borrow_mut());
    }
}
