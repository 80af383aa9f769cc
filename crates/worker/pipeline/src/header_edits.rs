//! `more_set_headers`, `more_clear_headers`, and their twins for the request.

use request::Request;
use settings::{EditMode, HeaderEdit};
use variables::Variables;
use wire::http1::request::host_of;
use wire::{Head, Headers, text};

/// The error is the status to answer with.
pub fn edit_request(request: &mut Request) -> Result<(), u16> {
    let credential = request.head().headers.get("authorization").map(Vec::from);
    for edit in &request.location().header_edits.request {
        if !suits_type(edit, &request.head().headers) {
            continue;
        }
        for (name, value) in &edit.fields {
            let value = request.rendered(value);
            if name.eq_ignore_ascii_case("host") && !value.is_empty() {
                // `$host` follows, and may go into a path or a cache key.
                let Ok(host) = host_of(&value) else {
                    tracing::error!("invalid \"Host\" {value:?} to set{}", request.context());
                    return Err(400);
                };
                request.reroute().host = host.into();
                request.reroute().host.make_ascii_lowercase();
            }
            change(request.edit_fields(), edit.mode, name, &value);
            if credential.is_some()
                && credential.as_deref() != request.head().headers.get("authorization")
            {
                request.reroute().lost_credential = true;
            }
        }
    }
    Ok(())
}

pub fn edit_response(request: &mut Request, head: &mut Head) {
    request.showing(head, |request| {
        for edit in &request.location().header_edits.response {
            let head = &request.record.sent.head;
            let suits_status = edit.statuses.is_empty() || edit.statuses.contains(&head.status);
            if suits_status && suits_type(edit, &head.headers) {
                for (name, value) in &edit.fields {
                    let value = request.rendered(value);
                    change_response(request, edit.mode, name, &value);
                }
            }
        }
    });
}

/// Some fields are added only later, from the options and the length.
fn change_response(request: &mut Request, mode: EditMode, name: &str, value: &[u8]) {
    let (head, options) = (&mut request.record.sent.head, &mut request.options);
    let is = |known: &str| name.eq_ignore_ascii_case(known);
    let removes = value.is_empty() && mode != EditMode::Append;
    if is("content-length") {
        head.length.take_if(|_| removes && options.is_whole());
        return;
    }
    options.omits_server |= removes && is("server");
    options.omits_date |= removes && is("date");
    // A body that lacks its beginning can only go out as a range.
    options.ranges &= !(removes && is("accept-ranges") && options.is_whole());
    change(&mut head.headers, mode, name, value);
}

fn suits_type(edit: &HeaderEdit, fields: &Headers) -> bool {
    edit.types.as_ref().is_none_or(|it| it.contains(fields.get("content-type").unwrap_or_default()))
}

fn change(fields: &mut Headers, mode: EditMode, name: &str, value: &[u8]) {
    match (name.strip_suffix('*'), mode) {
        (Some(start), _) => {
            fields
                .retain(|name, _| text::strip_prefix_ignore_case(name, start.as_bytes()).is_none());
        }
        (None, EditMode::Replace) if !fields.contains(name) => return,
        (None, EditMode::Set | EditMode::Replace) => fields.remove(name),
        (None, EditMode::Append) => {}
    }
    if !value.is_empty() {
        fields.push(name, value);
    }
}
