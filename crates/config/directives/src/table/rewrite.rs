use crate::call::Call;
use crate::context::Context;
use crate::draft::Scope;
use settings::*;
use syntax::{Fault, Result, quote};

section! { "Rewriting"
    "set" "$VARIABLE VALUE" in SCRIPT, repeats, late
        "Assigns a variable. The directives of this section run in order: the server's, then the location's."
        |c| run(c, Op::Set { target: c.draft.set_target(c.arg())?, value: c.draft.template(&c.args[1])? });
    "if" "(CONDITION...) { }" in SERVER_LOCATION, repeats, late
        "The condition is a variable (false if empty or `0`), a variable with `=`, `!=`, `~`, `~*`, `!~` or \
         `!~*`, or a path after `-f`, `-d`, `-e` or `-x`, each of which takes `!`."
        |c| enter_if(c);
    "return" "CODE [TEXT] | URL" in SCRIPT, repeats, late
        "Ends the request. The text is a redirect's target, or else the body. 444 closes the connection."
        |c| run(c, answer(c)?);
    "rewrite" "PATTERN REPLACEMENT [last|break|redirect|permanent]" in SCRIPT, repeats, late
        "Changes the URI if it matches. A replacement that ends in `?` drops the request's arguments."
        |c| run(c, Op::Rewrite(rewrite(c)?));
    "break" "" in SCRIPT, repeats, late
        "Stops running these directives."
        |c| run(c, Op::Break);
    "rewrite_log" "on | off" in LEVELS_ANY_IF = "off"
        "Logs each rewrite at the level `notice`."
        |c| c.location().logs.rewrite_log = c.flag()?;
    "uninitialized_variable_warn" "on | off" in LEVELS_ANY_IF = "on"
        "Logs the use of a variable before its `set`."
        |c| c.location().logs.uninitialized_variable_warn = c.flag()?;
}

fn run(c: &mut Call, op: Op) {
    c.location().script.push(op);
}

fn is_url(text: &[u8]) -> bool {
    ["http://", "https://", "$scheme"].iter().any(|start| text.starts_with(start.as_bytes()))
}

fn answer(c: &Call) -> Result<Op> {
    if c.args.len() == 1 && is_url(c.arg()) {
        return Ok(Op::Return { status: 302, text: Some(c.template()?) });
    }
    let text = c.args.get(1).map(|text| c.draft.template(text)).transpose()?;
    Ok(Op::Return { status: c.number_in(c.arg(), 100, 999)?, text })
}

fn rewrite(c: &Call) -> Result<Rewrite> {
    let replacement = c.args[1].as_slice();
    if replacement.is_empty() {
        return Err("empty replacement".into());
    }
    let flags = [
        ("last", RewriteFlag::Last),
        ("break", RewriteFlag::Break),
        ("redirect", RewriteFlag::Redirect(302)),
        ("permanent", RewriteFlag::Redirect(301)),
    ];
    let flag = match c.args.get(2).map(|flag| c.choice_of(flag, &flags)).transpose()? {
        Some(redirect @ RewriteFlag::Redirect(_)) => redirect,
        _ if is_url(replacement) => RewriteFlag::Redirect(302),
        flag => flag.unwrap_or(RewriteFlag::Continue),
    };
    let without_args = replacement.strip_suffix(b"?");
    let mut halves = without_args.unwrap_or(replacement).splitn(2, |&byte| byte == b'?');
    Ok(Rewrite {
        pattern: c.draft.pattern(c.arg(), false)?,
        uri: c.draft.template(halves.next().unwrap_or_default())?,
        args: halves.next().map(|args| c.draft.template(args)).transpose()?,
        keep_args: without_args.is_none(),
        flag,
    })
}

fn enter_if(c: &mut Call) {
    let in_location = c.scope.context == Context::Location;
    let context = if in_location { Context::LocationIf } else { Context::ServerIf };
    c.enter(context, add_if).location.handler = c.scope.location.handler.clone();
}

fn add_if(c: &mut Call, mut scope: Scope) -> Result {
    let then = std::mem::take(&mut scope.location.script);
    let location =
        (scope.context == Context::LocationIf).then(|| c.draft.add_location(scope.location));
    run(c, Op::If { condition: condition(c)?, then, location });
    Ok(())
}

fn condition(c: &Call) -> Result<Condition> {
    let invalid = || {
        let remedy =
            "write it as ($name), ($name = value), ($name ~ pattern) or (-f path), with the spaces";
        Fault::new(format!("invalid condition {}", quote(c.args.join(&b' '))), remedy)
    };
    let mut words: Vec<&[u8]> = c.args.iter().map(Vec::as_slice).collect();
    let last = words.len() - 1;
    words[0] = words[0].strip_prefix(b"(").ok_or_else(invalid)?;
    words[last] = words[last].strip_suffix(b")").ok_or_else(invalid)?;
    words.pop_if(|word| word.is_empty());
    let words = words.strip_prefix(&[&b""[..]]).unwrap_or(&words);

    let negation = |operator: &'_ [u8]| match operator {
        [b'!', rest @ ..] => (true, rest.to_vec()),
        plain => (false, plain.to_vec()),
    };
    let (negated, test) = match *words {
        [variable @ [b'$', ..]] => (false, Test::True(c.draft.lone_variable(variable)?)),
        [variable @ [b'$', ..], operator, operand] => {
            let (variable, (negated, operator)) =
                (c.draft.lone_variable(variable)?, negation(operator));
            match operator.as_slice() {
                b"=" => (negated, Test::Equals(variable, c.draft.template(operand)?)),
                b"~" | b"~*" => (
                    negated,
                    Test::Matches(variable, c.draft.pattern(operand, operator.len() == 2)?),
                ),
                _ => return Err(invalid()),
            }
        }
        [operator, path] => {
            let (negated, operator) = negation(operator);
            let test = match operator.as_slice() {
                b"-f" => FileTest::IsFile,
                b"-d" => FileTest::IsDirectory,
                b"-e" => FileTest::Exists,
                b"-x" => FileTest::IsExecutable,
                _ => return Err(invalid()),
            };
            (negated, Test::File(test, c.draft.template(path)?))
        }
        _ => return Err(invalid()),
    };
    Ok(Condition { test, negated })
}
