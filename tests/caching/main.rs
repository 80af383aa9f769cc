//! What is stored, what is served, and what becomes of both when things go wrong.

mod authorization;
mod collapsing;
mod damaged_files;
mod directives;
mod disk_faults;
mod dying_fills;
mod following_redirects;
mod freshness;
mod hot_tier;
mod invalidation;
mod matched_encodings;
mod memory_tier;
mod removed_files;
mod resuming;
mod revalidation;
mod slices;
mod stale;
mod storing;
mod support;
mod take_over;
mod variants;
