//! The words that variables, logs and metrics use for what the cache did, and why.

macro_rules! words {
    ($(#[$about:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name {
            $($(#[$doc])* $variant,)*
        }

        impl $name {
            /// Every value, at the index that `as usize` gives it.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub const fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }
        }
    };
}

words! {
    /// The value of `$upstream_cache_status`.
    Status {
        Miss = "MISS",
        Bypass = "BYPASS",
        Expired = "EXPIRED",
        Stale = "STALE",
        Updating = "UPDATING",
        Revalidated = "REVALIDATED",
        Hit = "HIT",
    }
}

impl Status {
    /// Whether the body came from the cache.
    pub const fn is_from_cache(self) -> bool {
        matches!(self, Self::Stale | Self::Updating | Self::Revalidated | Self::Hit)
    }
}

words! {
    /// The value of `$upstream_cache_reason`: why a response was not stored or, if it was, why the
    /// request was not a hit. Shared counters are indexed by these, so add new ones at the end.
    Reason {
        /// Nothing was stored under the key.
        Absent = "absent",
        /// The stored response had outlived its lifetime.
        Expired = "expired",
        /// Only other variants of the key were stored.
        Variant = "variant",
        /// The stored response had been purged.
        Purged = "purged",
        /// The stored file was cut short or failed its checksum.
        Damaged = "damaged",
        /// `proxy_cache_bypass` matched.
        Bypass = "bypass",
        /// The method is not in `proxy_cache_methods`.
        Method = "method",
        /// The key has been asked for fewer than `proxy_cache_min_uses` times.
        MinUses = "min-uses",
        /// The range starts past `proxy_cache_max_range_offset`.
        RangeOffset = "range-offset",
        /// Another fetch held the lock for longer than `proxy_cache_lock_timeout`.
        LockTimeout = "lock-timeout",
        /// `proxy_no_cache` matched.
        NoCacheRule = "no-cache-rule",
        /// The request said who its user is, and the response does not allow sharing.
        Authorization = "authorization",
        SetCookie = "set-cookie",
        NoStore = "no-store",
        Private = "private",
        /// `no-cache`, and the response could not be revalidated.
        NoCache = "no-cache",
        /// Neither the response nor `proxy_cache_valid` gave a lifetime.
        NoLifetime = "no-lifetime",
        /// The lifetime was zero, invalid, or over on arrival.
        ZeroLifetime = "zero-lifetime",
        /// `Vary` is `*`, malformed or too long.
        Vary = "vary",
        /// The key has `proxy_cache_max_variants` variants already.
        TooManyVariants = "too-many-variants",
        /// The status is one that is never stored, such as 101 or 304.
        Status = "status",
        /// `proxy_buffering off` or `X-Accel-Buffering: no`.
        Unbuffered = "unbuffered",
        AccelRedirect = "x-accel-redirect",
        /// The key and the head together do not fit the file format.
        HeadTooLarge = "head-too-large",
        /// No room could be made in time, on disk or in the zone.
        NoRoom = "no-room",
        DiskError = "disk-error",
        /// The origin failed, or answered with an error that a stale response covered.
        OriginError = "origin-error",
        /// A later fetch of the key was answered first, or an unsafe request ended the entry meanwhile.
        Superseded = "superseded",
        /// The instance may have missed purges of its fleet.
        OutOfTouch = "out-of-touch",
    }
}
