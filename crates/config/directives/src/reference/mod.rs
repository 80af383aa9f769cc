//! The reference, printed from the table of directives as Markdown and as a manual page.

mod manual;
mod markdown;

pub use manual::manual_page;
pub use markdown::reference_page;

use crate::table::{Directive, REFUSALS, Refusal, SECTIONS};
use settings::{BUILT_IN_VARIABLES, SHARED_VARIABLES, STREAM_VARIABLES, VARIABLE_FAMILIES};

/// A piece of the reference. In its text, backquotes mark code.
enum Block {
    Heading(&'static str),
    Paragraph(String),
    /// A directive, with its twins for other protocols.
    Entry(&'static [Directive]),
    Table {
        columns: [&'static str; 2],
        rows: Vec<[String; 2]>,
    },
}

const SYNTAX: [&str; 3] = [
    "The syntax is nginx's. A directive ends in `;` or holds a block in braces, and `#` starts a comment. Words may \
     be in single or double quotes, with `\\n`, `\\r`, `\\t`, `\\\\` and `\\\"` as escapes. `include FILE;` works \
     anywhere and takes a mask such as `conf.d/*.conf`. Files may be UTF-8 or UTF-16, with any line ends. Other \
     encodings are taken byte for byte.",
    "A block inherits the settings of the one around it. A directive that may be repeated, such as `add_header`, \
     is inherited only by a block that has none of its own. Patterns are PCRE. `$name` or `${name}` is a variable, \
     in any letter case, and `$1` to `$9` are the groups of the last pattern.",
    "A size is in bytes, or has `k`, `m` or `g`. A time is in seconds, or has `ms`, `s`, `m` (minutes), `h`, `d`, \
     `w`, `M` (30 days) or `y`, as in `1h30m`. `cache-master -t` reports every problem in one run.",
];

const PATHS: &str = "Includes and certificates are relative to the main file's directory, and all other paths to \
     the prefix. The prefix is `-p`, or else the main file's directory. The pid file `cache-master.pid` and the \
     access log `access.log` are in the prefix, or in its `logs` directory if it has one. A main file under `/etc`, \
     such as the default `/etc/cache-master/cache-master.conf`, has the prefix `/var/cache/cache-master` unless `-p` \
     is given, with the pid file `/run/cache-master/master.pid` and the log in `/var/log/cache-master`.";

const TLV: [&str; 2] = [
    "`$proxy_protocol_tlv_NAME`",
    "A field of the PROXY protocol: `alpn`, `authority`, `unique_id`, `netns`, `ssl` or a type such as `0xea`; or \
     `ssl_` and one of `verify`, `version`, `cn`, `cipher`, `sig_alg`, `key_alg` or a type.",
];

fn blocks() -> Vec<Block> {
    let mut blocks = vec![Block::Heading("Syntax")];
    blocks.extend(SYNTAX.map(|text| Block::Paragraph(text.into())));
    blocks.extend([Block::Heading("Default paths"), Block::Paragraph(PATHS.into())]);
    for section in SECTIONS.iter() {
        blocks.push(Block::Heading(section.title));
        if section.directives.iter().all(|directive| directive.description.is_empty()) {
            let names = codes(section.directives.iter().map(|directive| directive.name.as_str()));
            let text = "These tune nginx's internals and cannot change a response. They are accepted and do nothing";
            blocks.push(Block::Paragraph(format!("{text}: {names}.")));
        } else {
            blocks.extend(section.directives.chunk_by(are_twins).map(Block::Entry));
        }
    }
    blocks.extend([
        Block::Heading("Variables"),
        Block::Table { columns: ["Variable", "Value"], rows: variables() },
        Block::Heading("Variables in a stream"),
        Block::Paragraph(format!(
            "Of the above, `stream` has those of the PROXY protocol, and `${}`. `$status` is 200, or 400 for \
             what could not be read, 403, 500 or 502. It also has these.",
            SHARED_VARIABLES.replace(' ', "`, `$")
        )),
        Block::Table { columns: ["Variable", "Value"], rows: stream_variables() },
        Block::Heading("Not supported"),
        Block::Paragraph("These are refused by name, unless they are set to `off`.".into()),
        Block::Table { columns: ["Directives", "Instead"], rows: refusals() },
    ]);
    blocks
}

fn are_twins(first: &Directive, next: &Directive) -> bool {
    let stem = |it: &Directive| it.name.strip_prefix(it.protocol().prefix()).map(String::from);
    stem(first).is_some() && stem(first) == stem(next) && first.description == next.description
}

fn codes<'a>(words: impl Iterator<Item = &'a str>) -> String {
    words.map(|word| format!("`{word}`")).collect::<Vec<_>>().join(", ")
}

fn variables() -> Vec<[String; 2]> {
    let fixed = BUILT_IN_VARIABLES
        .iter()
        .map(|(names, _, text)| [format!("`${}`", names.join("`, `$")), text.to_string()]);
    let families = VARIABLE_FAMILIES
        .iter()
        .map(|(prefix, _, text)| [format!("`${prefix}NAME`"), text.to_string()]);
    let mut rows: Vec<_> = fixed.chain(families).chain([TLV.map(String::from)]).collect();
    rows.sort();
    rows
}

fn stream_variables() -> Vec<[String; 2]> {
    STREAM_VARIABLES
        .iter()
        .map(|(name, _, text)| [format!("`${name}`"), text.to_string()])
        .collect()
}

fn refusals() -> Vec<[String; 2]> {
    let row = |refusal: &Refusal| {
        [
            codes(refusal.names.split_whitespace()),
            format!("For {}, {}.", refusal.feature, refusal.remedy),
        ]
    };
    REFUSALS.iter().map(row).collect()
}

/// The line under a directive's description.
fn facts(directive: &Directive) -> String {
    let default =
        directive.default.map(|default| format!("Default: `{default}`. ")).unwrap_or_default();
    format!("{default}Context: {}.", directive.context_names())
}
