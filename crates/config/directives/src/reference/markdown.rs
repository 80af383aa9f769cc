//! `docs/directives.md`.

use super::{Block, blocks, facts};

/// The reference in Markdown.
pub fn reference_page() -> String {
    let blocks = blocks();
    let contents = blocks.iter().filter_map(|block| match block {
        Block::Heading(title) => Some(format!(
            "- [{title}](#{})\n",
            title.to_lowercase().replace([',', '/'], "").replace(' ', "-")
        )),
        _ => None,
    });
    let mut parts = vec![
        "# Directives\n".to_string(),
        "<!-- Printed from crates/config/directives/src/table. To update: UPDATE_DOCS=1 cargo test -p directives -->\n".into(),
        contents.collect(),
    ];
    parts.extend(blocks.iter().map(print));
    parts.join("\n")
}

fn print(block: &Block) -> String {
    match block {
        Block::Heading(title) => format!("## {title}\n"),
        Block::Paragraph(text) => format!("{text}\n"),
        Block::Entry(twins) => {
            let names: Vec<_> = twins.iter().map(|directive| directive.name.as_str()).collect();
            let first = &twins[0];
            let (names, usage) = (names.join(", "), wrap(&first.usage()));
            format!(
                "### {names}\n\n```nginx\n{usage}\n```\n\n{}\n\n{}\n",
                first.description,
                facts(first)
            )
        }
        Block::Table { columns: [left, right], rows } => {
            let rows: String =
                rows.iter().map(|[left, right]| format!("| {left} | {right} |\n")).collect();
            format!("| {left} | {right} |\n|---|---|\n{rows}")
        }
    }
}

/// A block of code does not wrap by itself.
fn wrap(usage: &str) -> String {
    const WIDTH: usize = 90;
    let mut lines = vec![String::new()];
    for word in usage.split_inclusive(' ') {
        match lines.last_mut().filter(|line| line.len() + word.len() <= WIDTH) {
            Some(line) => line.push_str(word),
            None => lines.push(format!("    {word}")),
        }
    }
    lines.iter().map(|line| line.trim_end()).collect::<Vec<_>>().join("\n")
}
