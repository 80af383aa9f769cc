//! Walks the tree, and applies each directive to the settings of its block.
//!
//! Inheritance is a copy: a block starts from its parent's finished settings. So that the order of
//! lines does not matter where it does not in nginx, a block is read in three [`Stage`]s.

mod addresses;
mod arguments;
mod finish;
mod listeners;
mod scope;
mod variables;

pub(crate) use addresses::{clients, network, resolve};
pub(crate) use arguments::{Call, find_named, name_and_size, parameter};
pub(crate) use listeners::Listen;
pub(crate) use scope::Scope;

use crate::layout::{Layout, Options};
use crate::table::{self, Directive, Stage};
use error_log::{Destination, Level, Target};
use settings::*;
use std::collections::HashMap;
use std::path::PathBuf;
use syntax::{Fault, Node, Parser, Problems, Result, quote};

pub(crate) struct Reader<'a> {
    pub config: Config,
    pub problems: Problems,
    pub layout: &'a Layout,
    /// Variables that the configuration defines, by lower-case name.
    pub variables: HashMap<String, Variable>,
    /// By lower-case name and, for an implicit one, port.
    pub upstreams: HashMap<(String, Option<u16>), UpstreamId>,
    pub pems: HashMap<PathBuf, PemId>,
    pub log_files: HashMap<PathBuf, LogFileId>,
    pub log_buffers: HashMap<LogFileId, AccessLog>,
    pub listens: Vec<Listen>,
    /// What the `ssl_*` directives ask for and rustls will not do. They share one warning.
    pub tls_gaps: Vec<(&'static str, Place)>,
}

impl<'a> Reader<'a> {
    pub fn new(layout: &'a Layout, options: &Options, problems: Problems) -> Self {
        let log = options.error_log.as_ref().filter(|path| *path != "stderr");
        let destination =
            log.map_or(Destination::Stderr, |path| Destination::File(layout.prefix.join(path)));
        let main = Main {
            prefix: layout.prefix.clone(),
            file: layout.file.clone(),
            pid: layout.pid.clone(),
            error_logs: vec![vec![Target { destination, level: Level::Error }]],
            ..Main::default()
        };
        Self {
            config: Config { main, ..Config::default() },
            problems,
            layout,
            variables: HashMap::new(),
            upstreams: HashMap::new(),
            pems: HashMap::new(),
            log_files: HashMap::new(),
            log_buffers: HashMap::new(),
            listens: Vec::new(),
            tls_gaps: Vec::new(),
        }
    }

    pub fn read(&mut self, tree: &[Node]) {
        let mut scope = Scope::default();
        self.apply_defaults(&mut scope);
        self.declare_variables(tree);
        self.block(tree, &mut scope);
        self.finish();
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

    /// The defaults are written as directives, so the reference cannot disagree with them.
    fn apply_defaults(&mut self, scope: &mut Scope) {
        for directive in table::all() {
            let Some(default) = directive.default else { continue };
            let text =
                format!("{} {default}{}", directive.name, if directive.block { "" } else { ";" });
            for node in Parser::new(self.layout.directory()).command_line(&text) {
                self.apply(directive, &node, scope);
            }
            scope.seen.clear();
        }
    }

    pub fn block(&mut self, nodes: &[Node], scope: &mut Scope) {
        let mut found = Vec::new();
        for node in nodes {
            match table::find(node, scope.context) {
                Ok(directive) => found.extend(directive.map(|directive| (directive, node))),
                Err(fault) => self.problems.error(&node.place, fault),
            }
        }
        for stage in [Stage::Early, Stage::Settings, Stage::Late] {
            if stage == Stage::Late {
                self.settle(scope);
            }
            for (directive, node) in found.iter().filter(|(directive, _)| directive.stage == stage)
            {
                self.apply(directive, node, scope);
            }
        }
    }

    /// Reads a block that acts as a location, and stores it.
    pub fn location(&mut self, nodes: &[Node], scope: &mut Scope) -> LocationId {
        self.block(nodes, scope);
        self.config.http.locations.push(std::mem::take(&mut scope.location));
        LocationId(self.config.http.locations.len() - 1)
    }

    fn apply(&mut self, directive: &'static Directive, node: &Node, scope: &mut Scope) {
        let Err(mut fault) = self.try_apply(directive, node, scope) else { return };
        let mut line_starts = node.line_starts.iter().map(|&arg| &node.args[arg]);
        if let Some(next) = line_starts.find(|word| table::is_known(word)) {
            fault.remedy = Some(format!("is a \";\" missing before {}?", quote(next)));
        }
        self.problems.error(&node.place, directive.with_usage(fault));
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
        (directive.apply)(&mut Call {
            reader: self,
            scope,
            directive,
            node,
            args: &node.args,
            first,
        })
    }
}
