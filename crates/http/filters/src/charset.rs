//! `charset`, which labels and never recodes.

use settings::{Charset, Template};
use wire::{Head, Scratch, text};

/// Adds the charset to a `Content-Type` that names none.
#[inline]
pub fn charset(head: &mut Head, settings: &Charset, render: impl FnOnce(&Template, &mut Vec<u8>)) {
    if let Some(template) = &settings.name {
        let mut name = Scratch::new();
        render(template, &mut name);
        label(head, &name, settings);
    }
}

fn label(head: &mut Head, name: &[u8], settings: &Charset) {
    // A browser may apply a redirect's charset to the page that it leads to.
    if name.is_empty() || matches!(head.status, 301 | 302) {
        return;
    }
    let Some(content_type) = head.headers.get("Content-Type") else { return };
    let mut parameters = content_type.split(|&byte| byte == b';').skip(1);
    match parameters
        .find_map(|parameter| text::strip_prefix_ignore_case(parameter.trim_ascii(), b"charset="))
    {
        None if settings.types.contains(content_type) => {
            let mut labelled = Scratch::from(content_type);
            labelled.extend_from_slice(b"; charset=");
            labelled.extend_from_slice(name);
            head.headers.set("Content-Type", &*labelled);
        }
        // Another label on the same bytes would garble them.
        Some(own) if settings.override_origin && !own.eq_ignore_ascii_case(name) => {
            let (own, name) = (own.escape_ascii(), name.escape_ascii());
            tracing::error!("no \"charset_map\" between the charsets \"{own}\" and \"{name}\"");
        }
        _ => {}
    }
}
