//! Variables: their values for a request, and text that contains them.

mod assigned;
mod built_in;
mod fields;
mod path;

use settings::{Part, Template, Variable};
use wire::Scratch;

pub use assigned::Values;
pub use fields::{push_cookie, push_joined};

use crate::request::Request;

impl Request {
    /// Appends the variable's value, and says whether it has one. An absent one appends nothing.
    #[inline]
    pub fn variable(&self, variable: &Variable, out: &mut Vec<u8>) -> bool {
        built_in::push(self, variable, out)
    }

    /// Appends `template` with its variables filled in.
    #[inline]
    pub fn render(&self, template: &Template, out: &mut Vec<u8>) {
        for part in &template.parts {
            match part {
                Part::Literal(text) => out.extend_from_slice(text),
                Part::Variable(variable) => drop(self.variable(variable, out)),
            }
        }
    }

    #[inline]
    pub fn rendered(&self, template: &Template) -> Scratch {
        let mut text = Scratch::new();
        self.render(template, &mut text);
        text
    }

    pub fn value(&self, variable: &Variable) -> Scratch {
        let mut text = Scratch::new();
        self.variable(variable, &mut text);
        text
    }

    /// Whether any of `conditions` is neither empty nor `0`.
    #[inline]
    pub fn any_true(&self, conditions: &[Template]) -> bool {
        conditions.iter().any(|condition| settings::is_true(&self.rendered(condition)))
    }

    /// A setting that is a size such as `50k`. One that is absent or invalid is zero.
    pub fn rendered_size(&self, setting: Option<&Template>) -> u64 {
        setting.and_then(|size| settings::parse_size(&self.rendered(size))).unwrap_or(0)
    }

    /// Logs a match that was given up, and returns the status for it.
    #[cold]
    pub fn fail_match(&self, error: settings::TooComplex) -> u16 {
        error_log::throttled!(Error, "{error}{}", self.context());
        500
    }
}
