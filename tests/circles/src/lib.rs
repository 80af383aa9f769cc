//! Finds the modules of a crate that import one another in a circle. Cargo forbids that only
//! between crates.
//!
//! ```text
//! files ─▶ modules (what each defines, imports and mentions) ─▶ resolve ─▶ graph ─▶ circles
//! ```
//!
//! Modules with the same parent are compared, at every depth, and each stands for all that is
//! inside it. A name counts for the module that defines it, through any re-export or `*`. A module
//! and its own parent are one unit. Test modules are left out.

mod graph;
mod modules;
mod paths;
mod resolve;

use std::path::Path;

use anyhow::{Result, ensure};

pub use graph::Circle;

/// The circles of the crate whose `lib.rs` or `main.rs` is `root`.
pub fn in_crate(root: &Path) -> Result<Vec<Circle>> {
    Ok(graph::circles(&modules::read(root)?))
}

/// Fails with every circle in the project's crates and programs.
pub fn check(project: &Path) -> Result<()> {
    let base = glob::Pattern::escape(&project.to_string_lossy());
    let (mut crates, mut report) = (0, String::new());
    for mask in ["crates/**/src/lib.rs", "crates/**/src/main.rs", "bins/**/main.rs"] {
        for root in glob::glob(&format!("{base}/{mask}"))? {
            let root = root?;
            crates += 1;
            for circle in in_crate(&root)? {
                report += &format!("\n{}: {circle}", root.display());
            }
        }
    }
    ensure!(crates > 0, "there are no crates under {}", project.display());
    ensure!(report.is_empty(), "these modules import one another:{report}");
    Ok(())
}
