//! The paths in a piece of source. It is read as tokens, so the bodies of macros count too.

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// `a::b::C`, or one leaf of a `use`.
#[derive(Clone, Default)]
pub struct Mention {
    /// The last is `*` in a glob.
    pub segments: Vec<String>,
    /// The name after `as`.
    pub alias: Option<String>,
}

pub fn mentions(tokens: TokenStream) -> Vec<Mention> {
    let mut found = Vec::new();
    scan(tokens, &[], &mut found);
    found
}

/// Inside the braces of `a::{b, c}`, `prefix` is `a`.
fn scan(tokens: TokenStream, prefix: &[String], found: &mut Vec<Mention>) {
    let tokens: Vec<_> = tokens.into_iter().collect();
    let mut rest = &tokens[..];
    while let [first, after @ ..] = rest {
        rest = match first {
            TokenTree::Group(group) => {
                scan(group.stream(), prefix, found);
                after
            }
            TokenTree::Ident(_) => path(rest, prefix.to_vec(), found),
            _ if is(first, '*') && !prefix.is_empty() => path(rest, prefix.to_vec(), found),
            // A range, or the rest of a struct: a path may follow.
            _ if is(first, '.') && after.first().is_some_and(|next| is(next, '.')) => &after[1..],
            // A field or a method.
            _ if is(first, '.') && matches!(after, [TokenTree::Ident(_), ..]) => &after[1..],
            _ => after,
        };
    }
}

/// Reads the path that `tokens` begin with, and returns what follows it.
fn path<'a>(
    mut tokens: &'a [TokenTree],
    mut segments: Vec<String>,
    found: &mut Vec<Mention>,
) -> &'a [TokenTree] {
    loop {
        match tokens.first() {
            Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace => {
                scan(group.stream(), &segments, found);
                return &tokens[1..];
            }
            Some(TokenTree::Ident(name)) => segments.push(unraw(name)),
            Some(star) if is(star, '*') => segments.push("*".into()),
            _ => break,
        }
        tokens = &tokens[1..];
        match tokens {
            [one, two, rest @ ..] if is(one, ':') && is(two, ':') => tokens = rest,
            _ => break,
        }
    }
    if segments.len() > 1 {
        segments.pop_if(|last| last == "self");
    }
    let alias = match tokens {
        [TokenTree::Ident(word), TokenTree::Ident(alias), ..] if word == "as" => Some(unraw(alias)),
        _ => None,
    };
    found.push(Mention { segments, alias });
    tokens
}

pub fn unraw(name: &syn::Ident) -> String {
    syn::ext::IdentExt::unraw(name).to_string()
}

fn is(token: &TokenTree, mark: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == mark)
}
