//! Whether a zone can prove that it has missed no message. It has no I/O and no clock.

/// What a stream holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Span {
    /// Chosen at random by whoever made it.
    pub stream: String,
    /// One more than `last` if all have expired.
    pub first: u64,
    pub last: u64,
}

/// A message of a stream.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    pub stream: String,
    pub sequence: u64,
    /// The server's timestamp. A server that lost its newest messages uses their numbers again, and
    /// this tells the two apart. It is only ever compared for equality.
    pub mark: Option<u64>,
}

/// How far a zone has followed the stream.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Position {
    /// It has never been in a fleet.
    New,
    /// It has tried to join, and may have served since. Any message may be meant for it.
    Waiting,
    /// Its bookmark cannot be read.
    Unknown,
    At(Place),
}

/// Why a zone has to purge everything.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Loss {
    #[error("its record of how far it had come cannot be read")]
    Bookmark,
    #[error("the stream is not the one that it followed")]
    Replaced,
    #[error("the stream has lost messages and gone back")]
    Rewound,
    #[error("messages left the stream before it had read them")]
    Expired,
    #[error("a message is of a later version")]
    Unreadable,
}

impl Position {
    pub fn sequence_in(&self, stream: &str) -> Option<u64> {
        match self {
            Position::At(place) if place.stream == stream => Some(place.sequence),
            _ => None,
        }
    }

    /// Where to go on from in `span`. `mark` is that of the stream's message with this position's
    /// number, if it still has one.
    pub fn meet(&self, span: &Span, mark: Option<u64>) -> (Place, Option<Loss>) {
        let at = |sequence| Place { stream: span.stream.clone(), sequence, mark: None };
        let loss = match self {
            Position::New => return (at(span.last), None),
            Position::Waiting => return (at(span.first.saturating_sub(1)), None),
            Position::Unknown => Loss::Bookmark,
            Position::At(place) if place.stream != span.stream => Loss::Replaced,
            Position::At(place) if place.sequence > span.last => Loss::Rewound,
            Position::At(place) if place.mark.zip(mark).is_some_and(|(a, b)| a != b) => {
                Loss::Rewound
            }
            Position::At(place) if place.sequence < span.first.saturating_sub(1) => Loss::Expired,
            Position::At(place) => return (place.clone(), None),
        };
        (at(span.last), Some(loss))
    }
}

impl Place {
    /// Moves on to a message that was delivered, and says whether it is new here.
    pub fn advance(&mut self, sequence: u64, mark: u64) -> Result<bool, Loss> {
        if sequence <= self.sequence {
            return Ok(false);
        }
        let is_next = sequence - 1 == self.sequence;
        (self.sequence, self.mark) = (sequence, Some(mark));
        if is_next { Ok(true) } else { Err(Loss::Expired) }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    /// A message's mark is also its number among all that were ever published.
    #[derive(Default)]
    struct Server {
        identity: u32,
        last: u64,
        messages: BTreeMap<u64, u64>,
    }

    impl Server {
        fn span(&self) -> Span {
            let first = self.messages.keys().next().copied().unwrap_or(self.last + 1);
            Span { stream: self.identity.to_string(), first, last: self.last }
        }
    }

    #[test]
    fn a_zone_gets_every_message_or_knows_that_it_has_not() {
        for seed in 0..2000 {
            let (mut random, mut server) = (fastrand::Rng::with_seed(seed), Server::default());
            let mut place = Position::New.meet(&server.span(), None).0;
            let (mut published, mut unseen, mut is_harmed) = (0, Vec::new(), false);
            for _ in 0..40 {
                match random.u8(..12) {
                    0 => {
                        server = Server { identity: server.identity + 1, ..Server::default() };
                        is_harmed = true;
                    }
                    1 => {
                        let expired = server.messages.pop_first();
                        is_harmed |= expired.is_some_and(|(_, mark)| unseen.contains(&mark));
                    }
                    2..8 => {
                        (published, server.last) = (published + 1, server.last + 1);
                        server.messages.insert(server.last, published);
                        unseen.push(published);
                    }
                    _ => {
                        let mark = server.messages.get(&place.sequence).copied();
                        let loss;
                        (place, loss) = Position::At(place).meet(&server.span(), mark);
                        assert_eq!(loss.is_some(), std::mem::take(&mut is_harmed), "seed {seed}");
                        unseen.retain(|_| loss.is_none());
                        // From the start, as repeats must be told from news.
                        for (&sequence, &mark) in &server.messages {
                            let is_new = place.advance(sequence, mark).unwrap();
                            assert_eq!(is_new, unseen.contains(&mark), "seed {seed}");
                            unseen.retain(|other| *other != mark);
                        }
                        assert_eq!(unseen, [0_u64; 0], "seed {seed}");
                    }
                }
            }
        }
    }

    #[test]
    fn numbers_that_are_used_again_or_skipped_are_a_loss() {
        let mut place = Place { stream: "s".into(), sequence: 5, mark: Some(50) };
        let loss = |last, mark| {
            Position::At(place.clone()).meet(&Span { stream: "s".into(), first: 1, last }, mark).1
        };
        assert_eq!(
            [loss(4, None), loss(9, Some(51)), loss(9, Some(50))],
            [Some(Loss::Rewound), Some(Loss::Rewound), None]
        );
        assert_eq!(place.advance(7, 70), Err(Loss::Expired));
        assert_eq!(place.advance(8, 80), Ok(true));
    }
}
