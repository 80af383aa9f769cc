//! One directive being applied: all that its declaration can read and change.

mod addresses;
mod arguments;
mod lines;

pub(crate) use addresses::{clients, network, resolve};
pub(crate) use arguments::{find_named, name_and_size, parameter};
pub(crate) use lines::{each_line, value_of};

use crate::context::Context;
use crate::draft::{Draft, Scope};
use crate::signature::Signature;
use settings::*;
use syntax::{Fault, Node, Result};

pub(crate) struct Call<'a, 'r> {
    pub draft: &'a mut Draft<'r>,
    pub scope: &'a mut Scope,
    pub directive: &'static Signature,
    pub node: &'a Node,
    /// As many as the directive's syntax allows.
    pub args: &'a [Vec<u8>],
    /// Whether this is the directive's first use in its block.
    pub first: bool,
    /// Set by [`Call::enter`].
    pub entered: Option<(Scope, Leave)>,
}

/// What a directive does with its block, once that has been read.
pub(crate) type Leave = fn(&mut Call, Scope) -> Result;

impl Call<'_, '_> {
    pub fn location(&mut self) -> &mut Location {
        &mut self.scope.location
    }

    pub fn server(&mut self) -> &mut Server {
        &mut self.scope.server
    }

    pub fn main(&mut self) -> &mut Main {
        &mut self.draft.config.main
    }

    pub fn http(&mut self) -> &mut Http {
        &mut self.draft.config.http
    }

    /// The settings that a `proxy_`, `fastcgi_` or `uwsgi_` directive belongs to.
    pub fn gateway(&mut self) -> &mut Gateway {
        self.scope.gateway(self.directive.protocol())
    }

    pub fn cache(&mut self) -> &mut CacheSettings {
        &mut self.gateway().cache
    }

    /// The port of an address that names none.
    pub fn default_port(&self) -> Option<u16> {
        (!self.draft.is_in_stream()).then_some(80)
    }

    /// Adds to a list. The first use in a block drops what the list inherited.
    pub fn extend<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        list: impl Fn(&mut Self) -> &mut Vec<T>,
    ) {
        if std::mem::take(&mut self.first) {
            list(self).clear();
        }
        list(self).extend(items);
    }

    /// Records a fault and goes on, so that the rest of the line is checked too.
    pub fn report(&mut self, result: Result) {
        if let Err(fault) = result {
            self.draft.problems.error(&self.node.place, self.directive.with_usage(fault));
        }
    }

    pub fn warn(&mut self, fault: Fault) {
        self.draft.problems.warn(&self.node.place, fault);
    }

    /// Opens the directive's block, and returns the scope that it will be read in. The reader
    /// goes through it when the directive returns, and then gives that scope to `leave`.
    pub fn enter(&mut self, context: Context, leave: Leave) -> &mut Scope {
        let context = context.in_stream().filter(|_| self.draft.is_in_stream()).unwrap_or(context);
        &mut self.entered.insert((self.scope.child(context, &self.node.place), leave)).0
    }
}
