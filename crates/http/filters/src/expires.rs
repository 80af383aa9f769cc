//! `expires`.

use settings::{Expires, ExpiresSetting, Template};
use wire::{Head, Scratch, date, text};

use crate::conditional::date_of;

const DAY: i64 = 86_400;
/// What nginx sends for `max`: the last day of 2037, and ten years.
const FAR_FUTURE: (i64, i64) = (2_145_916_555, 3650 * DAY);

/// Whether `expires`, and `add_header` without `always`, apply to a response with this status.
#[inline]
pub fn takes_added_headers(status: u16) -> bool {
    matches!(status, 200 | 201 | 204 | 206 | 301..=304 | 307 | 308)
}

/// The rule for one response. A variable with no valid value is `off`.
#[inline]
pub fn expiry(setting: &ExpiresSetting, render: impl FnOnce(&Template, &mut Vec<u8>)) -> Expires {
    match setting {
        ExpiresSetting::Off => Expires::Off,
        ExpiresSetting::Fixed(rule) => *rule,
        ExpiresSetting::Dynamic { value, modified } => {
            let mut text = Scratch::new();
            render(value, &mut text);
            Expires::parse(&text, *modified).unwrap_or(Expires::Off)
        }
    }
}

/// Replaces `Expires` and `Cache-Control`. `utc_offset` gives the local zone's seconds east at a time.
#[inline]
pub fn expires(head: &mut Head, rule: Expires, utc_offset: fn(i64) -> i64) {
    if rule != Expires::Off && takes_added_headers(head.status) {
        apply(head, rule, date::now(), utc_offset);
    }
}

fn apply(head: &mut Head, rule: Expires, now: i64, utc_offset: fn(i64) -> i64) {
    let until = |time: i64| (time, time.saturating_sub(now));
    let (time, max_age) = match rule {
        Expires::Off => return,
        Expires::Epoch => until(1),
        Expires::Max => FAR_FUTURE,
        Expires::AfterModified(0) => until(now),
        Expires::After(seconds) => until(now.saturating_add(seconds)),
        Expires::AfterModified(seconds) => {
            until(date_of(&head.headers, "Last-Modified").unwrap_or(now).saturating_add(seconds))
        }
        Expires::Daily(time_of_day) => until(next_local(time_of_day.into(), now, utc_offset)),
    };
    let headers = &mut head.headers;
    headers.remove("Expires");
    headers.remove("Cache-Control");
    headers.push_with("Expires", |out| date::push(out, time));
    headers.push_with("Cache-Control", |out| match u64::try_from(max_age) {
        Ok(seconds) => {
            out.extend_from_slice(b"max-age=");
            text::push_number(out, seconds);
        }
        Err(_) => out.extend_from_slice(b"no-cache"),
    });
}

/// When the local clock next shows `time_of_day`, also across a change to or from summer time.
fn next_local(time_of_day: i64, now: i64, utc_offset: fn(i64) -> i64) -> i64 {
    let offset = utc_offset(now);
    let today = (now + offset).div_euclid(DAY) * DAY + time_of_day;
    let in_utc = |local: i64| local - utc_offset(local - offset);
    if in_utc(today) > now { in_utc(today) } else { in_utc(today + DAY) }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: i64 = 3600;

    #[test]
    fn a_daily_time_follows_the_local_clock() {
        let summer_from_day_11 = |time| if time < 11 * DAY { HOUR } else { 2 * HOUR };
        let next = |now| next_local(15 * HOUR, now, summer_from_day_11);
        assert_eq!(next(10 * DAY), 10 * DAY + 14 * HOUR);
        assert_eq!(next(10 * DAY + 14 * HOUR), 11 * DAY + 13 * HOUR);
    }
}
