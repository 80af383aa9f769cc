//! nginx's line: `2024/01/31 23:59:59 [error] PID#TID: message, field: value`.

use std::fmt::{self, Write};
use std::io;
use std::time::SystemTime;

use crate::LocalTime;
use crate::record::Record;

/// Longer lines are cut, so that a client cannot fill the disk, and a write to a pipe stays whole.
const LONGEST: usize = 4000;

pub(crate) fn format(record: &Record) -> String {
    let mut line = String::with_capacity(256);
    push_local_time(&mut line);
    let _ = write!(
        line,
        " [{}] {}#{}: ",
        record.level(),
        std::process::id(),
        rustix::thread::gettid().as_raw_nonzero()
    );
    let parts = record.fields.iter().flat_map(|(field, value)| match field.name() {
        "message" => ["", "", "", value],
        name => [", ", name, ": ", value],
    });
    let _ = Escaping(&mut line).write_str(&parts.collect::<String>());
    line.push('\n');
    line
}

fn push_local_time(line: &mut String) {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    let LocalTime { year, month, day, hour, minute, second, .. } = LocalTime::at(now as i64);
    let _ = write!(line, "{year}/{month:02}/{day:02} {hour:02}:{minute:02}:{second:02}");
}

/// Keeps a client's text from starting a line of its own or steering a terminal.
struct Escaping<'a>(&'a mut String);

impl Write for Escaping<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for character in text.chars() {
            if self.0.len() >= LONGEST {
                return self.0.write_str("...");
            } else if character.is_control() {
                write!(self.0, "\\x{:02X}", u32::from(character))?;
            } else {
                self.0.push(character);
            }
        }
        Ok(())
    }
}

/// Shows an error as nginx does: `2: No such file or directory`.
pub struct OsError<'a>(pub &'a io::Error);

impl fmt::Display for OsError<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.0.to_string();
        match (self.0.raw_os_error(), text.rsplit_once(" (os error")) {
            (Some(number), Some((words, _))) => write!(formatter, "{number}: {words}"),
            _ => formatter.write_str(&text),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn escaped(text: &str) -> String {
        let mut line = String::new();
        Escaping(&mut line).write_str(text).unwrap();
        line
    }

    #[test]
    fn control_characters_are_escaped_and_other_text_is_kept() {
        assert_eq!(escaped("a\r\nb\x1b[0m\u{9b}é"), "a\\x0D\\x0Ab\\x1B[0m\\x9Bé");
    }

    #[test]
    fn a_long_line_is_cut() {
        assert_eq!(escaped(&"x".repeat(100_000)), "x".repeat(LONGEST) + "...");
    }

    #[test]
    fn os_errors_read_as_in_nginx() {
        assert_eq!(
            OsError(&io::Error::from_raw_os_error(2)).to_string(),
            "2: No such file or directory"
        );
        assert_eq!(OsError(&io::Error::other("plain")).to_string(), "plain");
    }
}
