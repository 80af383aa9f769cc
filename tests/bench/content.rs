//! The origin's bodies: the target, and then filler that repeats.

use std::io::Write;
use std::sync::LazyLock;

const PERIOD: usize = 1 << 20;

static NOISE: LazyLock<Vec<u8>> = LazyLock::new(|| testbed::seeded(0, PERIOD));
static MARKUP: LazyLock<Vec<u8>> = LazyLock::new(markup);

#[derive(Clone, Copy)]
pub enum Filler {
    Noise,
    /// It compresses about as well as a web page.
    Markup,
}

impl Filler {
    pub const ALL: [Self; 2] = [Self::Noise, Self::Markup];

    pub fn of(target: &[u8]) -> Self {
        let name = target.split(|&byte| byte == b'/').nth(2);
        if name == Some(b"page") { Self::Markup } else { Self::Noise }
    }

    pub fn bytes(self) -> &'static [u8] {
        match self {
            Self::Noise => &NOISE,
            Self::Markup => &MARKUP,
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Noise => "application/octet-stream",
            Self::Markup => "text/html",
        }
    }
}

/// Whether `piece` is what the body for `target` has at `offset`.
pub fn is_right(target: &str, mut offset: u64, mut piece: &[u8]) -> bool {
    let filler = Filler::of(target.as_bytes()).bytes();
    while !piece.is_empty() {
        let in_target = target.as_bytes().get(offset as usize..).filter(|rest| !rest.is_empty());
        let expected = in_target.unwrap_or(&filler[offset as usize % PERIOD..]);
        let count = expected.len().min(piece.len());
        if piece[..count] != expected[..count] {
            return false;
        }
        (offset, piece) = (offset + count as u64, &piece[count..]);
    }
    true
}

fn markup() -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(0);
    let mut word = || (0..random.usize(2..10)).map(|_| random.lowercase()).collect::<String>();
    let words: Vec<_> = (0..2000).map(|_| word()).collect();
    let mut text = Vec::new();
    while text.len() < PERIOD {
        // As in prose, a few words are most of it.
        let mut pick = |_| words[2000_f64.powf(random.f64()) as usize - 1].as_str();
        let [slug, title] = [0, 1].map(&mut pick);
        let prose = (0..14).map(pick).collect::<Vec<_>>().join(" ");
        writeln!(
            text,
            "<li class=\"post-item\"><h2 class=\"post-title\"><a href=\"/posts/{slug}/\">{title}</a></h2>\
             <p class=\"post-summary\">{prose}</p></li>"
        )
        .unwrap();
    }
    text.truncate(PERIOD);
    text
}
