//! The listing for people.

use wire::uri::{self, Escape};

use super::entries::{Entry, Kind};
use super::text::{Date, push_as_markup};

/// The width of the column of names.
const NAME_WIDTH: usize = 50;
/// It ends a name that is cut, and shows as three characters.
const CUT: &[u8] = b"..&gt;";

pub struct Page {
    pub uri: Vec<u8>,
    /// Whether the page is labelled so, which decides how wide a name shows.
    pub is_utf8: bool,
    pub exact_size: bool,
    /// Seconds east of UTC.
    pub time_offset: i64,
}

impl Page {
    pub fn print(&self, entries: &[Entry]) -> Vec<u8> {
        let mut out = b"<html>\r\n<head><title>Index of ".to_vec();
        push_as_markup(&mut out, &self.uri);
        out.extend(b"</title></head>\r\n<body>\r\n<h1>Index of ");
        push_as_markup(&mut out, &self.uri);
        out.extend(b"</h1><hr><pre><a href=\"../\">../</a>\r\n");
        for entry in entries {
            self.push_link(&mut out, entry);
            let time = Date::at(entry.modified.saturating_add(self.time_offset)).to_the_minute();
            let (size, width) = match entry.kind {
                Kind::Directory => ("-".into(), if self.exact_size { 19 } else { 7 }),
                _ if self.exact_size => (entry.size.to_string(), 19),
                _ => (rounded(entry.size), 7),
            };
            out.extend(format!(" {time} {size:>width$}\r\n").bytes());
        }
        out.extend(b"</pre><hr></body>\r\n</html>\r\n");
        out
    }

    fn push_link(&self, out: &mut Vec<u8>, Entry { name, kind, .. }: &Entry) {
        let slash: &[u8] = if *kind == Kind::Directory { b"/" } else { b"" };
        out.extend(b"<a href=\"");
        uri::escape(out, name, Escape::Component);
        out.extend(slash);
        out.extend(b"\">");
        let starts: Vec<_> = match str::from_utf8(name) {
            Ok(text) if self.is_utf8 => text.char_indices().map(|(start, _)| start).collect(),
            _ => (0..name.len()).collect(),
        };
        let room = NAME_WIDTH.saturating_sub(starts.len());
        if starts.len() > NAME_WIDTH {
            push_as_markup(out, &name[..starts[NAME_WIDTH - 3]]);
            out.extend(CUT);
        } else {
            push_as_markup(out, name);
            out.extend(slash.iter().take(room));
        }
        out.extend(b"</a>");
        out.extend(std::iter::repeat_n(b' ', room.saturating_sub(slash.len())));
    }
}

fn rounded(size: u64) -> String {
    let (unit, letter) = match size {
        0..10_000 => return size.to_string(),
        10_000..0x10_0000 => (1 << 10, 'K'),
        0x10_0000..0x4000_0000 => (1 << 20, 'M'),
        _ => (1 << 30, 'G'),
    };
    format!("{}{letter}", size.saturating_add(unit / 2) / unit)
}
