use super::syslog;
use crate::call::{Call, find_named, parameter};
use crate::context::Context;
use crate::draft::plain_log;
use error_log::{Destination, Level};
use settings::*;
use syntax::{Fault, Result, quote};

const DEFAULT_BUFFER: usize = 64 << 10;

section! { "Logs"
    "error_log" "FILE|stderr|syslog:PARAMETERS [LEVEL...]" in LEVELS_MAIN, repeats
        "The levels are `debug`, `info`, `notice`, `warn`, `error` (the default), `crit`, `alert` and `emerg`. \
         Without this or `-e`, messages go to `stderr`, which is the journal under systemd. `syslog:` takes, \
         with commas between, `server=HOST[:PORT]` (UDP, 514) or `server=unix:PATH`, `facility=` (`local7`), \
         `tag=` (`nginx`) and `nohostname`."
        |c| error_log(c)?;
    "log_format" "NAME [escape=default|json|none] TEXT..." in HTTP
        = r#"combined '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent"'"#,
        repeats, early
        "Defines the form of a line in an access log."
        |c| log_format(c)?;
    "access_log" "off | FILE|syslog:PARAMETERS [FORMAT [buffer=SIZE] [gzip[=LEVEL]] [flush=TIME] [if=CONDITION]]"
        in LEVELS_IF_LIMIT, repeats
        "Logs each request. The file may be `/dev/stdout` or have variables. See the default paths above. \
         `syslog:` is as for `error_log`, with `severity=` (`info`) and no buffer."
        |c| access_log(c)?;
}

fn error_log(c: &mut Call) -> Result {
    let destination = match c.arg() {
        b"stderr" => Destination::Stderr,
        _ if let Some(syslog) = syslog::read(c)? => Destination::Syslog(syslog),
        path if path.starts_with(b"memory:") => {
            return Err(c.unsupported(path, "log to a file, to syslog, or to stderr"));
        }
        _ => Destination::File(c.path()?),
    };
    let level = match c.args.get(1) {
        None => Level::Error,
        Some(word) if word.starts_with(b"debug_") => Level::Debug,
        Some(word) => syslog::level(c, word)?,
    };
    if let Some(word) = c.args.iter().skip(2).find(|word| !word.starts_with(b"debug_")) {
        return Err(c.unknown(word));
    }
    if c.first && c.scope.context != Context::Main {
        c.location().logs.error = c.main().error_logs.len();
        c.main().error_logs.push(Vec::new());
    }
    let set = c.location().logs.error;
    c.extend([error_log::Target { destination, level }], |c| &mut c.main().error_logs[set]);
    Ok(())
}

fn log_format(c: &mut Call) -> Result {
    let name = c.text()?;
    if c.draft.log_formats.iter().any(|(known, _)| *known == name) {
        return Err(Fault::new(
            format!("duplicate \"log_format\" name {}", quote(name)),
            "choose another",
        ));
    }
    // Defined even if its text is wrong, so that its users get no error of their own.
    let id = LogFormatId(c.http().log_formats.len());
    c.draft.log_formats.push((name.clone(), id));
    c.http().log_formats.push(LogFormat {
        name,
        escape: Escape::Default,
        template: Template::default(),
    });
    let mut texts = &c.args[1..];
    if let (b"escape", Some(value)) = parameter(&texts[0]) {
        let choices =
            [("default", Escape::Default), ("json", Escape::Json), ("none", Escape::None)];
        c.draft.config[id].escape = c.choice_of(value, &choices)?;
        texts = &texts[1..];
    }
    // A name ends with its string, so the strings are read one by one.
    for text in texts {
        for part in c.draft.template(text)?.parts {
            let parts = &mut c.draft.config[id].template.parts;
            match (parts.last_mut(), part) {
                (Some(Part::Literal(last)), Part::Literal(more)) => last.extend(more),
                (_, part) => parts.push(part),
            }
        }
    }
    Ok(())
}

fn access_log(c: &mut Call) -> Result {
    c.scope.inherited.has_access_log = true;
    if c.arg() == b"off" {
        c.scope.access_log_off = true;
        return c.args.get(1).map_or(Ok(()), |word| Err(c.unknown(word)));
    }
    let mut log = plain_log(log_path(c)?);
    if let Some(name) = c.args.get(1) {
        let names = c.draft.log_formats.iter().map(|(name, _)| name);
        log.format = c.draft.log_formats[find_named(name, names, "log format", "log_format")?].1;
    } else if c.draft.is_in_stream() {
        return Err(Fault::new(
            "log format is not specified",
            "name a \"log_format\" after the file",
        ));
    }
    for word in c.args.iter().skip(2) {
        match parameter(word) {
            (b"buffer", Some(size)) => log.buffer = Some(c.buffer_of(size)?),
            (b"flush", Some(time)) => log.flush = Some(c.time_of(time)?),
            (b"gzip", level) => log.gzip = Some(c.number_in(level.unwrap_or(b"1"), 1, 9)?),
            (b"if", Some(condition)) => log.condition = Some(c.draft.template(condition)?),
            _ => return Err(c.unknown(word)),
        }
    }
    log.buffer = log.buffer.or(log.gzip.map(|_| DEFAULT_BUFFER));
    check_buffer(c, &log)?;
    c.extend([log], |c| &mut c.location().logs.access);
    Ok(())
}

fn log_path(c: &mut Call) -> Result<LogPath> {
    if let Some(syslog) = syslog::read(c)? {
        let known = &mut c.draft.config.syslogs;
        let index = known.iter().position(|it| *it == syslog).unwrap_or(known.len());
        known.extend((index == known.len()).then_some(syslog));
        return Ok(LogPath::Syslog(index));
    }
    let template = c.template()?;
    Ok(match template.as_literal() {
        Some(_) => LogPath::File(c.draft.log_file(c.path()?)),
        None => LogPath::Dynamic(template),
    })
}

fn check_buffer(c: &mut Call, log: &AccessLog) -> Result {
    let buffering = |log: &AccessLog| (log.buffer, log.flush, log.gzip);
    match (&log.path, log.buffer) {
        (_, None) if log.flush.is_some() => {
            Err(Fault::new("no buffer is defined for access_log", "add buffer=64k"))
        }
        (_, None) => Ok(()),
        (LogPath::Syslog(_), _) => {
            Err(Fault::new("logs to syslog cannot be buffered", "drop buffer= and gzip"))
        }
        (LogPath::Dynamic(_), _) => {
            Err(Fault::new("buffered logs cannot have variables in name", "drop the buffer"))
        }
        (LogPath::File(file), _) => {
            if buffering(c.draft.log_buffers.entry(*file).or_insert_with(|| log.clone()))
                == buffering(log)
            {
                return Ok(());
            }
            let message = format!(
                "access_log {} already defined with conflicting parameters",
                quote(c.arg())
            );
            Err(Fault::new(message, "give a file the same buffer, flush and gzip everywhere"))
        }
    }
}
