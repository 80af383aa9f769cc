use crate::call::Call;
use crate::draft::Inheritance;
use settings::*;
use syntax::Result;

section! { "Responses"
    "add_header" "NAME VALUE [always]" in LEVELS_IF, repeats
        "Adds a header, unless its value is empty, to 200, 201, 204, 206 and redirects, or `always`."
        |c| c.extend([header(c)?], |c| &mut c.location().response.add_headers);
    "add_trailer" "NAME VALUE [always]" in LEVELS_IF, repeats
        "Adds a trailer in the same way."
        |c| c.extend([header(c)?], |c| &mut c.location().response.add_trailers);
    "add_header_inherit" "on | off | merge" in LEVELS_IF = "on"
        "Whether a block has the outer `add_header` lines: if it has none of its own, never, or after its own."
        |c| c.scope.inherited.add_headers.inheritance = inheritance(c)?;
    "add_trailer_inherit" "on | off | merge" in LEVELS_IF = "on"
        "The same for `add_trailer`."
        |c| c.scope.inherited.add_trailers.inheritance = inheritance(c)?;
    "expires" "[modified] TIME | @TIME | epoch | max | off" in LEVELS_IF = "off"
        "Sets `Expires` and `Cache-Control`. A negative time gives `no-cache`. It takes variables."
        |c| c.location().response.expires = expires(c)?;
    "server_tokens" "on | off | build" in LEVELS = "on"
        "Whether `Server` and error pages show the version."
        |c| c.location().response.server_tokens = c.choice(&[("on", true), ("off", false), ("build", true)])?;
    "charset" "NAME | off" in LEVELS_IF = "off"
        "Adds a charset to `Content-Type`. Nothing is recoded."
        |c| c.location().charset.name = Some(c.template()?).filter(|_| !c.is("off"));
    "source_charset" "NAME" in LEVELS_IF
        "Accepted only if it is the same as `charset`."
        |c| c.scope.inherited.source_charset = Some((c.arg().into(), c.node.place.clone()));
    "charset_types" "TYPE..." in LEVELS
        = "text/html text/xml text/plain text/vnd.wap.wml application/javascript application/rss+xml", repeats
        "The media types that get a charset, with `text/html`. `*` is any."
        |c| media_types(c, |location| &mut location.charset.types)?;
    "override_charset" "on | off" in LEVELS_IF = "off"
        "With `on`, a response that names another charset is logged as an error. It keeps its label."
        |c| c.location().charset.override_origin = c.flag()?;
    "sub_filter" "TEXT REPLACEMENT" in LEVELS, repeats
        "Replaces text in the body, in any letter case. Both take variables."
        |c| c.extend([substitution(c)?], |c| &mut c.location().sub_filter.rules);
    "sub_filter_once" "on | off" in LEVELS = "on"
        "Whether each text is replaced only the first time."
        |c| c.location().sub_filter.once = c.flag()?;
    "sub_filter_last_modified" "on | off" in LEVELS = "off"
        "Whether `Last-Modified` is kept."
        |c| c.location().sub_filter.last_modified = c.flag()?;
    "sub_filter_types" "TYPE..." in LEVELS = "text/html", repeats
        "The media types to replace in, with `text/html`. `*` is any."
        |c| media_types(c, |location| &mut location.sub_filter.types)?;
}

fn header(c: &Call) -> Result<AddHeader> {
    Ok(AddHeader {
        name: c.header_name()?,
        value: c.draft.template(&c.args[1])?,
        always: c.has(2, "always")?,
    })
}

fn inheritance(c: &Call) -> Result<Inheritance> {
    c.choice(&[("on", Inheritance::On), ("off", Inheritance::Off), ("merge", Inheritance::Merge)])
}

fn expires(c: &Call) -> Result<ExpiresSetting> {
    let (modified, word) = (c.args.len() == 2, &c.args[c.args.len() - 1]);
    if modified && c.arg() != b"modified" {
        return Err(c.unknown(c.arg()));
    }
    let value = c.draft.template(word)?;
    match value.as_literal().map(|text| Expires::parse(text, modified)) {
        None => Ok(ExpiresSetting::Dynamic { value, modified }),
        Some(Some(Expires::Off)) => Ok(ExpiresSetting::Off),
        Some(Some(expires)) => Ok(ExpiresSetting::Fixed(expires)),
        Some(None) => Err(c.invalid(word, "it must be like 30d, -1, @15h30m, epoch, max or off")),
    }
}

pub(super) fn media_types(c: &mut Call, field: fn(&mut Location) -> &mut MediaTypes) -> Result {
    let listed = c.args.iter().map(|word| c.text_of(word)).collect::<Result<Vec<_>>>()?;
    let types = field(&mut c.scope.location);
    if c.first {
        *types = MediaTypes { any: false, listed: vec!["text/html".into()] };
    }
    types.any |= listed.iter().any(|name| name == "*");
    types.listed.extend(listed.into_iter().filter(|name| name != "text/html"));
    Ok(())
}

fn substitution(c: &Call) -> Result<Substitution> {
    if c.arg().is_empty() {
        return Err("empty search pattern".into());
    }
    Ok(Substitution { search: c.template()?, replacement: c.draft.template(&c.args[1])? })
}
