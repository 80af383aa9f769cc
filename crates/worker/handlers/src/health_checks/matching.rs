//! The tests of a `match` block.

use bytes::Bytes;
use request::Request;
use settings::{ResponseTest, Tested, TooComplex};
use variables::Variables;
use wire::Head;

/// Why the response that `request` has on record does not pass, if it does not.
pub(super) async fn first_failure(
    tests: &[ResponseTest],
    request: &Request,
    body: &Bytes,
) -> Option<String> {
    let head = request.record.upstream.head.as_ref()?;
    for test in tests {
        let (status, text) = (head.status, &test.text);
        match passes(test, request, head, body).await {
            Ok(true) => {}
            Ok(false) => return Some(format!("a {status} response failed \"{text}\"")),
            Err(error) => return Some(format!("{error} in \"{text}\"")),
        }
    }
    None
}

async fn passes(
    test: &ResponseTest,
    request: &Request,
    head: &Head,
    body: &Bytes,
) -> Result<bool, TooComplex> {
    let holds = match &test.subject {
        Tested::Status(ranges) => ranges.iter().any(|range| range.contains(&head.status)),
        Tested::HasHeader(name) => head.headers.contains(name),
        Tested::HeaderIs(name, _) | Tested::HeaderMatches(name, _)
            if !head.headers.contains(name) =>
        {
            return Ok(false);
        }
        Tested::HeaderIs(name, wanted) => head.headers.get_all(name).any(|value| value == wanted),
        Tested::HeaderMatches(name, pattern) => {
            let mut values = head.headers.get_all(name);
            values.try_fold(false, |found, value| Ok(found || pattern.is_match(value)?))?
        }
        Tested::Body(pattern) => {
            let (mut scanner, body) = (pattern.scanner(), body.clone());
            file_io::offload(move || scanner.find(&body, 0)).await?.is_some()
        }
        Tested::Variables(all) => all.iter().all(|it| settings::is_true(&request.rendered(it))),
    };
    Ok(holds != test.negated)
}
