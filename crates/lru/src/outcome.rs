/// What a lookup found. `T` is a reference to the value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lookup<T> {
    /// The entry has no lifetime, or is within it.
    Fresh {
        /// The stored value.
        value: T,
        /// The flags stored with it.
        flags: u32,
    },
    /// The entry's lifetime is over.
    Stale {
        /// The stored value.
        value: T,
        /// The flags stored with it.
        flags: u32,
    },
    /// The key is not in the cache.
    Absent,
}

impl<T> Lookup<T> {
    #[inline]
    pub(crate) fn found(value: T, flags: u32, stale: bool) -> Self {
        if stale { Self::Stale { value, flags } } else { Self::Fresh { value, flags } }
    }

    /// The value, if it is fresh.
    #[inline]
    pub fn fresh(self) -> Option<T> {
        match self {
            Self::Fresh { value, .. } => Some(value),
            Self::Stale { .. } | Self::Absent => None,
        }
    }

    /// The value, fresh or stale.
    #[inline]
    pub fn value(self) -> Option<T> {
        match self {
            Self::Fresh { value, .. } | Self::Stale { value, .. } => Some(value),
            Self::Absent => None,
        }
    }
}

/// What left the cache to make way for a new entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Displaced<K, V> {
    /// The earlier value of the same key.
    Replaced(V),
    /// The least recently used entry. A cache of capacity zero hands back the new entry itself.
    Evicted(K, V),
}

impl<K, V> Displaced<K, V> {
    /// The value that left, for whichever reason.
    pub fn into_value(self) -> V {
        match self {
            Self::Replaced(value) | Self::Evicted(_, value) => value,
        }
    }
}
