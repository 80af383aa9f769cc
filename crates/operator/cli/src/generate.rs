//! Manual pages and completions, from the tables that the program itself runs on.

use std::io::{self, Write};

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Document {
    /// cache-master(8)
    Man,
    /// cache-master.conf(5)
    ManConf,
    /// Completions for bash
    Bash,
    /// Completions for zsh
    Zsh,
    /// Completions for fish
    Fish,
}

pub fn run(document: Document, command: Command) -> io::Result<()> {
    let completions = |shell| {
        let mut script = Vec::new();
        clap_complete::generate::<Shell, _>(
            shell,
            &mut command.clone(),
            "cache-master",
            &mut script,
        );
        script
    };
    io::stdout().write_all(&match document {
        Document::Man => manual_page(command.clone())?,
        Document::ManConf => directives::manual_page().into_bytes(),
        Document::Bash => completions(Shell::Bash),
        Document::Zsh => completions(Shell::Zsh),
        Document::Fish => completions(Shell::Fish),
    })
}

/// One page for the program and all its subcommands.
fn manual_page(command: Command) -> io::Result<Vec<u8>> {
    let command = command.disable_help_subcommand(true);
    let man = Man::new(command.clone()).section("8").manual("System Administration");
    let mut page = Vec::new();
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    page.extend(include_bytes!("manual/description.roff"));
    man.render_options_section(&mut page)?;
    writeln!(page, ".SH SUBCOMMANDS")?;
    for subcommand in command.get_subcommands() {
        writeln!(
            page,
            ".SS {}\n{}",
            subcommand.get_name(),
            roff_text(&subcommand.get_about().unwrap_or_default().to_string())
        )?;
        let mut options = Vec::new();
        Man::new(subcommand.clone().disable_help_flag(true))
            .render_options_section(&mut options)?;
        // Each rendering begins with its own heading, which would end this section.
        let options = String::from_utf8_lossy(&options);
        page.extend(options.split_once(".SH OPTIONS\n").map_or("", |(_, entries)| entries).bytes());
    }
    page.extend(include_bytes!("manual/reference.roff"));
    Ok(page)
}

fn roff_text(text: &str) -> String {
    format!("\\&{}", text.replace('\\', "\\e").replace('-', "\\-"))
}
