//! How a directive is written, and where.

use crate::context;
use settings::Protocol;
use syntax::{Fault, Node, Result};

/// When a directive is applied, among those of its block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    /// It defines something that others name.
    Early,
    Settings,
    /// It holds a block that inherits the settings, or runs in order with one that does.
    Late,
}

#[derive(Clone)]
pub(crate) struct Signature {
    pub name: String,
    /// `WORD`, `[optional]`, `more...`, `one | another`, and `{ }` for a block.
    pub syntax: &'static str,
    pub contexts: context::Set,
    pub default: Option<&'static str>,
    pub description: &'static str,
    pub block: bool,
    pub repeats: bool,
    pub stage: Stage,
}

impl Signature {
    pub fn new(
        name: &str,
        syntax: &'static str,
        contexts: context::Set,
        description: &'static str,
    ) -> Self {
        let (block, stage) = (syntax.ends_with('}'), Stage::Settings);
        Self {
            name: name.into(),
            syntax,
            contexts,
            default: None,
            description,
            block,
            repeats: false,
            stage,
        }
    }

    pub fn defaulting_to(self, default: &'static str) -> Self {
        Self { default: Some(default), ..self }
    }

    pub fn repeats(self) -> Self {
        Self { repeats: true, ..self }
    }

    pub fn early(self) -> Self {
        Self { stage: Stage::Early, ..self }
    }

    pub fn late(self) -> Self {
        Self { stage: Stage::Late, ..self }
    }

    pub fn protocol(&self) -> Protocol {
        let is_named = |protocol: &Protocol| self.name.starts_with(protocol.prefix());
        Protocol::ALL.into_iter().find(is_named).unwrap_or(Protocol::Http)
    }

    pub fn usage(&self) -> String {
        format!("{} {}", self.name, self.syntax).trim_end().to_string()
            + if self.block { "" } else { ";" }
    }

    pub fn context_names(&self) -> String {
        self.contexts.iter().map(|context| context.name()).collect::<Vec<_>>().join(", ")
    }

    /// A fault with no better remedy shows how the directive is written.
    pub fn with_usage(&self, fault: Fault) -> Fault {
        Fault { remedy: fault.remedy.or_else(|| Some(format!("write: {}", self.usage()))), ..fault }
    }

    pub fn check_shape(&self, node: &Node) -> Result {
        let name = &self.name;
        match (self.block, &node.block) {
            (true, None) => Err(format!("directive \"{name}\" has no opening \"{{\"").into()),
            (false, Some(_)) => {
                Err(format!("directive \"{name}\" is not terminated by \";\"").into())
            }
            _ if self.takes(node.args.len()) => Ok(()),
            _ => Err(format!("invalid number of arguments in \"{name}\" directive").into()),
        }
    }

    fn takes(&self, count: usize) -> bool {
        let arguments = self.syntax.split('{').next().unwrap_or_default();
        arguments.split(" | ").any(|form| {
            let (mut least, mut most, mut depth) = (0, 0, 0);
            for word in form.split_whitespace() {
                least += usize::from(depth == 0 && !word.starts_with('['));
                most += 1;
                depth = depth + word.matches('[').count() - word.matches(']').count();
            }
            count >= least && (count <= most || form.contains("..."))
        })
    }
}
