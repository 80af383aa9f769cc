//! Reads a client's streams for the property test and the fuzz target.

use bytes::Bytes;
use wire::http3::{ConnectionError, Decoder, OneWayKinds, OneWayReader, Part, RequestReader};

/// `input` is the length of a one-way stream in a byte, that stream, and then a request's. Returns
/// the request as HTTP/1 would have it.
pub fn read(input: &[u8], piece: usize) -> Result<Vec<u8>, ConnectionError> {
    let Some((&length, streams)) = input.split_first() else { return Ok(Vec::new()) };
    let (one_way, request) = streams.split_at(streams.len().min(length.into()));
    let (mut decoder, mut kinds) = (Decoder::default(), OneWayKinds::default());
    let mut reader = OneWayReader::default();
    for piece in one_way.chunks(piece) {
        reader.read(Bytes::copy_from_slice(piece), &mut kinds, &mut decoder)?;
    }
    let (mut reader, mut text) = (RequestReader::new(1000), Vec::new());
    for mut piece in request.chunks(piece).map(Bytes::copy_from_slice) {
        while let Some(part) = reader.next(&mut piece)? {
            match part {
                Part::Head(section) => {
                    let Some(incoming) = decoder.head(0, &section, 1000)? else {
                        return Ok(b"blocked".into());
                    };
                    let head = incoming.head;
                    let is_word = |text: &[u8]| text.iter().all(|&byte| byte > b' ');
                    assert!(is_word(head.method_name()) && is_word(head.target()));
                    assert!(
                        head.headers.iter().all(|(name, _)| is_word(name) && !name.contains(&b':'))
                    );
                    text.extend([head.line(), b"\r\n", head.headers.as_bytes()].concat());
                }
                Part::LongHead => text.extend(b"long"),
                Part::Data(data) => text.extend(data),
            }
        }
    }
    reader.end().map(|()| text)
}
