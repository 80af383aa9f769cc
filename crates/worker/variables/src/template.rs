//! Text with variables in it.

use settings::{Part, Template, Variable};
use wire::Scratch;

use crate::safe_path::is_harmless;

/// Something that gives variables their values, and so can fill in a template.
pub trait Variables {
    /// Appends the variable's value, and says whether it has one. An absent one appends nothing.
    fn variable(&self, variable: &Variable, out: &mut Vec<u8>) -> bool;

    /// Appends `template` with its variables filled in.
    #[inline]
    fn render(&self, template: &Template, out: &mut Vec<u8>) {
        for part in &template.parts {
            match part {
                Part::Literal(text) => out.extend_from_slice(text),
                Part::Variable(variable) => drop(self.variable(variable, out)),
            }
        }
    }

    #[inline]
    fn rendered(&self, template: &Template) -> Scratch {
        let mut text = Scratch::new();
        self.render(template, &mut text);
        text
    }

    fn value(&self, variable: &Variable) -> Scratch {
        let mut text = Scratch::new();
        self.variable(variable, &mut text);
        text
    }

    /// Whether any of `conditions` is neither empty nor `0`.
    #[inline]
    fn any_true(&self, conditions: &[Template]) -> bool {
        conditions.iter().any(|condition| settings::is_true(&self.rendered(condition)))
    }

    /// A setting that is a size such as `50k`. One that is absent or invalid is zero.
    fn rendered_size(&self, setting: Option<&Template>) -> u64 {
        setting.and_then(|size| settings::parse_size(&self.rendered(size))).unwrap_or(0)
    }

    /// `None` if a variable has a NUL or any part of a `..` segment. The configuration may say `..`.
    fn rendered_path(&self, template: &Template) -> Option<Scratch> {
        let (mut path, mut supplied) = (Scratch::new(), Vec::new());
        for part in &template.parts {
            match part {
                Part::Literal(text) => path.extend_from_slice(text),
                Part::Variable(variable) => {
                    let start = path.len();
                    self.variable(variable, &mut path);
                    supplied.push(start..path.len());
                }
            }
        }
        supplied.into_iter().all(|value| is_harmless(&path, value)).then_some(path)
    }
}
