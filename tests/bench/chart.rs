//! The bar chart for the docs, in light and dark.

use crate::report::figure;
use crate::server::Peer;

const WIDTH: f64 = 760.0;
/// Where bars begin, and how long the longest is.
const LEFT: f64 = 220.0;
const LONGEST: f64 = 420.0;
const ROW: f64 = 17.0;
const GAP: f64 = 14.0;
const TOP: f64 = 64.0;

const STYLE: &str = "\
text{font:12px system-ui,sans-serif;fill:#57606a}.strong{font-weight:600;fill:#1f2328}.title{font-size:15px}\
.page{fill:#fff}.product{fill:#0969da}.rival{fill:#afb8c1}.limit{fill:none;stroke:#afb8c1}\
@media(prefers-color-scheme:dark){text{fill:#9198a1}.strong{fill:#f0f6fc}.page{fill:#0d1117}\
.product{fill:#4493f8}.rival{fill:#3d444d}.limit{stroke:#656c76}}";

/// One workload.
pub struct Group {
    pub name: &'static str,
    /// The CPU microseconds per request of the best rival, whose bar is 1×.
    pub best: f64,
    pub cpu: Vec<(Peer, f64)>,
}

pub fn draw(groups: &[Group]) -> String {
    let ratios = groups.iter().flat_map(|group| group.cpu.iter().map(|(_, cpu)| group.best / cpu));
    let scale = LONGEST / ratios.fold(1.0, f64::max);
    let (mut shapes, mut y) = (String::new(), TOP);
    for group in groups {
        shapes += &format!("<text class='strong' x='16' y='{}'>{}</text>\n", y + 11.0, group.name);
        for &(peer, cpu) in &group.cpu {
            shapes += &bar(peer, group.best / cpu, cpu, scale, y);
            y += ROW;
        }
        y += GAP;
    }
    let title = "Requests per server CPU second";
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{y}' viewBox='0 0 {WIDTH} {y}' role='img'>\n\
         <title>{title}</title>\n<style>{STYLE}</style>\n<rect class='page' width='100%' height='100%' rx='6'/>\n\
         <text class='strong title' x='16' y='26'>{title}</text>\n\
         <text x='16' y='45'>Longer is better. 1× is the best peer; µs is the CPU time of one request.</text>\n\
         {shapes}</svg>\n"
    )
}

fn bar(peer: Peer, ratio: f64, cpu: f64, scale: f64, y: f64) -> String {
    let (fill, weight) = match peer {
        Peer::CacheMaster => ("product", "strong"),
        Peer::BareLoop => ("limit", ""),
        _ => ("rival", ""),
    };
    let (length, baseline) = (ratio * scale, y + 11.0);
    format!(
        "<text class='{weight}' x='{}' y='{baseline}' text-anchor='end'>{}</text>\
         <rect class='{fill}' x='{LEFT}' y='{y}' width='{length:.1}' height='13' rx='2'/>\
         <text class='{weight}' x='{:.1}' y='{baseline}'>{ratio:.2}× · {} µs</text>\n",
        LEFT - 8.0,
        peer.name(),
        LEFT + length + 6.0,
        figure(cpu),
    )
}
