//! Clients' bytes in a form that a terminal only shows.

use std::borrow::Cow;
use std::fmt::Write;

use serde::Serialize;

/// A dash for nothing. Bytes that are not UTF-8 become `\xff`.
pub fn shown(bytes: &[u8]) -> String {
    let chunks = bytes.utf8_chunks();
    let text: String = chunks
        .map(|it| format!("{}{}", inspect::printable(it.valid()), it.invalid().escape_ascii()))
        .collect();
    if text.is_empty() { "-".into() } else { text }
}

/// For JSON, where nothing is `null`.
pub fn optional(bytes: &[u8]) -> Option<Cow<'_, str>> {
    (!bytes.is_empty()).then(|| String::from_utf8_lossy(bytes))
}

/// One line. JSON itself would let DEL, the C1 controls and the like through.
pub fn push_json(out: &mut String, value: &impl Serialize) {
    for one in serde_json::to_string(value).unwrap_or_default().chars() {
        if inspect::steers(one) {
            let _ = write!(out, "\\u{:04x}", u32::from(one));
        } else {
            out.push(one);
        }
    }
    out.push('\n');
}
