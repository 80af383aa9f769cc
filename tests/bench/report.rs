//! The results, as Markdown.

use std::fmt::Display;

use crate::chart::Group;

pub struct Report {
    preamble: String,
    targets: Vec<Vec<String>>,
    tables: Vec<Table>,
    pub chart: Vec<Group>,
}

pub struct Table {
    title: &'static str,
    columns: &'static [&'static str],
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn row(&mut self, cells: &[&dyn Display]) {
        assert_eq!(cells.len(), self.columns.len(), "a row of {:?}", self.title);
        self.rows.push(cells.iter().map(ToString::to_string).collect());
    }
}

impl Report {
    pub fn new(preamble: &str) -> Self {
        Self {
            preamble: preamble.to_owned(),
            targets: Vec::new(),
            tables: Vec::new(),
            chart: Vec::new(),
        }
    }

    /// The table with this title, which is begun if there is none.
    pub fn table(&mut self, title: &'static str, columns: &'static [&'static str]) -> &mut Table {
        let index =
            self.tables.iter().position(|table| table.title == title).unwrap_or_else(|| {
                self.tables.push(Table { title, columns, rows: Vec::new() });
                self.tables.len() - 1
            });
        &mut self.tables[index]
    }

    /// Adds a line to the table of targets.
    pub fn target(
        &mut self,
        what: impl Display,
        measured: impl Display,
        wanted: impl Display,
        is_met: bool,
    ) {
        let verdict = if is_met { "met" } else { "**missed**" };
        self.targets.push(vec![
            what.to_string(),
            measured.to_string(),
            wanted.to_string(),
            verdict.to_owned(),
        ]);
    }

    pub fn at_least(&mut self, what: impl Display, measured: f64, wanted: f64, unit: &str) {
        self.target(
            what,
            figure(measured) + unit,
            format!("≥ {}{unit}", figure(wanted)),
            measured >= wanted,
        );
    }

    pub fn at_most(&mut self, what: impl Display, measured: f64, wanted: f64, unit: &str) {
        self.target(
            what,
            figure(measured) + unit,
            format!("≤ {}{unit}", figure(wanted)),
            measured <= wanted,
        );
    }

    pub fn to_markdown(&self) -> String {
        let targets = section("Targets", &["what", "measured", "target", "result"], &self.targets);
        let tables: String =
            self.tables.iter().map(|it| section(it.title, it.columns, &it.rows)).collect();
        format!("{}\n{targets}{tables}", self.preamble)
    }
}

fn section(title: &str, columns: &[&str], rows: &[Vec<String>]) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let rows: String = rows.iter().map(|cells| format!("| {} |\n", cells.join(" | "))).collect();
    format!(
        "\n## {title}\n\n| {} |\n|{}\n{rows}",
        columns.join(" | "),
        "---|".repeat(columns.len())
    )
}

/// A number with three significant digits, or whole and with its thousands marked.
pub fn figure(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        ..1.0 => format!("{value:.3}"),
        ..10.0 => format!("{value:.2}"),
        ..100.0 => format!("{value:.1}"),
        _ => {
            let mut text = format!("{value:.0}");
            let digits = text.trim_start_matches('-').len();
            for group in 1..=(digits - 1) / 3 {
                text.insert(text.len() - (4 * group - 1), ',');
            }
            text
        }
    }
}

pub fn mebibytes(bytes: u64) -> f64 {
    bytes as f64 / f64::from(1 << 20)
}
