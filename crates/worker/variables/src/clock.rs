//! The time as text, formatted once a second.

use std::cell::RefCell;
use std::io::Write;

use error_log::LocalTime;

const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const DAYS: [&str; 7] =
    ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

#[derive(Clone, Copy, Debug)]
pub enum Format {
    /// `Mon, 28 Sep 1970 06:00:00 GMT`
    Http,
    /// `28/Sep/1970:12:00:00 +0600`
    CommonLog,
    /// `1970-09-28T12:00:00+06:00`
    Iso8601,
    /// `Monday, 28-Sep-1970 06:00:00 GMT`
    LongUtc,
    /// `Monday, 28-Sep-1970 12:00:00 +0600`
    LongLocal,
}

/// For each format, the second that was last asked for and its text.
#[derive(Default)]
pub struct Clock([RefCell<(i64, Vec<u8>)>; 5]);

impl Clock {
    #[inline]
    pub fn push(&self, format: Format, out: &mut Vec<u8>) {
        let now = wire::date::now();
        let (second, text) = &mut *self.0[format as usize].borrow_mut();
        if *second != now {
            *second = now;
            text.clear();
            write(format, now, text);
        }
        out.extend_from_slice(text);
    }
}

#[cold]
fn write(format: Format, now: i64, out: &mut Vec<u8>) {
    let local = LocalTime::at(now);
    let shown = match format {
        Format::Http => return wire::date::push(out, now),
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
        _ => write!(out, "{day:02}/{month_name}/{year}:{time} {sign}{hours:02}{minutes:02}"),
    };
}
