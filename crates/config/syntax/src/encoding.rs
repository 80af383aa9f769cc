//! Files as editors save them.

/// Turns UTF-16 and UTF-32 into UTF-8, drops a byte-order mark, and makes every line end in LF.
/// Any other bytes stay as they are, as in nginx, so Latin-1 needs no guess.
pub fn decode(bytes: &[u8]) -> Result<Vec<u8>, &'static str> {
    let wide = match bytes {
        [0xff, 0xfe, 0, 0, ..] => Some(utf32(bytes, u32::from_le_bytes)),
        [0, 0, 0xfe, 0xff, ..] => Some(utf32(bytes, u32::from_be_bytes)),
        [0xff, 0xfe, ..] | [1..=127, 0, ..] => Some(utf16(bytes, u16::from_le_bytes)),
        [0xfe, 0xff, ..] | [0, 1..=127, ..] => Some(utf16(bytes, u16::from_be_bytes)),
        _ => None,
    };
    let wide =
        wide.map(|text| text.ok_or("it starts as UTF-16 or UTF-32 but is not")).transpose()?;
    let text = wide.as_ref().map_or(bytes, |text| text.as_bytes());
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    // DOS ends a file with Ctrl-Z.
    let text = text.strip_suffix(b"\x1a").unwrap_or(text);
    if text.contains(&0) {
        return Err("it has NUL bytes, so it is not text");
    }
    Ok(unix_line_ends(text))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    units.iter().copied().map(unit).map(char::from_u32).collect()
}

fn unix_line_ends(text: &[u8]) -> Vec<u8> {
    if !text.contains(&b'\n') {
        return text.iter().map(|&byte| if byte == b'\r' { b'\n' } else { byte }).collect();
    }
    let mut unix = Vec::with_capacity(text.len());
    for &byte in text {
        while byte == b'\n' && unix.pop_if(|last| *last == b'\r').is_some() {}
        unix.push(byte);
    }
    unix
}
