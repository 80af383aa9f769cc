use crate::hash::Unusable;

/// Why a password was not accepted.
#[derive(Debug)]
pub enum Refusal {
    UnknownUser,
    Mismatch,
    Unusable(Unusable),
    Unreadable(std::io::Error),
    /// Too many others are waiting to be hashed.
    Busy,
    Abandoned,
}
