/// Why an entry was removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Inactive,
    MaxSize,
    MinFree,
    /// The zone was short of nodes.
    Nodes,
    Purged,
    /// By an unsafe request, or by a response that may not be stored.
    Invalidated,
    Damaged,
    /// Its file had gone.
    Missing,
}

impl Cause {
    pub const ALL: [Cause; 8] = {
        use Cause::*;
        [Inactive, MaxSize, MinFree, Nodes, Purged, Invalidated, Damaged, Missing]
    };

    pub fn name(self) -> &'static str {
        match self {
            Cause::Inactive => "inactive",
            Cause::MaxSize => "max_size",
            Cause::MinFree => "min_free",
            Cause::Nodes => "zone_full",
            Cause::Purged => "purged",
            Cause::Invalidated => "invalidated",
            Cause::Damaged => "damaged",
            Cause::Missing => "missing",
        }
    }
}
