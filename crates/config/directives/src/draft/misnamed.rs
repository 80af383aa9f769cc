//! Uses of variables that are wrong, noted while a line is read and reported after it.

use super::Draft;
use settings::{BUILT_IN_VARIABLES, Place, STREAM_VARIABLES};
use std::cell::RefCell;
use std::collections::HashSet;
use syntax::{Fault, Node, quote, suggest};

/// Variables of nginx modules that have no counterpart here, and how the directives begin that give
/// them values.
const FOREIGN: &[(&str, Option<&str>)] = &[
    ("ancient_browser", Some("ancient_browser")),
    ("geoip", Some("geoip")),
    ("memcached_", Some("memcached_")),
    ("modern_browser", Some("modern_browser")),
    ("uid_", Some("userid")),
    ("upstream_trailer_", Some("proxy_pass_trailers")),
];

pub(super) enum Misnamed {
    Unknown(String),
    /// A word that nginx takes for a variable, which can have no value.
    NeverSet(Vec<u8>),
}

#[derive(Default)]
pub(crate) struct MisnamedVariables {
    noted: RefCell<Vec<Misnamed>>,
    /// What lines that are errors themselves may have been meant to define.
    excused: HashSet<Vec<u8>>,
    excused_prefixes: HashSet<&'static str>,
}

impl MisnamedVariables {
    pub(super) fn note(&self, misnamed: Misnamed) {
        self.noted.borrow_mut().push(misnamed);
    }

    /// For a directive that cannot be read. Its own error is enough.
    pub fn excuse_those_of(&mut self, node: &Node) {
        // `js_set $name f`, `mapp $a $name { }`, or `geoip2 FILE { $name path; }`.
        let last = node.args.last().filter(|_| node.block.is_some() || node.args.len() == 2);
        let inner = node.children().iter().map(|line| &line.name);
        let words = node.args.first().into_iter().chain(last).chain(inner);
        self.excused
            .extend(words.filter_map(|it| Some(it.strip_prefix(b"$")?.to_ascii_lowercase())));
        let is_source = |start: &str| node.name.starts_with(start.as_bytes());
        let supplied = FOREIGN.iter().filter(|(_, source)| source.is_some_and(is_source));
        self.excused_prefixes.extend(supplied.map(|(prefix, _)| *prefix));
    }

    fn is_excused(&self, name: &str) -> bool {
        self.excused.contains(name.as_bytes())
            || self.excused_prefixes.iter().any(|prefix| name.starts_with(prefix))
    }
}

impl Draft<'_> {
    /// Reports what has been noted, as being at `place` in `directive`.
    pub fn report_misnamed(&mut self, directive: &Node, place: &Place) {
        for misnamed in self.misnamed.noted.take() {
            match misnamed {
                Misnamed::Unknown(name) if self.misnamed.is_excused(&name) => {}
                Misnamed::Unknown(name) => {
                    let message = format!("unknown {} variable", quote(&name));
                    self.problems.error(place, Fault::new(message, self.remedy(&name, directive)));
                }
                Misnamed::NeverSet(word) => {
                    let message = format!("{} is one variable, and is always empty", quote(word));
                    let remedy = "write a header's \"-\" as \"_\", and join variables with \"set\"";
                    self.problems.warn(place, Fault::new(message, remedy));
                }
            }
        }
    }

    fn remedy(&self, name: &str, directive: &Node) -> String {
        if FOREIGN.iter().any(|(prefix, _)| name.starts_with(prefix)) {
            return "the feature that gives it a value is not supported, so remove it".into();
        }
        // A `map`, `geo` or `split_clients` cannot be made from its own output.
        let output = directive.args.last().filter(|_| directive.block.is_some());
        let output = output.and_then(|word| word.strip_prefix(b"$")).unwrap_or_default();
        let defined = self.variables.keys().map(String::as_str);
        let defined = defined.filter(|it| !it.as_bytes().eq_ignore_ascii_case(output));
        let fixed = BUILT_IN_VARIABLES.iter().flat_map(|(names, ..)| names.iter().copied());
        let fixed = fixed.chain(STREAM_VARIABLES.iter().map(|(name, ..)| *name));
        let fixed = fixed.filter(|name| self.built_in(name).is_some());
        suggest(name.as_bytes(), fixed.chain(defined))
            .unwrap_or("define it with \"set\" or \"map\"".into())
    }
}
