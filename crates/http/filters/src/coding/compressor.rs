//! The three libraries, behind one face.

use std::io::{self, Write};
use std::mem;

use brotli::enc::StandardAlloc;
use brotli::enc::encode::{BrotliEncoderOperation, BrotliEncoderStateStruct};
use flate2::write::GzEncoder;
use settings::{Coding, Compression};
use zstd::stream::raw::CParameter;

/// zlib-rs's level 1 has fixed codes, and makes a fifth more bytes than that of zlib.
const LEAST_GZIP_LEVEL: u8 = 2;
/// Past this level, zstd takes up to 650 MiB for an input that is not known to be short, and a window
/// that clients need not accept (RFC 9659).
const LAST_FRUGAL_ZSTD_LEVEL: u8 = 8;
const SHORT_FOR_ZSTD: u64 = 1 << 20;
/// About 15 MiB.
const ZSTD_LIMITS: [CParameter; 3] =
    [CParameter::WindowLog(21), CParameter::ChainLog(21), CParameter::HashLog(20)];

/// What follows a piece of input.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Then {
    More,
    Flush,
    Finish,
}

pub(super) enum Compressor {
    Gzip(Box<GzEncoder<Vec<u8>>>),
    /// Not the library's writer, which would finish its work when a client that has left drops it.
    Brotli(Box<BrotliEncoderStateStruct<StandardAlloc>>),
    Zstd(zstd::Encoder<'static, Vec<u8>>),
}

impl Compressor {
    /// With the `length` of the input, a short one takes less memory.
    pub fn new(how: Compression, length: Option<u64>) -> io::Result<Self> {
        Ok(match how.coding {
            Coding::Gzip => {
                let level = flate2::Compression::new(how.level.max(LEAST_GZIP_LEVEL).into());
                Self::Gzip(Box::new(GzEncoder::new(Vec::new(), level)))
            }
            Coding::Brotli => {
                let mut state = Box::new(BrotliEncoderStateStruct::new(StandardAlloc::default()));
                let enough = length.map_or(u32::MAX, |it| it.max(1 << 10).ilog2() + 1);
                state.params.quality = how.level.into();
                state.params.lgwin = enough.min(how.window.into()) as i32;
                Self::Brotli(state)
            }
            Coding::Zstd => {
                let mut encoder = zstd::Encoder::new(Vec::new(), how.level.into())?;
                encoder.set_pledged_src_size(length)?;
                if how.level > LAST_FRUGAL_ZSTD_LEVEL && length.is_none_or(|it| it > SHORT_FOR_ZSTD)
                {
                    ZSTD_LIMITS.into_iter().try_for_each(|limit| encoder.set_parameter(limit))?;
                }
                Self::Zstd(encoder)
            }
        })
    }

    /// Takes all of `input`, and returns the output that is ready.
    pub fn run(&mut self, input: &[u8], then: Then) -> io::Result<Vec<u8>> {
        match self {
            Self::Gzip(encoder) => {
                write(&mut **encoder, input, then, GzEncoder::try_finish)?;
                Ok(mem::take(encoder.get_mut()))
            }
            Self::Zstd(encoder) => {
                write(encoder, input, then, zstd::Encoder::do_finish)?;
                Ok(mem::take(encoder.get_mut()))
            }
            Self::Brotli(state) => run_brotli(state, input, then),
        }
    }
}

fn write<W: Write>(
    encoder: &mut W,
    input: &[u8],
    then: Then,
    finish: impl FnOnce(&mut W) -> io::Result<()>,
) -> io::Result<()> {
    encoder.write_all(input)?;
    match then {
        Then::More => Ok(()),
        Then::Flush => encoder.flush(),
        Then::Finish => finish(encoder),
    }
}

fn run_brotli(
    state: &mut BrotliEncoderStateStruct<StandardAlloc>,
    input: &[u8],
    then: Then,
) -> io::Result<Vec<u8>> {
    let operation = match then {
        Then::More => BrotliEncoderOperation::BROTLI_OPERATION_PROCESS,
        Then::Flush => BrotliEncoderOperation::BROTLI_OPERATION_FLUSH,
        Then::Finish => BrotliEncoderOperation::BROTLI_OPERATION_FINISH,
    };
    let (mut output, mut buffer) = (Vec::new(), [0; 8 << 10]);
    let (mut unread, mut read) = (input.len(), 0);
    loop {
        let (mut room, mut written) = (buffer.len(), 0);
        let is_sound = state.compress_stream(
            operation,
            &mut unread,
            input,
            &mut read,
            &mut room,
            &mut buffer,
            &mut written,
            &mut None,
            &mut |_, _, _, _| (),
        );
        if !is_sound {
            return Err(io::Error::other("the brotli encoder failed"));
        }
        output.extend_from_slice(&buffer[..written]);
        if unread == 0 && !state.has_more_output() && (then != Then::Finish || state.is_finished())
        {
            return Ok(output);
        }
    }
}
