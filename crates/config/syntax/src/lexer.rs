//! Words, quotes, escapes and comments, by nginx's rules.

/// Invisible characters that come with pasted text: a no-break space, a zero-width space, and the
/// byte-order mark of a file that was appended to another.
const PASTED_SPACES: [&str; 3] = ["\u{a0}", "\u{200b}", "\u{feff}"];

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Token {
    Word(Vec<u8>),
    Semicolon,
    Open,
    Close,
    End,
    /// A quote that the file ends inside.
    OpenQuote,
    /// A quoted word with more text right behind it.
    Joined(Vec<u8>),
}

pub(super) struct Lexer<'a> {
    rest: &'a [u8],
    line: u32,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self { rest: text, line: 1 }
    }

    /// The next token and the line that it starts on. `first` is whether it begins a directive.
    pub fn token(&mut self, first: bool) -> (Token, u32) {
        self.skip_blanks(first);
        let line = self.line;
        let token = match self.rest.first() {
            None => Token::End,
            Some(b';') => self.punctuation(Token::Semicolon),
            Some(b'{') => self.punctuation(Token::Open),
            Some(b'}') => self.punctuation(Token::Close),
            Some(&quote @ (b'"' | b'\'')) => self.quoted(quote),
            Some(_) => self.bare(),
        };
        (token, line)
    }

    /// Passes over a block in another language, up to the brace that closes it.
    pub fn skip_foreign_block(&mut self) {
        let (mut depth, mut quote) = (1_usize, None);
        while depth > 0 {
            match (self.take(1), quote) {
                ([], _) => return,
                // A quote ends with its line, or an apostrophe in a comment would hide the rest.
                ([byte], Some(open)) if *byte == open || *byte == b'\n' => quote = None,
                (b"\\", Some(_)) => _ = self.take(1),
                ([byte @ (b'"' | b'\'')], None) => quote = Some(*byte),
                (b"{", None) => depth += 1,
                (b"}", None) => depth -= 1,
                _ => {}
            }
        }
    }

    fn take(&mut self, length: usize) -> &'a [u8] {
        let (taken, rest) = self.rest.split_at(length.min(self.rest.len()));
        self.line += taken.iter().filter(|&&byte| byte == b'\n').count() as u32;
        self.rest = rest;
        taken
    }

    fn skip_blanks(&mut self, first: bool) {
        loop {
            let pasted = PASTED_SPACES.iter().find(|space| self.rest.starts_with(space.as_bytes()));
            let length = match (self.rest.first(), pasted) {
                (Some(byte), _) if byte.is_ascii_whitespace() => 1,
                (Some(b'#'), _) => self.rest.iter().take_while(|&&byte| byte != b'\n').count(),
                (_, Some(space)) if first => space.len(),
                _ => return,
            };
            self.take(length);
        }
    }

    fn punctuation(&mut self, token: Token) -> Token {
        self.take(1);
        token
    }

    fn quoted(&mut self, quote: u8) -> Token {
        self.take(1);
        let word = self.word(|rest| if rest[0] == quote { 0 } else { 1 });
        if self.take(1).is_empty() {
            return Token::OpenQuote;
        }
        match self.rest.first() {
            Some(byte) if !byte.is_ascii_whitespace() && !b";{)".contains(byte) => {
                Token::Joined(word)
            }
            _ => Token::Word(word),
        }
    }

    fn bare(&mut self) -> Token {
        Token::Word(self.word(|rest| match rest {
            [b'$', b'{', ..] => 2,
            [byte, ..] if byte.is_ascii_whitespace() || b";{".contains(byte) => 0,
            _ => 1,
        }))
    }

    /// Takes as many bytes at a time as `step` says, until it says none, and undoes escapes.
    fn word(&mut self, step: impl Fn(&[u8]) -> usize) -> Vec<u8> {
        let mut word = Vec::new();
        while let Some(&byte) = self.rest.first() {
            match self.take(if byte == b'\\' { 2 } else { step(self.rest) }) {
                [] => break,
                [b'\\', byte @ (b'"' | b'\'' | b'\\')] => word.push(*byte),
                b"\\t" => word.push(b'\t'),
                b"\\r" => word.push(b'\r'),
                b"\\n" => word.push(b'\n'),
                bytes => word.extend(bytes),
            }
        }
        word
    }
}
