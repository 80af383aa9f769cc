//! `sub_filter`.

mod replacer;

use std::{io, mem};

use settings::{SubFilter, Template};
use wire::{Body, Chunk, Response, Source};

use crate::intake::{Intake, TURN};
use crate::{etag, gzip};
use replacer::{Replacer, Rule};

/// Replaces text in the body. A compressed body is left alone, since a chance match would ruin it.
#[inline]
pub fn substitute(
    response: &mut Response,
    settings: &SubFilter,
    render: impl FnMut(&Template, &mut Vec<u8>),
) {
    if !settings.rules.is_empty() {
        begin(response, settings, render);
    }
}

fn begin(
    response: &mut Response,
    settings: &SubFilter,
    mut render: impl FnMut(&Template, &mut Vec<u8>),
) {
    let Response { head, body } = response;
    if head.length == Some(0)
        || gzip::is_encoded(&head.headers)
        || !settings.types.contains(head.headers.get("Content-Type").unwrap_or_default())
    {
        return;
    }
    let mut text = |template| {
        let mut text = Vec::new();
        render(template, &mut text);
        text
    };
    let rules: Vec<_> = settings
        .rules
        .iter()
        .filter_map(|rule| Rule::new(text(&rule.search), text(&rule.replacement)))
        .collect();
    if rules.is_empty() {
        return;
    }
    head.length = None;
    if settings.last_modified {
        etag::weaken(&mut head.headers);
    } else {
        head.headers.remove("Last-Modified");
        head.headers.remove("ETag");
    }
    if head.allows_body() {
        let (intake, replacer) =
            (Intake::new(mem::take(body)), Replacer::new(rules, settings.once));
        *body = Body::from_source(Substituting { intake, replacer, hungry: true, ended: false });
    }
}

struct Substituting {
    intake: Intake,
    replacer: Replacer,
    /// Whether the replacer has done all it can with its input.
    hungry: bool,
    ended: bool,
}

impl Source for Substituting {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        let mut read = 0;
        if self.hungry {
            if self.ended {
                return Ok(None);
            }
            match self.intake.next().await? {
                Some(data) => {
                    read = data.len();
                    self.replacer.push(&data);
                }
                None => self.ended = true,
            }
        }
        let mut output = Vec::new();
        self.hungry = self.replacer.drain(&mut output, 2 * TURN, self.ended);
        self.intake.account(read.max(output.len())).await;
        Ok(Some(Chunk::Data(output.into())))
    }
}
