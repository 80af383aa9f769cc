//! Walks the tree, and applies each directive to the settings of its block.
//!
//! Inheritance is a copy: a block starts from its parent's finished settings. So that the order of
//! lines does not matter where it does not in nginx, a block is read in three [`Stage`]s.

use crate::call::Call;
use crate::draft::{Draft, Scope};
use crate::signature::Stage;
use crate::table::{self, Directive};
use syntax::{Fault, Node, Parser, Result, quote};

pub(crate) struct Reader<'a, 'd> {
    pub draft: &'a mut Draft<'d>,
}

impl Reader<'_, '_> {
    pub fn read(&mut self, tree: &[Node]) {
        let mut scope = Scope::default();
        self.apply_defaults(&mut scope);
        self.draft.declare_variables(tree);
        self.excuse_variables(tree);
        self.block(tree, &mut scope);
        self.draft.finish();
    }

    /// Applies only the named directives, wherever a fault in the syntax may have left them.
    pub fn salvage(&mut self, tree: &[Node], names: &[&str]) {
        Node::walk(tree, &mut |node| {
            let words: Vec<_> = [&node.name].into_iter().chain(&node.args).collect();
            let hidden = node
                .line_starts
                .iter()
                .map(|arg| arg + 1)
                .filter(|&word| table::is_known(words[word]));
            let starts: Vec<_> = [0].into_iter().chain(hidden).chain([words.len()]).collect();
            for line in starts.windows(2).map(|bounds| &words[bounds[0]..bounds[1]]) {
                let mut wanted =
                    table::named(line[0]).filter(|found| names.contains(&found.name.as_str()));
                if let Some(directive) = wanted.next() {
                    let args = line[1..].iter().copied().cloned().collect();
                    let node = Node { args, place: node.place.clone(), ..Node::default() };
                    self.apply(directive, &node, &mut Scope::default());
                }
            }
        });
    }

    /// A directive that is refused or malformed is one error, and not another at each use of the
    /// variables that it would have defined.
    fn excuse_variables(&mut self, nodes: &[Node]) {
        for node in nodes.iter().filter(|node| node.args != [b"off"]) {
            if !table::named(&node.name).any(|directive| directive.check_shape(node).is_ok()) {
                self.draft.misnamed.excuse_those_of(node);
            }
            // The lines of these are data.
            if !matches!(
                node.name.as_slice(),
                b"map" | b"match" | b"geo" | b"split_clients" | b"types"
            ) {
                self.excuse_variables(node.children());
            }
        }
    }

    /// The defaults are written as directives, so the reference cannot disagree with them.
    fn apply_defaults(&mut self, scope: &mut Scope) {
        for directive in table::all() {
            let nginx = self.draft.layout.nginx.as_ref();
            let built_in = nginx.and_then(|nginx| nginx.default_of(&directive.name));
            let Some(default) = built_in.as_deref().or(directive.default) else { continue };
            let text =
                format!("{} {default}{}", directive.name, if directive.block { "" } else { ";" });
            for node in Parser::new(self.draft.layout.directory()).command_line(&text) {
                self.apply(directive, &node, scope);
            }
            scope.seen.clear();
        }
    }

    fn block(&mut self, nodes: &[Node], scope: &mut Scope) {
        scope.location.files.uses_real_root |= mentions_real_root(nodes);
        let mut found = Vec::new();
        for node in nodes {
            match table::find(node, scope.context) {
                Ok(directive) => found.extend(directive.map(|directive| (directive, node))),
                Err(fault) => self.draft.problems.error(&node.place, fault),
            }
        }
        for stage in [Stage::Early, Stage::Settings, Stage::Late] {
            if stage == Stage::Late {
                self.draft.settle(scope);
            }
            for (directive, node) in found.iter().filter(|(directive, _)| directive.stage == stage)
            {
                self.apply(directive, node, scope);
            }
        }
    }

    fn apply(&mut self, directive: &'static Directive, node: &Node, scope: &mut Scope) {
        let applied = self.try_apply(directive, node, scope);
        self.draft.report_misnamed(node, &node.place);
        let Err(mut fault) = applied else { return };
        let mut line_starts = node.line_starts.iter().map(|&arg| &node.args[arg]);
        if let Some(next) = line_starts.find(|word| table::is_known(word)) {
            fault.remedy = Some(format!("is a \";\" missing before {}?", quote(next)));
        }
        self.draft.problems.error(&node.place, directive.with_usage(fault));
    }

    fn try_apply(
        &mut self,
        directive: &'static Directive,
        node: &Node,
        scope: &mut Scope,
    ) -> Result {
        directive.check_shape(node)?;
        let earlier = scope.seen.insert(&directive.name, node.place.clone());
        if let Some(earlier) = earlier.as_ref().filter(|_| !directive.repeats) {
            let message = format!("\"{}\" directive is duplicate", directive.name);
            return Err(Fault::new(message, format!("remove it, or the one in {earlier}")));
        }
        let first = earlier.is_none();
        let mut call = Call {
            draft: self.draft,
            scope,
            directive,
            node,
            args: &node.args,
            first,
            entered: None,
        };
        (directive.apply)(&mut call)?;
        let Some((mut inner, leave)) = call.entered.take() else { return Ok(()) };
        call.draft.report_misnamed(node, &node.place);
        Reader { draft: call.draft }.block(node.children(), &mut inner);
        leave(&mut call, inner)
    }
}

/// Whether a block names `$realpath_root`, apart from the blocks in it that inherit the answer. A
/// `map` or `log_format` could be used anywhere, so it counts for all of `http`.
fn mentions_real_root(nodes: &[Node]) -> bool {
    const NAME: &[u8] = b"realpath_root";
    let names = |word: &Vec<u8>| word.windows(NAME.len()).any(|it| it.eq_ignore_ascii_case(NAME));
    nodes.iter().any(|node| {
        node.args.iter().any(names)
            || (!matches!(node.name.as_slice(), b"http" | b"server" | b"location")
                && mentions_real_root(node.children()))
    })
}
