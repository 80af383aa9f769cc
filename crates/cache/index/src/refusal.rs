use crate::Claim;

/// Why the zone will not do what was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// This fill has the key.
    Taken(Claim),
    /// The entry is no longer the one that was seen.
    Changed,
    /// A later fetch has been answered, or the key has been invalidated.
    Superseded,
    /// The sweep has begun on purges that the fill has not been judged by.
    Unjudged,
    /// There is no free node. Evicting one helps.
    Full,
    /// Someone is changing this key's file, and will be done in a moment.
    Busy,
    /// The disk ceiling is reached, or too many fills are in progress.
    NoRoom,
    /// The file would not fit in the cache even if that were empty.
    TooLarge,
    /// The disk is not in service.
    DiskOut,
    /// A reload has replaced the zone, or the claim has ended.
    Closed,
}
