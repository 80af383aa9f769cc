//! Names of variables, and the text and patterns that use them.

use super::Draft;
use super::misnamed::Misnamed;
use settings::*;
use syntax::{Fault, Node, Result, quote};

impl Draft<'_> {
    /// Finds every definition first, because a variable may be used above the line that defines it.
    pub fn declare_variables(&mut self, tree: &[Node]) {
        let mut assigned = Vec::new();
        let mut declare = |node: &Node| {
            let [first, last] = [node.args.first(), node.args.last()]
                .map(|word| word.and_then(|word| self.defined_name(word).ok()));
            let http = &mut self.config.http;
            match (node.name.as_slice(), last) {
                (b"map" | b"split_clients", Some(name)) if node.block.is_some() => {
                    self.variables.insert(name, Variable::Map(MapId(http.maps.len())));
                    http.maps.push(Map::default());
                }
                (b"geo", Some(name)) if node.block.is_some() => {
                    self.variables.insert(name, Variable::Geo(GeoId(http.geos.len())));
                    http.geos.push(Geo::default());
                }
                (b"set" | b"auth_request_set", _) => assigned.extend(first),
                _ => {}
            }
            assigned.extend(
                [&node.name].into_iter().chain(&node.args).flat_map(|word| group_names(word)),
            );
        };
        // The names in `stream` are declared when it is entered.
        for part in tree.split(|node| node.name == b"stream") {
            Node::walk(part, &mut declare);
        }
        assigned.retain(|name| !self.is_reserved(name));
        for name in assigned {
            let known = self.variables.get(&name).cloned().or_else(|| self.built_in(&name));
            let fallback = known.or_else(|| self.of_family(&name));
            if !matches!(fallback, Some(Variable::Slot(_))) {
                let slots = &mut self.config.http.slots;
                self.variables.insert(name.clone(), Variable::Slot(SlotId(slots.len())));
                slots.push(Slot { name, fallback });
            }
        }
    }

    /// The map or geo that was declared for `$name`.
    pub fn table_variable(&self, word: &[u8]) -> Result<Option<&Variable>> {
        Ok(match self.variables.get(&self.defined_name(word)?) {
            Some(Variable::Slot(slot)) => self.config[*slot].fallback.as_ref(),
            other => other,
        })
    }

    pub fn set_target(&self, word: &[u8]) -> Result<SetTarget> {
        match word.to_ascii_lowercase().as_slice() {
            b"$args" if !self.is_in_stream() => Ok(SetTarget::Args),
            b"$limit_rate" if !self.is_in_stream() => Ok(SetTarget::LimitRate),
            _ => self.slot(&self.defined_name(word)?).map(SetTarget::Slot),
        }
    }

    /// The lower-case name of a `$name` that a configuration may define.
    fn defined_name(&self, word: &[u8]) -> Result<String> {
        let Some([_, ..]) = word.strip_prefix(b"$") else {
            return Err(Fault::new(
                format!("invalid variable name {}", quote(word)),
                "write it as $name",
            ));
        };
        let name = String::from_utf8_lossy(&word[1..]).to_ascii_lowercase();
        if self.is_reserved(&name) { Err(built_in(&name)) } else { Ok(name) }
    }

    fn is_reserved(&self, name: &str) -> bool {
        let changeable = ["ssl_", "secure_link", "invalid_referer", "limit_conn_"];
        self.built_in(name).is_some() && !changeable.iter().any(|start| name.starts_with(start))
    }

    fn slot(&self, name: &str) -> Result<SlotId> {
        match self.variables.get(&name.to_ascii_lowercase()) {
            Some(Variable::Slot(slot)) => Ok(*slot),
            _ => Err(built_in(name)),
        }
    }

    /// An unknown name is noted and given a stand-in, so that the rest of the line is checked too.
    fn variable(&self, name: &[u8]) -> Variable {
        let name = String::from_utf8_lossy(name).to_ascii_lowercase();
        let found = self.variables.get(&name).cloned().or_else(|| self.built_in(&name));
        found.or_else(|| self.of_family(&name)).unwrap_or_else(|| {
            self.misnamed.note(Misnamed::Unknown(name));
            Variable::Arg(String::new())
        })
    }

    /// A word that is one variable. All after the `$` is its name, as in `$arg_a-b`.
    pub fn lone_variable(&self, word: &[u8]) -> Result<Variable> {
        let name = match word {
            [b'$', digit @ b'1'..=b'9'] => return Ok(Variable::Capture(digit - b'0')),
            [b'$', b'{', name @ .., b'}'] | [b'$', name @ ..] if !name.is_empty() => name,
            _ => return Err(format!("{} is not a variable", quote(word)).into()),
        };
        let variable = self.variable(name);
        let is_header = matches!(
            variable,
            Variable::Http(_)
                | Variable::SentHttp(_)
                | Variable::SentTrailer(_)
                | Variable::UpstreamHttp(_)
        );
        // In nginx these match nothing, and a rule that has never applied must not begin to.
        if (is_header && name.contains(&b'-')) || (name.contains(&b'$') && is_of_family(name)) {
            self.misnamed.note(Misnamed::NeverSet(word.into()));
            // No header's name is empty.
            return Ok(Variable::Http(String::new()));
        }
        Ok(variable)
    }

    pub fn template(&self, text: &[u8]) -> Result<Template> {
        let mut parts = Vec::new();
        let mut rest = text;
        while let Some(dollar) = rest.iter().position(|&byte| byte == b'$') {
            parts.extend(Template::literal(&rest[..dollar]).parts);
            let (name, after) = match &rest[dollar + 1..] {
                after @ [b'1'..=b'9', ..] => after.split_at(1),
                [b'{', after @ ..] => match split_name(after) {
                    (name, [b'}', after @ ..]) => (name, after),
                    _ => {
                        return Err(Fault::new(
                            format!("no closing bracket in {}", quote(text)),
                            "write ${name}",
                        ));
                    }
                },
                after => split_name(after),
            };
            parts.push(Part::Variable(match name {
                [] => {
                    let remedy =
                        "for a plain \"$\", define one with: geo $dollar { default \"$\"; }";
                    return Err(Fault::new(
                        format!("invalid variable name in {}", quote(text)),
                        remedy,
                    ));
                }
                [digit @ b'1'..=b'9'] => Variable::Capture(digit - b'0'),
                _ => self.variable(name),
            }));
            rest = after;
        }
        parts.extend(Template::literal(rest).parts);
        Ok(Template { parts })
    }

    pub fn pattern(&self, text: &[u8], caseless: bool) -> Result<Pattern> {
        let mut pattern = Pattern::new(text, caseless).map_err(|why| {
            let remedy = "correct it, and put it in quotes if it has a space, \"{\" or \";\"";
            Fault::new(format!("invalid regular expression {} ({why})", quote(text)), remedy)
        })?;
        pattern.bind(|name| self.slot(name))?;
        Ok(pattern)
    }

    /// The pattern in `~PATTERN` or `~*PATTERN`, if the word is one of those.
    pub fn tilde_pattern(&self, word: &[u8], always_caseless: bool) -> Result<Option<Pattern>> {
        match word {
            [b'~', b'*', text @ ..] => self.pattern(text, true).map(Some),
            [b'~', text @ ..] => self.pattern(text, always_caseless).map(Some),
            _ => Ok(None),
        }
    }
}

fn is_of_family(name: &[u8]) -> bool {
    Variable::of_family(&String::from_utf8_lossy(name).to_ascii_lowercase()).is_some()
}

fn split_name(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(
        text.iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || byte == b'_').count(),
    )
}

fn built_in(name: &str) -> Fault {
    Fault::new(
        format!("the duplicate {} variable", quote(name)),
        "it is built in, so choose another name",
    )
}

/// The names in `(?<name>`, `(?P<name>` and `(?'name'`.
fn group_names(word: &[u8]) -> impl Iterator<Item = String> {
    (0..word.len()).filter_map(|start| {
        let openers: [&[u8]; 3] = [b"(?<", b"(?P<", b"(?'"];
        let (name, _) =
            split_name(openers.iter().find_map(|opener| word[start..].strip_prefix(*opener))?);
        (!name.is_empty()).then(|| String::from_utf8_lossy(name).to_ascii_lowercase())
    })
}
