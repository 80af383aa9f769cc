//! Which variables the value of another can be made from.

use settings::*;
use std::collections::{HashMap, HashSet};

pub(super) type Variables<'c> = HashSet<&'c Variable>;

/// It goes by the whole configuration, since a request can pass through several locations.
pub(super) struct Provenance<'c>(HashMap<Variable, Variables<'c>>);

impl<'c> Provenance<'c> {
    pub fn of(http: &'c Http) -> Self {
        let mut all = Self(HashMap::new());
        for (id, map) in http.maps.iter().enumerate() {
            let values =
                map.entries.iter().map(|it| &it.1).chain(map.shares.iter().map(|it| &it.1));
            let sources = values.chain([&map.source, &map.default]).flat_map(Template::variables);
            all.add(Variable::Map(MapId(id)), sources);
            for (key, _) in &map.entries {
                if let ServerName::Regex(pattern) = key {
                    all.add_captures(pattern, &map.source.variables().collect::<Vec<_>>());
                }
            }
        }
        for (id, geo) in http.geos.iter().enumerate() {
            let source = geo.source.as_ref().unwrap_or(&Variable::RemoteAddr);
            all.add(Variable::Geo(GeoId(id)), [source]);
        }
        for (id, slot) in http.slots.iter().enumerate() {
            all.add(Variable::Slot(SlotId(id)), &slot.fallback);
        }
        for location in &http.locations {
            all.add_script(&location.script, &[], &mut Vec::new());
        }
        all
    }

    /// `start` and all that it is made from, leaving out `known` and what comes only by way of it.
    pub fn behind(
        &self,
        start: impl IntoIterator<Item = &'c Variable>,
        known: &Variables<'c>,
    ) -> Variables<'c> {
        let (mut pending, mut found) = (Vec::from_iter(start), Variables::new());
        while let Some(variable) = pending.pop() {
            if !known.contains(variable) && found.insert(variable) {
                pending.extend(self.0.get(variable).into_iter().flatten());
            }
        }
        found
    }

    fn add(&mut self, made: Variable, sources: impl IntoIterator<Item = &'c Variable>) {
        self.0.entry(made).or_default().extend(sources);
    }

    fn add_captures(&mut self, pattern: &Pattern, subject: &[&'c Variable]) {
        for (_, slot) in pattern.named() {
            self.add(Variable::Slot(*slot), subject.iter().copied());
        }
    }

    /// `tested` is what the `if` around the script looks at, and `matched` what `$1` may be a part of.
    fn add_script(
        &mut self,
        script: &'c [Op],
        tested: &[&'c Variable],
        matched: &mut Vec<&'c Variable>,
    ) {
        let sources = |value: &'c Template, matched: &[&'c Variable]| {
            let captures = value.variables().any(|it| matches!(it, Variable::Capture(_)));
            Vec::from_iter(value.variables().chain(matched.iter().copied().filter(|_| captures)))
        };
        for op in script {
            match op {
                Op::Set { target: SetTarget::Slot(slot), value } => {
                    self.add(Variable::Slot(*slot), [&sources(value, matched), tested].concat());
                }
                Op::Set { target: SetTarget::Args, value } => {
                    self.add(Variable::Args, sources(value, matched));
                }
                Op::Rewrite(rewrite) if !matches!(rewrite.flag, RewriteFlag::Redirect(_)) => {
                    self.add(Variable::Uri, sources(&rewrite.uri, matched));
                    let args = rewrite.args.iter().flat_map(|args| sources(args, matched));
                    self.add(Variable::Args, args);
                }
                Op::If { condition, then, .. } => {
                    let tested = match &condition.test {
                        Test::True(variable) => vec![variable],
                        Test::Equals(variable, to) => to.variables().chain([variable]).collect(),
                        Test::File(_, path) => path.variables().collect(),
                        Test::Matches(variable, pattern) => {
                            self.add_captures(pattern, &[variable]);
                            matched.extend((pattern.groups() > 0).then_some(variable));
                            vec![variable]
                        }
                    };
                    self.add_script(then, &tested, matched);
                }
                _ => {}
            }
        }
    }
}
