use crate::call::{Call, each_line};
use settings::*;
use std::os::unix::ffi::OsStrExt;
use syntax::{Fault, Result};

section! { "Static files"
    "root" "DIRECTORY" in LEVELS_IF = "html"
        "The directory that the URI is appended to. It takes variables."
        |c| root(c, RootKind::Root)?;
    "alias" "PATH" in LOCATION
        "Takes the place of the location's prefix. In a location with a pattern, it is the whole file name."
        |c| root(c, alias_kind(c)?)?;
    "index" "FILE..." in LEVELS = "index.html", repeats
        "The files to try for a URI that ends in `/`."
        |c| c.extend(c.templates()?, |c| &mut c.location().files.index);
    "autoindex" "on | off" in LEVELS = "off"
        "Lists a directory that has no index file, without the names that begin with a dot."
        |c| c.location().files.autoindex.enabled = c.flag()?;
    "autoindex_format" "html | xml | json | jsonp" in LEVELS = "html"
        "The listing's form. `jsonp` takes its function from the argument `callback`."
        |c| c.location().files.autoindex.format = c.choice(&[
            ("html", ListingFormat::Html), ("xml", ListingFormat::Xml),
            ("json", ListingFormat::Json), ("jsonp", ListingFormat::Jsonp),
        ])?;
    "autoindex_exact_size" "on | off" in LEVELS = "on"
        "Whether HTML shows sizes in bytes, or rounded to `K`, `M` and `G`."
        |c| c.location().files.autoindex.exact_size = c.flag()?;
    "autoindex_localtime" "on | off" in LEVELS = "off"
        "Whether HTML shows local times, or UTC."
        |c| c.location().files.autoindex.local_time = c.flag()?;
    "empty_gif" "" in LOCATION
        "Answers with a transparent GIF of one pixel."
        |c| c.location().handler = Handler::EmptyGif;
    "types" "{ }" in LEVELS = "{ text/html html; image/gif gif; image/jpeg jpg; }", repeats
        "Each line is a media type and its file name extensions."
        |c| types(c);
    "default_type" "TYPE" in LEVELS = "text/plain"
        "The media type of anything else."
        |c| c.location().files.default_type = c.text()?;
    "etag" "on | off" in LEVELS = "on"
        "Whether files get an `ETag`."
        |c| c.location().files.etag = c.flag()?;
    "if_modified_since" "off | exact | before" in LEVELS = "exact"
        "How `If-Modified-Since` is compared with `Last-Modified`."
        |c| c.location().response.if_modified_since = c.choice(&[
            ("off", IfModifiedSince::Off), ("exact", IfModifiedSince::Exact), ("before", IfModifiedSince::Before),
        ])?;
    "max_ranges" "NUMBER" in LEVELS
        "A request with more ranges gets the whole body. `0` turns ranges off."
        |c| c.location().response.max_ranges = Some(c.number()?);
    "log_not_found" "on | off" in LEVELS = "on"
        "Whether a missing file goes in the error log."
        |c| c.location().files.log_not_found = c.flag()?;
}

fn alias_kind(c: &Call) -> Result<RootKind> {
    match &c.scope.location.selector {
        Selector::Named(_) => {
            Err(Fault::new("\"alias\" cannot be used inside a named location", "use \"root\""))
        }
        Selector::Regex(_) => Ok(RootKind::WholeAlias),
        selector => Ok(RootKind::Alias(selector.text().len())),
    }
}

fn root(c: &mut Call, kind: RootKind) -> Result {
    if c.scope.seen.contains_key("root") && c.scope.seen.contains_key("alias") {
        return Err(Fault::new("\"root\" and \"alias\" are in the same block", "keep one"));
    }
    let full = match c.arg() {
        [b'/' | b'$', ..] => c.arg().to_vec(),
        relative => [c.draft.layout.prefix.as_os_str().as_bytes(), b"/", relative].concat(),
    };
    let trimmed = full.strip_suffix(b"/").filter(|_| kind == RootKind::Root).unwrap_or(&full);
    // Only what the user wrote has variables: the prefix may have a `$` in its name.
    let (prefix, written) = trimmed.split_at((full.len() - c.arg().len()).min(trimmed.len()));
    let mut path = c.draft.template(written)?;
    match path.parts.first_mut() {
        Some(Part::Literal(first)) => drop(first.splice(..0, prefix.iter().copied())),
        _ => drop(path.parts.splice(..0, Template::literal(prefix).parts)),
    }
    // These are made from the root, so rendering it would never end.
    let derived = [Variable::DocumentRoot, Variable::RealpathRoot, Variable::RequestFilename];
    if path.variables().any(|variable| derived.contains(variable)) {
        let remedy = "it cannot be made from $document_root, $realpath_root or $request_filename";
        return Err(c.invalid(c.arg(), remedy));
    }
    c.location().files.root = Root { path, kind };
    Ok(())
}

fn types(c: &mut Call) {
    if c.first {
        c.location().files.types = TypesId(c.http().types.len());
        c.http().types.push(Types::default());
    }
    let id = c.location().files.types;
    each_line(c, |c, line| {
        let media_type = c.text_of(&line.name)?;
        let extensions =
            line.args.iter().map(|extension| (extension.to_ascii_lowercase(), media_type.clone()));
        c.draft.config[id].0.extend(extensions);
        Ok(())
    });
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_root_cannot_be_made_from_itself() {
        for directive in ["root", "alias"] {
            for name in ["document_root", "realpath_root", "request_filename"] {
                let text =
                    format!("http {{ server {{ location / {{ {directive} /${name}; }} }} }}");
                let rejected = crate::load_text(&text, &crate::Options::default()).unwrap_err();
                assert!(rejected.to_string().contains("cannot be made from"), "{rejected}");
            }
        }
    }
}
