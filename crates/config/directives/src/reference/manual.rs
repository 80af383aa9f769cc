//! `cache-master.conf(5)`.

use super::{Block, blocks, facts};

/// The reference in roff.
pub fn manual_page() -> String {
    let version = env!("CARGO_PKG_VERSION");
    let body: String = blocks().iter().map(print).collect();
    format!(
        ".TH CACHE-MASTER.CONF 5 \"\" \"cache-master {version}\"\n.ad l\n.nh\n\
         .SH NAME\ncache\\-master.conf \\- configuration of the cache\\-master caching reverse proxy\n\
         {body}.SH SEE ALSO\n.BR cache\\-master (8)\n"
    )
}

fn print(block: &Block) -> String {
    match block {
        Block::Heading(title) => format!(".SH {}\n", title.to_uppercase()),
        Block::Paragraph(text) => format!(".PP\n{}", line(text)),
        Block::Entry(twins) => {
            let usages: Vec<_> =
                twins.iter().map(|directive| line(&format!("`{}`", directive.usage()))).collect();
            let (text, facts) = (line(twins[0].description), line(&facts(&twins[0])));
            format!(".PP\n{}.RS\n{text}.br\n{facts}.RE\n", usages.join(".br\n"))
        }
        Block::Table { rows, .. } => {
            rows.iter().map(|[term, text]| format!(".TP\n{}{}", line(term), line(text))).collect()
        }
    }
}

/// One line of text, with its code in bold. `\&` keeps a leading dot from being a request.
fn line(text: &str) -> String {
    let escaped = text.replace('\\', "\\e").replace('-', "\\-").replace('\'', "\\(aq");
    let spans = escaped.split('`').enumerate();
    let spans = spans
        .map(|(index, span)| if index % 2 == 1 { format!("\\fB{span}\\fR") } else { span.into() });
    format!("\\&{}\n", spans.collect::<String>())
}
