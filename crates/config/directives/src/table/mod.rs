//! Every directive, declared once: its syntax, contexts, default, description and effect.
//!
//! The syntax gives the number of arguments, the default is applied as if it had been written, and
//! the reference page and the manual are printed from the same rows.

#[macro_use]
mod declaration;

mod access;
mod auth;
mod cache_disk;
mod cache_path;
mod caching;
mod client;
mod codings;
mod fastcgi;
mod files;
mod filters;
mod fleet;
mod gateway;
mod geo;
mod header_edits;
mod health;
mod hints;
mod http3;
mod limit_conn;
mod limit_req;
mod listen;
mod logs;
mod lookup;
mod process;
mod proxy;
mod purge;
mod refused;
mod rewrite;
mod routing;
mod standards;
mod stream;
mod subs_filter;
mod syslog;
mod tls;
mod upstream;
mod uwsgi;

pub(crate) use declaration::{Directive, Section};
pub(crate) use refused::{REFUSALS, Refusal};

use crate::context::Context;
use std::collections::HashMap;
use std::sync::LazyLock;
use syntax::{Fault, Node, Result, quote, suggest};

pub(crate) static SECTIONS: LazyLock<Vec<Section>> = LazyLock::new(|| {
    stream::share(vec![
        process::section(),
        routing::section(),
        rewrite::section(),
        lookup::section(),
        client::section(),
        tls::section(),
        http3::section(),
        access::section(),
        auth::section(),
        files::section(),
        filters::section(),
        codings::section(),
        subs_filter::section(),
        header_edits::section(),
        upstream::section(),
        health::section(),
        gateway::section(),
        proxy::section(),
        fastcgi::section(),
        uwsgi::section(),
        caching::section(),
        standards::section(),
        purge::section(),
        logs::section(),
        stream::section(),
        hints::section(),
    ])
});

static BY_NAME: LazyLock<HashMap<&[u8], Vec<&Directive>>> = LazyLock::new(|| {
    let mut by_name = HashMap::<_, Vec<_>>::new();
    all().for_each(|directive| {
        by_name.entry(directive.name.as_bytes()).or_default().push(directive)
    });
    by_name
});

pub(crate) fn all() -> impl Iterator<Item = &'static Directive> {
    SECTIONS.iter().flat_map(|section| &section.directives)
}

/// A name can have one meaning in `upstream` and another elsewhere.
pub(crate) fn named(name: &[u8]) -> impl Iterator<Item = &'static Directive> + use<> {
    BY_NAME.get(name).into_iter().flatten().copied()
}

pub(crate) fn is_known(name: &[u8]) -> bool {
    BY_NAME.contains_key(name)
}

/// The directive that a node stands for. `None` is an unsupported feature being turned off.
pub(crate) fn find(node: &Node, context: Context) -> Result<Option<&'static Directive>> {
    let name = quote(&node.name);
    if let Some(directive) =
        named(&node.name).find(|directive| directive.contexts.contains(&context))
    {
        return Ok(Some(directive));
    }
    if is_known(&node.name) {
        let homes: Vec<_> = named(&node.name).map(|directive| directive.context_names()).collect();
        // In `stream`, a plain "upstream" or "server" would read as the very block that it is in.
        let is_namesake = |home: &Context| home.in_stream() == Some(context);
        let remedy = match named(&node.name).any(|it| it.contexts.iter().any(is_namesake)) {
            true => "it works in \"http\", but not in \"stream\"".into(),
            false => format!("it belongs in: {}", homes.join(", ")),
        };
        return Err(Fault::new(format!("{name} directive is not allowed here"), remedy));
    }
    match REFUSALS.iter().find(|refusal| refusal.covers(&node.name)) {
        Some(_) if node.args == [b"off"] => Ok(None),
        Some(refusal) => Err(Fault::new(
            format!("{name} is not supported ({})", refusal.feature),
            refusal.remedy,
        )),
        None => {
            let similar = suggest(&node.name, all().map(|directive| directive.name.as_str()));
            let remedy = similar.unwrap_or("remove it, or see \"man cache-master.conf\"".into());
            Err(Fault::new(format!("unknown directive {name}"), remedy))
        }
    }
}
