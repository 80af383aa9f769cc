//! Which module imports which of its siblings, and the circles in that.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use crate::modules::{ModulePath, Modules};
use crate::resolve::Resolver;

/// For each module and each sibling that it imports, one place where it does.
type Graph = BTreeMap<ModulePath, BTreeMap<ModulePath, String>>;

/// Modules of which each can be reached from every other.
#[derive(Debug)]
pub struct Circle {
    pub modules: Vec<String>,
    /// One example of each import among them.
    pub imports: Vec<String>,
}

impl fmt::Display for Circle {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.modules.join(", "))?;
        self.imports.iter().try_for_each(|import| write!(out, "\n    {import}"))
    }
}

pub fn circles(modules: &Modules) -> Vec<Circle> {
    let graph = imports(modules);
    let reach: BTreeMap<_, _> = graph.keys().map(|from| (from, reachable(&graph, from))).collect();
    let reaches = |from: &ModulePath, to| reach.get(from).is_some_and(|all| all.contains(to));
    let groups: BTreeSet<Vec<_>> = reach
        .iter()
        .map(|(from, all)| all.iter().copied().filter(|to| reaches(to, *from)).collect())
        .collect();
    let describe = |group: Vec<&ModulePath>| Circle {
        modules: group.iter().map(|module| module.join("::")).collect(),
        imports: (group.iter().flat_map(|from| &graph[*from]))
            .filter(|(to, _)| group.contains(to))
            .map(|(_, place)| place.clone())
            .collect(),
    };
    groups.into_iter().filter(|group| group.len() > 1).map(describe).collect()
}

fn imports(modules: &Modules) -> Graph {
    let (mut graph, mut resolver) = (Graph::new(), Resolver::new(modules));
    for (from, module) in modules {
        let paths: BTreeSet<_> =
            module.imports.iter().chain(&module.mentions).map(|it| &it.segments).collect();
        for path in paths {
            for to in resolver.reached(from, path) {
                // Where the two part. They do not if one is inside the other.
                let Some(fork) = from.iter().zip(&to).position(|(a, b)| a != b) else { continue };
                let siblings = graph.entry(from[..=fork].to_vec()).or_default();
                let place = || format!("{} uses {}", from.join("::"), path.join("::"));
                siblings.entry(to[..=fork].to_vec()).or_insert_with(place);
            }
        }
    }
    graph
}

fn reachable<'a>(graph: &'a Graph, start: &'a ModulePath) -> BTreeSet<&'a ModulePath> {
    let (mut found, mut next) = (BTreeSet::new(), vec![start]);
    while let Some(module) = next.pop() {
        if found.insert(module) {
            next.extend(graph.get(module).into_iter().flat_map(BTreeMap::keys));
        }
    }
    found
}
