use super::filters::media_types;
use crate::call::Call;
use settings::*;
use syntax::{Fault, Result, quote};

section! { "Rewriting lines"
    "subs_filter" "TEXT REPLACEMENT [FLAGS]" in LEVELS, repeats
        "Replaces text in each line of the body, in the output of the rule before, and ahead of `sub_filter`. \
         The flags are letters: `i` for any letter case, `o` for the first match only, `g` for all (the default), \
         and `r` for a regular expression, whose groups are `$1` to `$9` or their names. Both words take \
         variables, unless one is an expression. `Last-Modified` is removed, and `ETag` made weak."
        |c| { let rule = rule(c)?; c.extend([rule], |c| &mut c.location().subs_filter.rules) };
    "subs_filter_types" "TYPE..." in LEVELS = "text/html", repeats
        "The media types to replace in, with `text/html`. `*` is any."
        |c| media_types(c, |location| &mut location.subs_filter.types)?;
    "subs_filter_bypass" "CONDITION..." in LEVELS, repeats
        "Leaves the response alone if any condition is neither empty nor `0`."
        |c| c.extend(c.templates()?, |c| &mut c.location().subs_filter.bypass);
}

fn rule(c: &mut Call) -> Result<SubsRule> {
    let flags = c.args.get(2).cloned().unwrap_or_default();
    // The module passes over other letters, so working configurations have them.
    if !flags.iter().all(|flag| b"gior".contains(flag)) {
        let message = format!("{} has letters that are no flags, and do nothing", quote(&flags));
        c.warn(Fault::new(message, "the flags are g, i, o and r"));
    }
    let caseless = flags.contains(&b'i');
    let search = match flags.contains(&b'r') {
        true => Search::Pattern(pattern(c, caseless)?),
        false => Search::Text(c.template()?),
    };
    let (mut texts, mut groups, mut text) = (Vec::new(), Vec::new(), Template::default());
    for part in c.draft.template(&c.args[1])?.parts {
        match group(&search, &part)? {
            Some(group) => {
                texts.push(std::mem::take(&mut text));
                groups.push(group);
            }
            None => text.parts.push(part),
        }
    }
    texts.push(text);
    Ok(SubsRule { search, caseless, once: flags.contains(&b'o'), texts, groups })
}

fn pattern(c: &mut Call, caseless: bool) -> Result<Pattern> {
    let is_variable = |it: &[u8]| matches!(it, [before, b'$', next] if *before != b'\\' && next.is_ascii_alphabetic());
    if [b" ", c.arg()].concat().windows(3).any(is_variable) {
        let message = format!("{} is an expression, where \"$\" is a line's end", quote(c.arg()));
        c.warn(Fault::new(message, "to search for a variable's value, drop the flag \"r\""));
    }
    c.draft.pattern(c.arg(), caseless)
}

/// The group of the rule's own expression that `part` stands for.
fn group(search: &Search, part: &Part) -> Result<Option<usize>> {
    let (Search::Pattern(pattern), Part::Variable(variable)) = (search, part) else {
        return Ok(None);
    };
    match *variable {
        Variable::Capture(group) if usize::from(group) > pattern.groups() => Err(Fault::new(
            format!("{} has no group for \"${group}\"", quote(pattern.source())),
            "put that part of it in parentheses",
        )),
        Variable::Capture(group) => Ok(Some(group.into())),
        Variable::Slot(slot) => Ok(pattern.named().iter().find(|it| it.1 == slot).map(|it| it.0)),
        _ => Ok(None),
    }
}
