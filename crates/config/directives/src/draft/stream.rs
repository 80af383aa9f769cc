//! `stream` has names of its own for variables, upstreams and log formats.

use super::Draft;
use settings::{LogFormatId, UpstreamId, Variable};
use std::collections::HashMap;
use std::mem::take;

pub(super) struct Names {
    variables: HashMap<String, Variable>,
    upstreams: HashMap<(String, Option<u16>), UpstreamId>,
    log_formats: Vec<(String, LogFormatId)>,
}

impl Draft<'_> {
    pub fn is_in_stream(&self) -> bool {
        self.http_names.is_some()
    }

    pub fn enter_stream(&mut self) {
        self.http_names = Some(Names {
            variables: take(&mut self.variables),
            upstreams: take(&mut self.upstreams),
            log_formats: take(&mut self.log_formats),
        });
    }

    pub fn leave_stream(&mut self) {
        if let Some(Names { variables, upstreams, log_formats }) = self.http_names.take() {
            (self.variables, self.upstreams, self.log_formats) =
                (variables, upstreams, log_formats);
        }
    }

    /// The variable with this fixed, lower-case name in the block that is being read.
    pub(super) fn built_in(&self, name: &str) -> Option<Variable> {
        if self.is_in_stream() { Variable::in_stream(name) } else { Variable::built_in(name) }
    }

    pub(super) fn of_family(&self, name: &str) -> Option<Variable> {
        Variable::of_family(name).filter(|_| !self.is_in_stream())
    }
}
