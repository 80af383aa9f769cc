//! From a path to the modules that it leads through.

use crate::modules::{ModulePath, Modules};

enum Target {
    Module(ModulePath),
    /// Something that this module defines.
    Item(ModulePath),
}

pub struct Resolver<'a> {
    modules: &'a Modules,
    /// The lookups under way, since two modules may each import all of the other.
    open: Vec<(ModulePath, &'a str)>,
}

impl<'a> Resolver<'a> {
    pub fn new(modules: &'a Modules) -> Self {
        Self { modules, open: Vec::new() }
    }

    /// Each module that `path` names on its way, and the one that defines what it ends in.
    pub fn reached(&mut self, from: &ModulePath, path: &'a [String]) -> Vec<ModulePath> {
        // A bare word that is also a module's name is a variable.
        let is_bare = path.len() == 1;
        (1..=path.len())
            .filter_map(|length| match self.follow(from, &path[..length])? {
                Target::Module(_) if is_bare => None,
                Target::Module(module) | Target::Item(module) => Some(module),
            })
            .collect()
    }

    fn follow(&mut self, from: &ModulePath, path: &'a [String]) -> Option<Target> {
        let mut at = from.clone();
        for segment in path {
            match segment.as_str() {
                "crate" => at.clear(),
                "super" => drop(at.pop()?),
                "self" | "*" => {}
                name => match self.look_up(&at, name)? {
                    Target::Module(module) => at = module,
                    item => return Some(item),
                },
            }
        }
        Some(Target::Module(at))
    }

    fn look_up(&mut self, at: &ModulePath, name: &'a str) -> Option<Target> {
        let child = [&at[..], &[name.into()]].concat();
        if self.modules.contains_key(&child) {
            return Some(Target::Module(child));
        }
        if self.modules[at].defines.contains(name) {
            return Some(Target::Item(at.clone()));
        }
        if self.open.contains(&(at.clone(), name)) {
            return None;
        }
        self.open.push((at.clone(), name));
        let found = self.imported(at, name);
        self.open.pop();
        found
    }

    fn imported(&mut self, at: &ModulePath, name: &'a str) -> Option<Target> {
        let imports = &self.modules[at].imports;
        let named = |name: &'a str| {
            imports.iter().filter(move |import| {
                import.alias.as_ref().or(import.segments.last()).is_some_and(|it| it == name)
            })
        };
        if let Some(import) = named(name).next() {
            // What a macro defines is not seen, so it counts for the module that it is taken from.
            return self.follow(at, &import.segments).or_else(|| {
                let source = import.segments.split_last().filter(|(_, it)| !it.is_empty())?.1;
                let (Target::Module(module) | Target::Item(module)) = self.follow(at, source)?;
                Some(Target::Item(module))
            });
        }
        named("*").find_map(|glob| match self.follow(at, &glob.segments)? {
            Target::Module(source) => self.look_up(&source, name),
            Target::Item(_) => None,
        })
    }
}
