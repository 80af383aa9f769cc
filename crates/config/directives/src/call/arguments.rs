//! The readers of a directive's arguments.

use super::Call;
use settings::*;
use std::path::{Path, PathBuf};
use std::time::Duration;
use syntax::{Fault, Result, quote, suggest};

impl<'a> Call<'a, '_> {
    pub fn invalid(&self, word: &[u8], remedy: impl Into<String>) -> Fault {
        Fault::new(
            format!("invalid value {} in \"{}\" directive", quote(word), self.directive.name),
            remedy,
        )
    }

    /// For a parameter that the directive's syntax does not have.
    pub fn unknown(&self, word: &[u8]) -> Fault {
        let names = self.directive.syntax.split([' ', '[', ']', '=', '|']);
        let names =
            names.filter(|name| name.starts_with(|letter: char| letter.is_ascii_lowercase()));
        Fault {
            message: format!(
                "invalid parameter {} in \"{}\" directive",
                quote(word),
                self.directive.name
            ),
            remedy: suggest(
                parameter(word).0,
                names.filter(|name| name.as_bytes() != parameter(word).0),
            ),
        }
    }

    pub fn unsupported(&self, word: &[u8], remedy: &str) -> Fault {
        Fault::new(
            format!("{} in \"{}\" directive is not supported", quote(word), self.directive.name),
            remedy,
        )
    }

    /// The first argument. The readers without a `word` take this one.
    pub fn arg(&self) -> &'a [u8] {
        &self.args[0]
    }

    pub fn is(&self, word: &str) -> bool {
        self.args.len() == 1 && self.arg() == word.as_bytes()
    }

    /// Whether the optional last argument at `index` is there.
    pub fn has(&self, index: usize, word: &str) -> Result<bool> {
        match self.args.get(index) {
            Some(arg) if arg != word.as_bytes() => Err(self.unknown(arg)),
            found => Ok(found.is_some()),
        }
    }

    pub fn choice_of<T: Copy>(&self, word: &[u8], choices: &[(&str, T)]) -> Result<T> {
        let found = choices.iter().find(|(name, _)| name.as_bytes().eq_ignore_ascii_case(word));
        found.map(|(_, value)| *value).ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|(name, _)| quote(name)).collect();
            self.invalid(word, format!("it must be {}", names.join(" or ")))
        })
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        self.choice_of(self.arg(), choices)
    }

    pub fn flag_of(&self, word: &[u8]) -> Result<bool> {
        self.choice_of(word, &[("on", true), ("off", false)])
    }

    pub fn flag(&self) -> Result<bool> {
        self.flag_of(self.arg())
    }

    pub fn number_in<T: TryFrom<u64>>(&self, word: &[u8], least: u64, most: u64) -> Result<T> {
        let number = parse_number(word).filter(|number| (least..=most).contains(number));
        let remedy =
            || self.invalid(word, format!("it must be a whole number from {least} to {most}"));
        number.and_then(|number| number.try_into().ok()).ok_or_else(remedy)
    }

    pub fn number_from<T: TryFrom<u64>>(&self, word: &[u8], least: u64) -> Result<T> {
        self.number_in(word, least, u32::MAX.into())
    }

    pub fn number<T: TryFrom<u64>>(&self) -> Result<T> {
        self.number_from(self.arg(), 0)
    }

    pub fn size_of<T: TryFrom<u64>>(&self, word: &[u8]) -> Result<T> {
        let size = parse_size(word).and_then(|size| size.try_into().ok());
        size.ok_or_else(|| self.invalid(word, "it must be a size such as 512, 16k, 10m or 2g"))
    }

    pub fn size<T: TryFrom<u64>>(&self) -> Result<T> {
        self.size_of(self.arg())
    }

    /// The size of something that is held in memory for each request.
    pub fn buffer_of(&self, word: &[u8]) -> Result<usize> {
        Some(self.size_of(word)?)
            .filter(|size| (1..=1 << 30).contains(size))
            .ok_or_else(|| self.invalid(word, "a buffer must be from 1 byte to 1g"))
    }

    pub fn buffers(&self) -> Result<Buffers> {
        Ok(Buffers {
            count: self.number_from(self.arg(), 1)?,
            size: self.buffer_of(&self.args[1])?,
        })
    }

    pub fn time_of(&self, word: &[u8]) -> Result<Duration> {
        parse_time(word).ok_or_else(|| {
            self.invalid(word, "it must be a time such as 500ms, 30s, 10m, 1h or 7d")
        })
    }

    pub fn time(&self) -> Result<Duration> {
        self.time_of(self.arg())
    }

    pub fn text_of(&self, word: &[u8]) -> Result<String> {
        let text = String::from_utf8(word.into()).ok().filter(|text| !text.contains(['\r', '\n']));
        text.ok_or_else(|| self.invalid(word, "it must be one line of UTF-8"))
    }

    pub fn text(&self) -> Result<String> {
        self.text_of(self.arg())
    }

    pub fn header_name_of(&self, word: &[u8]) -> Result<String> {
        let is_token = |byte: &u8| byte.is_ascii_graphic() && *byte != b':';
        if word.is_empty() || !word.iter().all(is_token) {
            return Err(self.invalid(word, "a header's name is ASCII, with no space or colon"));
        }
        self.text_of(word)
    }

    pub fn header_name(&self) -> Result<String> {
        self.header_name_of(self.arg())
    }

    pub fn path_under(&self, directory: &Path, word: &[u8]) -> Result<PathBuf> {
        if word.is_empty() {
            return Err(self.invalid(word, "it must be a path"));
        }
        Ok(directory.join(self.text_of(word)?).components().collect())
    }

    pub fn path(&self) -> Result<PathBuf> {
        self.path_under(&self.draft.layout.prefix, self.arg())
    }

    pub fn template(&self) -> Result<Template> {
        self.draft.template(self.arg())
    }

    pub fn templates(&self) -> Result<Vec<Template>> {
        self.args.iter().map(|arg| self.draft.template(arg)).collect()
    }

    /// A size that may come from variables. `None` is a plain zero.
    pub fn size_template(&self) -> Result<Option<Template>> {
        let template = self.template()?;
        let fixed = template.as_literal().map(|text| self.size_of::<u64>(text)).transpose()?;
        Ok((fixed != Some(0)).then_some(template))
    }
}

/// Splits `name=value`. A bare word has no value.
pub(crate) fn parameter(word: &[u8]) -> (&[u8], Option<&[u8]>) {
    match word.iter().position(|&byte| byte == b'=') {
        Some(equals) => (&word[..equals], Some(&word[equals + 1..])),
        None => (word, None),
    }
}

/// Splits the `NAME:SIZE` of a zone.
pub(crate) fn name_and_size(c: &Call, value: &[u8]) -> Result<(String, u64)> {
    match c.text_of(value)?.split_once(':') {
        Some((name, size)) if !name.is_empty() => Ok((name.into(), c.size_of(size.as_bytes())?)),
        _ => Err(c.invalid(value, "a zone is written as NAME:SIZE, such as main:10m")),
    }
}

/// The index of the zone, format or the like that has this name.
pub(crate) fn find_named<'a>(
    word: &[u8],
    names: impl Iterator<Item = &'a String> + Clone,
    what: &str,
    definer: &str,
) -> Result<usize> {
    names.clone().position(|name| name.as_bytes() == word).ok_or_else(|| {
        let remedy = suggest(word, names.map(String::as_str))
            .unwrap_or(format!("define it with \"{definer}\""));
        Fault::new(format!("unknown {what} {}", quote(word)), remedy)
    })
}
