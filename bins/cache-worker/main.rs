//! Serves requests. Started by cache-master.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    // Huge pages gain the heap no speed, and each that is barely used still takes 2 MiB.
    let _ = nix::sys::prctl::set_thp_disable(true);
    channel::main(channel::Role::Worker, pipeline::run)
}
