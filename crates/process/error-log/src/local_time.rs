#![allow(unsafe_code)]

/// A moment on the machine's wall clock, in its time zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LocalTime {
    pub year: i32,
    /// From 1.
    pub month: u8,
    pub day: u8,
    pub hour: u8,
    pub minute: u8,
    pub second: u8,
    /// Sunday is 0.
    pub weekday: u8,
    /// Seconds east of UTC.
    pub offset: i32,
}

impl LocalTime {
    pub fn at(unix_seconds: i64) -> Self {
        // SAFETY: all zeroes is a valid `tm`, and `localtime_r` writes only to the one it is given.
        let time = unsafe {
            let mut time: libc::tm = std::mem::zeroed();
            libc::localtime_r(&(unix_seconds as libc::time_t), &mut time);
            time
        };
        Self {
            year: time.tm_year.saturating_add(1900),
            month: time.tm_mon as u8 + 1,
            day: time.tm_mday as u8,
            hour: time.tm_hour as u8,
            minute: time.tm_min as u8,
            second: time.tm_sec as u8,
            weekday: time.tm_wday as u8,
            offset: time.tm_gmtoff as i32,
        }
    }
}
