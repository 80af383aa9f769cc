//! `set`, `if`, `return`, `rewrite` and `break`.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;

use handlers::files;
use request::{Action, Request, redirect};
use settings::{
    FileTest, Op, Part, Pattern, Rewrite, RewriteFlag, SetTarget, Template, Test, Variable,
};
use variables::{Variables, prepare_real_root};
use wire::{Response, Scratch, uri};

use crate::error_page::is_redirect;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flow {
    Stay,
    /// The location has to be looked up again.
    UriChanged,
}

/// Runs the script of the request's location.
pub(super) async fn run(request: &mut Request) -> Result<Flow, Action> {
    let mut flow = Flow::Stay;
    for op in &request.location().script {
        if needs_real_root(request, op) {
            prepare_real_root(request).await;
        }
        let ops = match op {
            Op::If { condition, then, location } => {
                if holds(request, &condition.test).await? == condition.negated {
                    continue;
                }
                if let Some(location) = location {
                    request.reroute().enter(*location);
                }
                then
            }
            op => std::slice::from_ref(op),
        };
        for op in ops {
            if needs_real_root(request, op) {
                prepare_real_root(request).await;
            }
            if !step(request, op, &mut flow)? {
                return Ok(flow);
            }
        }
    }
    Ok(flow)
}

/// A root may be made of variables that the script has yet to set, so it is not rendered early.
fn needs_real_root(request: &Request, op: &Op) -> bool {
    let files = &request.location().files;
    let is_it = |variable: &Variable| *variable == Variable::RealpathRoot;
    let names_it = |template: &Template| template.variables().any(is_it);
    let asks = || match op {
        Op::Set { value, .. } => names_it(value),
        Op::If { condition, .. } => match &condition.test {
            Test::True(variable) | Test::Matches(variable, _) => is_it(variable),
            Test::Equals(variable, text) => is_it(variable) || names_it(text),
            Test::File(_, path) => names_it(path),
        },
        Op::Rewrite(rule) => rule.args.iter().chain([&rule.uri]).any(names_it),
        Op::Return { .. } => true,
        Op::Break => false,
    };
    files.uses_real_root && (files.root.path.variables().next().is_none() || asks())
}

/// Runs one directive other than `if`, and says whether the script goes on.
fn step(request: &mut Request, op: &Op, flow: &mut Flow) -> Result<bool, Action> {
    let flag = match op {
        Op::Set { target, value } => {
            set(request, target, request.rendered(value));
            RewriteFlag::Continue
        }
        Op::Return { status, text } => return Err(answer(request, *status, text.as_ref())),
        Op::Rewrite(rule) if apply(request, rule)? => {
            *flow = Flow::UriChanged;
            rule.flag
        }
        Op::Break => RewriteFlag::Break,
        Op::Rewrite(_) | Op::If { .. } => RewriteFlag::Continue,
    };
    if matches!(flag, RewriteFlag::Break) && *flow == Flow::UriChanged {
        request.reroute().location_matches_uri = false;
        *flow = Flow::Stay;
    }
    Ok(matches!(flag, RewriteFlag::Continue))
}

pub(crate) fn set(request: &mut Request, target: &SetTarget, value: Scratch) {
    match target {
        SetTarget::Slot(slot) => request.values.set(*slot, &value),
        SetTarget::Args => {
            request.reroute().args = value;
            request.reroute().target_unchanged = false;
        }
        SetTarget::LimitRate => match settings::parse_size(&value) {
            Some(rate) => request.options.limit_rate = Some(rate),
            None => tracing::error!("invalid $limit_rate {value:?}{}", request.context()),
        },
    }
}

async fn holds(request: &Request, test: &Test) -> Result<bool, Action> {
    Ok(match test {
        Test::True(variable) => settings::is_true(&request.value(variable)),
        Test::Equals(variable, text) => request.value(variable) == request.rendered(text),
        Test::Matches(variable, pattern) => matches(request, pattern, &request.value(variable))?,
        Test::File(test, path) => {
            let path =
                request.config().main.prefix.join(OsStr::from_bytes(&request.rendered(path)));
            Box::pin(file_io::metadata(&path)).await.is_ok_and(|file| match test {
                FileTest::IsFile => file.is_file(),
                FileTest::IsDirectory => file.is_dir(),
                FileTest::Exists => file.is_file() || file.is_dir(),
                FileTest::IsExecutable => file.permissions().mode() & 0o100 != 0,
            })
        }
    })
}

fn matches(request: &Request, pattern: &Pattern, subject: &[u8]) -> Result<bool, Action> {
    let matched = request.values.capture(pattern, subject);
    let matched = matched.map_err(|error| Action::Status(request.fail_match(error)))?;
    if !matched {
        request.values.clear_captures();
    }
    if request.location().logs.rewrite_log {
        let verb = if matched { "matches" } else { "does not match" };
        let (pattern, subject) = (pattern.source().escape_ascii(), subject.escape_ascii());
        error_log::notice!("\"{pattern}\" {verb} \"{subject}\"{}", request.context());
    }
    Ok(matched)
}

/// `return`.
fn answer(request: &mut Request, status: u16, text: Option<&Template>) -> Action {
    let text = text.map(|text| request.rendered(text)).filter(|text| !text.is_empty());
    match text {
        Some(location) if is_redirect(status) => redirect::client(request, status, &location),
        None if status >= 400 || is_redirect(status) => Action::Status(status),
        text => {
            let response = Response::new(status, text.unwrap_or_default().to_vec().into());
            request.options.conditional = true;
            Action::Respond(response.with_header("Content-Type", files::content_type(request)))
        }
    }
}

/// `rewrite`. Says whether its pattern matched.
fn apply(request: &mut Request, rule: &Rewrite) -> Result<bool, Action> {
    if !matches(request, &rule.pattern, &request.route().uri)? {
        return Ok(false);
    }
    let mut args = Scratch::new();
    if let Some(template) = &rule.args {
        render_encoded(request, template, &mut args);
    }
    if rule.keep_args && !request.route().args.is_empty() {
        if rule.args.is_some() {
            args.push(b'&');
        }
        args.extend_from_slice(&request.route().args);
    }

    if let RewriteFlag::Redirect(status) = rule.flag {
        let mut encoded = Scratch::new();
        render_encoded(request, &rule.uri, &mut encoded);
        let mut location = decode_for_redirect(&encoded);
        if !args.is_empty() {
            let separator = if location.contains(&b'?') { b'&' } else { b'?' };
            location.push(separator);
            location.extend_from_slice(&args);
        }
        return Err(redirect::client(request, status, &location));
    }

    let path = request.rendered(&rule.uri);
    if path.is_empty() {
        tracing::error!("the rewritten URI has a zero length{}", request.context());
        return Err(Action::Status(500));
    }
    if request.location().logs.rewrite_log {
        error_log::notice!("rewritten data: {path:?}, args: {args:?}{}", request.context());
    }
    request.reroute().rewrite(path, args);
    Ok(true)
}

/// Renders text that goes back into a URL. Captures come from the decoded path, so if the client
/// had encoded any of it, they are encoded again.
fn render_encoded(request: &Request, template: &Template, out: &mut Vec<u8>) {
    let mut sent_path = request.received().request_uri().iter().take_while(|&&byte| byte != b'?');
    let was_encoded = sent_path.any(|byte| b"%+".contains(byte));
    for part in &template.parts {
        match part {
            Part::Literal(text) => out.extend_from_slice(text),
            Part::Variable(capture @ Variable::Capture(_)) if was_encoded => {
                uri::escape(out, &request.value(capture), uri::Escape::Query);
            }
            Part::Variable(variable) => drop(request.variable(variable, out)),
        }
    }
}

/// As nginx does for a redirect: decodes what is harmless in a header, up to the first `?`.
fn decode_for_redirect(mut encoded: &[u8]) -> Scratch {
    let mut location = Scratch::new();
    while let Some(&first) = encoded.first().filter(|_| !location.ends_with(b"?")) {
        let decoded = uri::escaped_byte(encoded).filter(|byte| (b'&'..=b'~').contains(byte));
        location.push(decoded.unwrap_or(first));
        encoded = &encoded[if decoded.is_some() { 3 } else { 1 }..];
    }
    location.extend_from_slice(encoded);
    location
}
