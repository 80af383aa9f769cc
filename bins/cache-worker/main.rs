//! Serves requests. Started by cache-master.

/// It keeps the heap in huge pages, and much of a hit's cost is finding the hot tier's pages.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    channel::main(channel::Role::Worker, proxy::run)
}
