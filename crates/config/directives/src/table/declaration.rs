//! One row of the table, and the macro that writes it.

use crate::call::Call;
use crate::signature::Signature;
use syntax::Result;

/// Declares a section of directives, each as:
///
/// ```text
/// "NAME" "SYNTAX" in CONTEXTS [= "DEFAULT"] [, repeats] [, early | late]
///     "DESCRIPTION"
///     |call| EFFECT;
/// ```
///
/// A name that starts with `*_` stands for both `proxy_` and `fastcgi_`.
macro_rules! section {
    ($title:literal $(
        $name:literal $syntax:literal in $contexts:ident $(= $default:literal)? $(, $modifier:ident)*
        $description:literal
        |$call:ident| $effect:expr;
    )*) => {
        pub(super) fn section() -> super::Section {
            super::Section::new($title, vec![$(
                super::Directive {
                    signature: crate::signature::Signature::new(
                        $name, $syntax, crate::context::$contexts, $description,
                    )
                    $(.defaulting_to($default))?
                    $(.$modifier())*,
                    apply: |$call| {
                        $effect;
                        Ok(())
                    },
                }
            ),*])
        }
    };
}

pub(crate) struct Directive {
    pub signature: Signature,
    pub apply: fn(&mut Call) -> Result,
}

impl std::ops::Deref for Directive {
    type Target = Signature;

    fn deref(&self) -> &Signature {
        &self.signature
    }
}

pub(crate) struct Section {
    pub title: &'static str,
    pub directives: Vec<Directive>,
}

impl Section {
    pub fn new(title: &'static str, rows: Vec<Directive>) -> Self {
        let spellings = |row: Directive| match row.name.strip_prefix('*') {
            Some(rest) => ["proxy", "fastcgi"]
                .map(|prefix| Signature {
                    name: format!("{prefix}{rest}"),
                    ..row.signature.clone()
                })
                .map(|signature| Directive { signature, apply: row.apply })
                .into(),
            None => vec![row],
        };
        Self { title, directives: rows.into_iter().flat_map(spellings).collect() }
    }
}
