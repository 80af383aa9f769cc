//! The time as text, formatted once a second.

use std::io::Write;

use error_log::LocalTime;
use wire::date::PerSecond;

const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const DAYS: [&str; 7] =
    ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

#[derive(Clone, Copy, Debug)]
pub enum Format {
    /// `28/Sep/1970:12:00:00 +0600`
    CommonLog,
    /// `1970-09-28T12:00:00+06:00`
    Iso8601,
    /// `Monday, 28-Sep-1970 06:00:00 GMT`
    LongUtc,
    /// `Monday, 28-Sep-1970 12:00:00 +0600`
    LongLocal,
}

thread_local! {
    /// In the order of [`Format`].
    static TEXTS: [PerSecond; 4] = const {
        [
            PerSecond::new(|out, now| write(Format::CommonLog, now, out)),
            PerSecond::new(|out, now| write(Format::Iso8601, now, out)),
            PerSecond::new(|out, now| write(Format::LongUtc, now, out)),
            PerSecond::new(|out, now| write(Format::LongLocal, now, out)),
        ]
    };
}

#[inline]
pub fn push(format: Format, out: &mut Vec<u8>) {
    TEXTS.with(|texts| texts[format as usize].push(out));
}

#[cold]
fn write(format: Format, now: i64, out: &mut Vec<u8>) {
    let local = LocalTime::at(now);
    let shown = match format {
        Format::LongUtc => LocalTime::at(now - i64::from(local.offset)),
        _ => local,
    };
    let LocalTime { year, month, day, hour, minute, second, weekday, offset } = shown;
    let time = format!("{hour:02}:{minute:02}:{second:02}");
    let (month_name, day_name) = (MONTHS[usize::from(month - 1)], DAYS[usize::from(weekday)]);
    let sign = if offset < 0 { '-' } else { '+' };
    let (hours, minutes) = (offset.abs() / 3600, offset.abs() / 60 % 60);
    let _ = match format {
        Format::Iso8601 => {
            write!(out, "{year}-{month:02}-{day:02}T{time}{sign}{hours:02}:{minutes:02}")
        }
        Format::LongUtc => write!(out, "{day_name}, {day:02}-{month_name}-{year} {time} GMT"),
        Format::LongLocal => write!(
            out,
            "{day_name}, {day:02}-{month_name}-{year} {time} {sign}{hours:02}{minutes:02}"
        ),
        Format::CommonLog => {
            write!(out, "{day:02}/{month_name}/{year}:{time} {sign}{hours:02}{minutes:02}")
        }
    };
}
