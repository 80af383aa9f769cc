//! The `syslog:` form of a log's destination.

use crate::call::{Call, parameter, resolve};
use error_log::{Level, Syslog, SyslogServer};
use settings::{Host, Url};
use syntax::{Fault, Result};

/// In the order of their numbers.
const FACILITIES: &str = "kern user mail daemon auth intern lpr news uucp clock authpriv ftp ntp \
    audit alert cron local0 local1 local2 local3 local4 local5 local6 local7";
const LOCAL_7: u8 = 23;
const PORT: u16 = 514;
const LONGEST_TAG: usize = 32;

/// `None` if the first argument is something else.
pub(super) fn read(c: &Call) -> Result<Option<Syslog>> {
    let Some(parameters) = c.arg().strip_prefix(b"syslog:") else { return Ok(None) };
    // The tag is what existing filters select by.
    let (mut facility, mut severity, mut tag) = (LOCAL_7, Level::Info, "nginx".to_string());
    let mut hostname = Some(rustix::system::uname().nodename().to_string_lossy().to_lowercase());
    let mut found = None;
    for word in parameters.split(|&byte| byte == b',').filter(|word| !word.is_empty()) {
        match parameter(word) {
            (b"server", Some(_)) if found.is_some() => {
                return Err(Fault::new(
                    "duplicate syslog \"server\"",
                    "give each a line of its own",
                ));
            }
            (b"server", Some(address)) => found = Some(server(c, address)?),
            (b"facility", Some(name)) => {
                facility = c.choice_of(name, &Vec::from_iter(FACILITIES.split(' ').zip(0..)))?;
            }
            (b"severity", Some(name)) => severity = level(c, name)?,
            (b"tag", Some(text)) => tag = checked_tag(c, text)?,
            (b"nohostname", None) => hostname = None,
            _ => {
                return Err(c.invalid(
                    word,
                    "syslog takes server=, facility=, severity=, tag= and nohostname",
                ));
            }
        }
    }
    let missing = || Fault::new("no syslog server specified", "write syslog:server=unix:/dev/log");
    Ok(Some(Syslog { server: found.ok_or_else(missing)?, facility, severity, tag, hostname }))
}

pub(super) fn level(c: &Call, word: &[u8]) -> Result<Level> {
    let levels = "it must be debug, info, notice, warn, error, crit, alert or emerg";
    c.text_of(word)?.parse().map_err(|_| c.invalid(word, levels))
}

fn server(c: &Call, address: &[u8]) -> Result<SyslogServer> {
    let url = Url::parse_address(address)
        .map_err(|why| c.invalid(address, format!("{why}: write HOST[:PORT] or unix:PATH")))?;
    Ok(match url.host {
        Host::Unix(path) => SyslogServer::Unix(path.into()),
        host => SyslogServer::Udp((resolve(host)?[0], url.port.unwrap_or(PORT)).into()),
    })
}

fn checked_tag(c: &Call, text: &[u8]) -> Result<String> {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    if text.len() > LONGEST_TAG || !text.iter().all(is_plain) {
        return Err(c.invalid(text, "a tag is up to 32 letters, digits and underscores"));
    }
    c.text_of(text)
}
