//! `$fastcgi_script_name` and `$fastcgi_path_info`.

use request::Request;
use settings::{Captures, Variable};

use crate::template::Variables;

/// Appends the value of one of these variables, and says whether it has one.
pub fn variable(request: &Request, variable: &Variable, out: &mut Vec<u8>) -> bool {
    request.values.without_recursion(|| {
        match variable {
            Variable::FastcgiScriptName => push_script_name(request, out),
            _ => push_path_info(request, out),
        }
        true
    })
}

fn push_script_name(request: &Request, out: &mut Vec<u8>) {
    let split = split_path(request);
    let script = split.as_ref().map_or(&request.route().uri[..], |split| split.get(1));
    out.extend_from_slice(script);
    if let Some(index) =
        request.location().fastcgi.index.as_ref().filter(|_| script.ends_with(b"/"))
    {
        request.render(index, out);
    }
}

fn push_path_info(request: &Request, out: &mut Vec<u8>) {
    if let Some(split) = split_path(request) {
        out.extend_from_slice(split.get(2));
    }
}

fn split_path(request: &Request) -> Option<Captures> {
    let pattern = request.location().fastcgi.split_path_info.as_ref()?;
    let mut captures = Captures::default();
    let matched = pattern.capture(&request.route().uri, &mut captures);
    matched.map_err(|error| request.fail_match(error)).ok()?.then_some(captures)
}
