use crate::call::Call;
use settings::*;
use syntax::{Fault, Result, quote};

/// These are made for each connection, after all else.
const OF_THE_CONNECTION: [&str; 3] = ["connection", "keep-alive", "transfer-encoding"];

section! { "Editing headers"
    "more_set_headers" "[-s STATUSES] [-t TYPES] [-a] HEADER..." in LEVELS_IF, repeats
        "Each header is `'Name: value'`, and replaces those of its name, or with `-a` joins them. An empty value \
         removes them. `-s` and `-t` take a quoted list, and limit it to those responses. The lines of outer \
         blocks run first, and all run before `expires` and `add_header`."
        |c| edit_response(c, true)?;
    "more_clear_headers" "[-s STATUSES] [-t TYPES] NAME..." in LEVELS_IF, repeats
        "Removes headers, also `Server` and `Date`. A name may end in `*`."
        |c| edit_response(c, false)?;
    "more_set_input_headers" "[-t TYPES] [-r] HEADER..." in LEVELS_IF, repeats
        "The same for the request, after the location's rewrites and before its access checks. With `-r`, only \
         a header that is there is set. The cache takes an `Authorization` that is set here for the client's own, \
         so give the origin a site's credential with `proxy_set_header`."
        |c| edit_request(c, true)?;
    "more_clear_input_headers" "[-t TYPES] NAME..." in LEVELS_IF, repeats
        "Removes headers of the request."
        |c| edit_request(c, false)?;
}

fn edit_request(c: &mut Call, sets: bool) -> Result {
    let edit = read(c, sets)?;
    c.location().header_edits.request.push(edit);
    Ok(())
}

fn edit_response(c: &mut Call, sets: bool) -> Result {
    let mut edit = read(c, sets)?;
    let is_fixed = |(name, value): &mut (String, Template)| {
        let is = |fixed: &str| name.eq_ignore_ascii_case(fixed);
        // Any length but the body's would let one response pass for two.
        OF_THE_CONNECTION.into_iter().any(is) || (is("content-length") && !value.is_empty())
    };
    for (name, _) in edit.fields.extract_if(.., is_fixed) {
        let message = format!("{} says where a response ends, and is left as it is", quote(name));
        c.warn(Fault::new(message, "use \"keepalive_timeout\" or \"chunked_transfer_encoding\""));
    }
    c.location().header_edits.response.push(edit);
    Ok(())
}

fn read(c: &Call, sets: bool) -> Result<HeaderEdit> {
    let (mut edit, mut words) = (HeaderEdit::default(), c.args.iter());
    while let Some(word) = words.next() {
        let mut list = || {
            let list =
                words.next().ok_or_else(|| format!("{} needs a list after it", quote(word)))?;
            c.text_of(list).map(|list| Vec::from_iter(list.split_whitespace().map(String::from)))
        };
        let is_option = || c.directive.syntax.contains(&format!("[{}", word.escape_ascii()));
        match word.as_slice() {
            b"-s" if is_option() => {
                for status in list()? {
                    edit.statuses.push(c.number_in(status.as_bytes(), 100, 999)?);
                }
            }
            b"-t" => edit.types.get_or_insert_default().listed.extend(list()?),
            b"-a" if is_option() => edit.mode = EditMode::Append,
            b"-r" if is_option() => edit.mode = EditMode::Replace,
            [b'-', ..] => return Err(c.unknown(word)),
            [] => {}
            _ => edit.fields.push(field(c, word, sets)?),
        }
    }
    if edit.fields.is_empty() {
        return Err(format!("no header in \"{}\" directive", c.directive.name).into());
    }
    Ok(edit)
}

fn field(c: &Call, word: &[u8], sets: bool) -> Result<(String, Template)> {
    let mut halves = word.splitn(2, |&byte| byte == b':').map(<[u8]>::trim_ascii);
    let name = c.header_name_of(halves.next().unwrap_or_default())?;
    let value = c.draft.template(halves.next().filter(|_| sets).unwrap_or_default())?;
    if name.ends_with('*') && !value.is_empty() {
        return Err(c.invalid(word, "a name that ends in \"*\" can only be removed"));
    }
    Ok((name, value))
}
