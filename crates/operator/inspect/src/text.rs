//! The reports as a person reads them.

use std::fmt::{self, Display, Formatter};

use indicatif::{HumanBytes, HumanCount};

use crate::{ChecksumState, Description, Inspection, State, Verification};

/// Text from a client or an origin, with nothing left in it that a terminal would act on.
pub fn printable(text: &str) -> String {
    let escape = |one: char| {
        if steers(one) { one.escape_default().collect() } else { String::from(one) }
    };
    text.chars().map(escape).collect()
}

/// Whether it acts on the text around it: a control, a line break or a change of direction.
pub fn steers(one: char) -> bool {
    one.is_control() || matches!(one, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

impl Display for Inspection {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let entries: Vec<_> = self.entries.iter().map(Description::to_string).collect();
        out.write_str(&entries.join("\n"))
    }
}

impl Display for Description {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let mut stored = Vec::new();
        wire::date::push(&mut stored, self.stored_at);
        let recorded = self.checksum.as_deref().unwrap_or_default();
        let checksum = match self.checksum_state {
            ChecksumState::Ok => format!("{recorded}, ok"),
            ChecksumState::Mismatch => format!("{recorded}, MISMATCH"),
            ChecksumState::None => "none".to_owned(),
        };
        let time_left = match self.time_left {
            ..0 => format!("none, expired {} ago", span(self.time_left)),
            left => span(left),
        };
        let variants = self.variants.iter().map(|other| {
            format!("{} ({}, {})", other.file, state(other), HumanBytes(other.body_bytes))
        });

        rows(out, "key", [self.key.clone()])?;
        rows(out, "zone", self.zone.clone())?;
        rows(out, "file", [self.file.clone()])?;
        rows(out, "state", [state(self)])?;
        rows(
            out,
            "stored",
            [format!("{} by {}", String::from_utf8_lossy(&stored), self.written_by)],
        )?;
        rows(out, "age", [span(self.age)])?;
        rows(out, "time left", [time_left])?;
        rows(out, "body", [format!("{} bytes", self.body_bytes)])?;
        rows(out, "checksum", [checksum])?;
        rows(out, "tags", self.tags.clone())?;
        rows(out, "vary", self.vary.clone())?;
        rows(out, "variants", variants)?;
        rows(out, "status", [self.status.to_string()])?;
        rows(out, "headers", self.headers.iter().map(|(name, value)| format!("{name}: {value}")))
    }
}

/// Writes one value to a line, with the label on the first.
fn rows(
    out: &mut Formatter<'_>,
    mut label: &str,
    values: impl IntoIterator<Item = String>,
) -> fmt::Result {
    for value in values {
        writeln!(out, "{:<10} {}", std::mem::take(&mut label), printable(&value))?;
    }
    if label.is_empty() { Ok(()) } else { writeln!(out, "{label:<10} none") }
}

fn state(file: &Description) -> String {
    match file.state {
        State::Fresh => "fresh".to_owned(),
        State::Expired => "expired".to_owned(),
        State::Purged => "purged, waiting to be deleted".to_owned(),
        State::Damaged => format!("damaged: it {}", file.damage.as_deref().unwrap_or_default()),
    }
}

/// Seconds, as nginx's configuration would spell them: `1d 2h 5s`.
fn span(seconds: i64) -> String {
    let all = seconds.unsigned_abs();
    let parts =
        [(all / 86_400, 'd'), (all / 3600 % 24, 'h'), (all / 60 % 60, 'm'), (all % 60, 's')];
    let shown = parts.iter().filter(|(amount, unit)| *amount > 0 || (all == 0 && *unit == 's'));
    shown.map(|(amount, unit)| format!("{amount}{unit}")).collect::<Vec<_>>().join(" ")
}

impl Display for Verification {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        for found in &self.problems {
            writeln!(
                out,
                "{} {}{}",
                found.file,
                found.problem,
                if found.removed { "; removed" } else { "" }
            )?;
        }
        let plural = if self.files == 1 { "" } else { "s" };
        write!(
            out,
            "checked {} file{plural} ({}): {} damaged",
            HumanCount(self.files),
            HumanBytes(self.bytes),
            self.damaged
        )?;
        if self.removed > 0 {
            write!(out, ", {} removed", self.removed)?;
        }
        if self.without_checksum > 0 {
            write!(out, ", {} from nginx with no checksum", HumanCount(self.without_checksum))?;
        }
        writeln!(out)?;
        if self.is_sound() {
            Ok(())
        } else {
            writeln!(out, "run with --repair to remove the damaged files")
        }
    }
}
