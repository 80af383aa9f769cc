//! A crate's modules, found as the compiler finds them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use quote::ToTokens;
use syn::{Attribute, Expr, ExprLit, Item, ItemMod, Lit, Meta};

use crate::paths::{Mention, mentions, unraw};

/// The names from the crate's root down to a module.
pub type ModulePath = Vec<String>;
pub type Modules = BTreeMap<ModulePath, Module>;

#[derive(Default)]
pub struct Module {
    pub defines: BTreeSet<String>,
    pub imports: Vec<Mention>,
    /// The paths in everything but its `use` items.
    pub mentions: Vec<Mention>,
}

pub fn read(root: &Path) -> Result<Modules> {
    let mut modules = Modules::new();
    read_file(root, Vec::new(), root.with_file_name(""), &mut modules)?;
    Ok(modules)
}

/// `directory` holds the files of the module's children.
fn read_file(file: &Path, at: ModulePath, directory: PathBuf, modules: &mut Modules) -> Result<()> {
    let parse = || anyhow::Ok(syn::parse_file(&std::fs::read_to_string(file)?)?);
    let parsed = parse().with_context(|| format!("cannot read {}", file.display()))?;
    read_items(file, &parsed.items, at, &directory, modules)
}

fn read_items(
    file: &Path,
    items: &[Item],
    at: ModulePath,
    directory: &Path,
    modules: &mut Modules,
) -> Result<()> {
    let mut module = Module::default();
    for item in items {
        match item {
            Item::Mod(child) if is_tests(child) => {}
            Item::Mod(child) => {
                let name = unraw(&child.ident);
                let (inside, at) = (directory.join(&name), [&at[..], &[name]].concat());
                if let Some((_, items)) = &child.content {
                    read_items(file, items, at, &inside, modules)?;
                } else if let Some(path) = child.attrs.iter().find_map(path_attribute) {
                    let file = file.with_file_name(path);
                    read_file(&file, at, file.with_file_name(""), modules)?;
                } else {
                    let beside = Some(inside.with_extension("rs")).filter(|file| file.exists());
                    read_file(&beside.unwrap_or(inside.join("mod.rs")), at, inside, modules)?;
                }
            }
            Item::Use(import) => module.imports.extend(mentions(import.tree.to_token_stream())),
            other => {
                module.defines.extend(name_of(other).map(unraw));
                module.mentions.extend(mentions(other.to_token_stream()));
            }
        }
    }
    modules.insert(at, module);
    Ok(())
}

fn is_tests(module: &ItemMod) -> bool {
    let is_cfg_test = |attribute: &Attribute| {
        matches!(&attribute.meta, Meta::List(list)
            if list.path.is_ident("cfg") && list.tokens.to_string() == "test")
    };
    module.attrs.iter().any(is_cfg_test) && (module.content.is_some() || module.ident == "tests")
}

fn path_attribute(attribute: &Attribute) -> Option<String> {
    let pair = attribute.meta.require_name_value().ok().filter(|it| it.path.is_ident("path"))?;
    let Expr::Lit(ExprLit { lit: Lit::Str(path), .. }) = &pair.value else { return None };
    Some(path.value())
}

fn name_of(item: &Item) -> Option<&syn::Ident> {
    match item {
        Item::Const(it) => Some(&it.ident),
        Item::Enum(it) => Some(&it.ident),
        Item::Fn(it) => Some(&it.sig.ident),
        Item::Macro(it) => it.ident.as_ref(),
        Item::Static(it) => Some(&it.ident),
        Item::Struct(it) => Some(&it.ident),
        Item::Trait(it) => Some(&it.ident),
        Item::Type(it) => Some(&it.ident),
        Item::Union(it) => Some(&it.ident),
        _ => None,
    }
}
