//! Which variables the value of another can be made from.

use settings::*;
use std::collections::{HashMap, HashSet};

pub(super) type Variables<'c> = HashSet<&'c Variable>;

/// It goes by the whole configuration, since a request can pass through several locations.
pub(super) struct Provenance<'c> {
    sources: HashMap<Variable, Variables<'c>>,
    /// Whether what a `map`, `geo` or `if` only chooses by is a source too.
    follows_choices: bool,
}

/// It stands for `$1` to `$9`, which are set together.
static CAPTURES: Variable = Variable::Capture(1);

impl<'c> Provenance<'c> {
    /// All that a value can say something about.
    pub fn of(http: &'c Http) -> Self {
        Self::build(http, true)
    }

    /// Only what a value can have a piece of.
    pub fn of_copies(http: &'c Http) -> Self {
        Self::build(http, false)
    }

    fn build(http: &'c Http, follows_choices: bool) -> Self {
        let mut all = Self { sources: HashMap::new(), follows_choices };
        for (id, map) in http.maps.iter().enumerate() {
            let source: Vec<_> = map.source.variables().collect();
            let values =
                map.entries.iter().map(|it| &it.1).chain(map.shares.iter().map(|it| &it.1));
            for value in values.chain([&map.default]) {
                all.add(Variable::Map(MapId(id)), sources(value, &source));
            }
            all.add_choice(Variable::Map(MapId(id)), &source);
            for (key, _) in &map.entries {
                if let ServerName::Regex(pattern) = key {
                    all.add_captures(pattern, &source);
                }
            }
        }
        for (id, geo) in http.geos.iter().enumerate() {
            let source = geo.source.as_ref().unwrap_or(&Variable::RemoteAddr);
            all.add_choice(Variable::Geo(GeoId(id)), &[source]);
        }
        for (id, slot) in http.slots.iter().enumerate() {
            all.add(Variable::Slot(SlotId(id)), &slot.fallback);
        }
        for location in &http.locations {
            all.add_script(&location.script, &[], &mut Vec::new());
            let pages = location.error_pages.iter().map(|page| &page.target);
            pages.for_each(|target| all.add_redirect(target));
            if let Some(TryFiles { candidates, fallback }) = &location.try_files {
                all.add(Variable::Uri, candidates.iter().flat_map(|it| it.path.variables()));
                if let Fallback::Uri(target) = fallback {
                    all.add_redirect(target);
                }
            }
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
                let made = if is_capture(variable) { &CAPTURES } else { variable };
                pending.extend(self.sources.get(made).into_iter().flatten());
            }
        }
        found
    }

    fn add(&mut self, made: Variable, sources: impl IntoIterator<Item = &'c Variable>) {
        self.sources.entry(made).or_default().extend(sources);
    }

    fn add_choice(&mut self, made: Variable, tested: &[&'c Variable]) {
        if self.follows_choices {
            self.add(made, tested.iter().copied());
        }
    }

    /// `target` is a path with its arguments, or else a name or a URL, which reach no origin.
    fn add_redirect(&mut self, target: &'c Template) {
        if matches!(target.parts.first(), Some(Part::Literal(text)) if !text.starts_with(b"/")) {
            return;
        }
        let mut is_in_path = true;
        for part in &target.parts {
            match part {
                Part::Literal(text) => is_in_path &= !text.contains(&b'?'),
                Part::Variable(variable) => {
                    self.add(Variable::Uri, is_in_path.then_some(variable));
                    self.add(Variable::Args, [variable]);
                }
            }
        }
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
        for op in script {
            match op {
                Op::Set { target: SetTarget::Slot(slot), value } => {
                    self.add(Variable::Slot(*slot), sources(value, matched));
                    self.add_choice(Variable::Slot(*slot), tested);
                }
                Op::Set { target: SetTarget::Args, value } => {
                    self.add(Variable::Args, sources(value, matched));
                    self.add_choice(Variable::Args, tested);
                }
                Op::Rewrite(rewrite) if !matches!(rewrite.flag, RewriteFlag::Redirect(_)) => {
                    let subject: &[&Variable] =
                        if rewrite.pattern.groups() > 0 { &[&Variable::Uri] } else { matched };
                    self.add(Variable::Uri, sources(&rewrite.uri, subject));
                    self.add_choice(Variable::Uri, tested);
                    if let Some(args) = &rewrite.args {
                        self.add(Variable::Args, sources(args, subject));
                        self.add_choice(Variable::Args, tested);
                    }
                }
                Op::If { condition, then, .. } => {
                    if let Test::Matches(variable, pattern) = &condition.test {
                        self.add_captures(pattern, &[variable]);
                        matched.extend((pattern.groups() > 0).then_some(variable));
                        let is_numbered = pattern.groups() > pattern.named().len();
                        self.add(CAPTURES.clone(), is_numbered.then_some(variable));
                    }
                    self.add_script(then, &tested_by(&condition.test), matched);
                }
                _ => {}
            }
        }
    }
}

pub(super) fn tested_by(test: &Test) -> Vec<&Variable> {
    match test {
        Test::True(variable) | Test::Matches(variable, _) => vec![variable],
        Test::Equals(variable, to) => to.variables().chain([variable]).collect(),
        Test::File(_, path) => path.variables().collect(),
    }
}

fn is_capture(variable: &Variable) -> bool {
    matches!(variable, Variable::Capture(_))
}

/// The variables of `value`, with `matched` in place of `$1` if that is known.
fn sources<'c>(value: &'c Template, matched: &[&'c Variable]) -> Vec<&'c Variable> {
    let expand =
        |it| if is_capture(it) && !matched.is_empty() { matched.to_vec() } else { vec![it] };
    value.variables().flat_map(expand).collect()
}
