//! Configuration files as the real program takes them: the examples, the packaged one, and bad ones.

mod checking;
mod content_systems;
mod examples;
mod registry_mirror;
