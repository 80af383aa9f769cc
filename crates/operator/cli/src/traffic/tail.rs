//! `tail`: a line for each request.

use std::borrow::Cow;
use std::fmt::Write as _;
use std::io::{self, Write};
use std::net::IpAddr;
use std::time::Duration;

use anyhow::Result;
use directives::Options;
use error_log::LocalTime;
use live::Event;
use serde::Serialize;

use super::filter::Filter;
use super::text::{optional, push_json, shown};
use super::watch::Watch;
use crate::say;
use crate::status::size;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    filter: Filter,
    /// Also show what slices, background updates and auth_request fetch from the origin
    #[arg(long)]
    subrequests: bool,
    /// Print a line of JSON for each
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, options: &Options) -> Result<()> {
    let mut watch = Watch::begin(&args.filter, options)?;
    say(format_args!("watching requests; Ctrl-C stops"));
    loop {
        let (goes_on, mut lines) = (watch.pause()?, String::new());
        let lost = watch.read(|event| match args.json {
            _ if event.is_subrequest && !args.subrequests => {}
            true => push_json(&mut lines, &Line::of(event)),
            false => push_text(&mut lines, event),
        })?;
        if lost > 0 {
            say(format_args!("lost {lost} lines, which came faster than they were read"));
        }
        io::stdout().write_all(lines.as_bytes())?;
        if !goes_on {
            return Ok(());
        }
    }
}

fn push_text(out: &mut String, event: &Event<'_>) {
    let LocalTime { hour, minute, second, .. } = LocalTime::at(event.time.as_secs().cast_signed());
    let millis = |time: Duration| format!("{:.1}ms", time.as_secs_f64() * 1000.0);
    let _ = writeln!(
        out,
        "{hour:02}:{minute:02}:{second:02}.{:03} {:8} {:11} {:13} {} {:>10} {:>8} {:>8} {} {}",
        event.time.subsec_millis(),
        shown(event.zone),
        shown(event.status.as_bytes()),
        shown(event.reason.as_bytes()),
        event.code,
        size(event.bytes),
        millis(event.duration),
        event.origin_duration.map_or("-".into(), millis),
        shown(event.method),
        shown(event.name()),
    );
}

/// The field names are the JSON's.
#[derive(Serialize)]
struct Line<'a> {
    time: f64,
    zone: Option<Cow<'a, str>>,
    key: Option<Cow<'a, str>>,
    status: Option<Cow<'a, str>>,
    reason: Option<Cow<'a, str>>,
    code: u16,
    bytes: u64,
    seconds: f64,
    origin_seconds: Option<f64>,
    origin_bytes: u64,
    client: Option<IpAddr>,
    method: Option<Cow<'a, str>>,
    uri: Option<Cow<'a, str>>,
    subrequest: bool,
}

impl<'a> Line<'a> {
    fn of(event: &Event<'a>) -> Self {
        let seconds = |time: Duration| time.as_micros() as f64 / 1e6;
        Self {
            time: seconds(event.time),
            zone: optional(event.zone),
            key: optional(event.key),
            status: optional(event.status.as_bytes()),
            reason: optional(event.reason.as_bytes()),
            code: event.code,
            bytes: event.bytes,
            seconds: seconds(event.duration),
            origin_seconds: event.origin_duration.map(seconds),
            origin_bytes: event.origin_bytes,
            client: event.client,
            method: optional(event.method),
            uri: optional(event.uri),
            subrequest: event.is_subrequest,
        }
    }
}
