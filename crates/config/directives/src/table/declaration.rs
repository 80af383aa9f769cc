//! One row of the table, and the macro that writes it.

use crate::call::Call;
use crate::signature::Signature;
use settings::Protocol;
use syntax::Result;

/// Declares a section of directives, each as:
///
/// ```text
/// "NAME" "SYNTAX" in CONTEXTS [= "DEFAULT"] [, repeats] [, early | late]
///     "DESCRIPTION"
///     |call| EFFECT;
/// ```
///
/// A name that starts with `*_` stands for `proxy_`, `fastcgi_` and `uwsgi_`. One that starts with
/// `proxy_ssl_` has a twin for uwsgi.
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
        let spellings = |row: Directive| {
            let names = match row.name.strip_prefix('*') {
                Some(rest) => Protocol::ALL.map(|it| format!("{}{rest}", it.prefix())).into(),
                None if row.name.starts_with("proxy_ssl_") => {
                    vec![row.name.clone(), row.name.replacen("proxy", "uwsgi", 1)]
                }
                None => vec![row.name.clone()],
            };
            names.into_iter().map(move |name| Directive {
                signature: Signature { name, ..row.signature.clone() },
                apply: row.apply,
            })
        };
        Self { title, directives: rows.into_iter().flat_map(spellings).collect() }
    }
}
