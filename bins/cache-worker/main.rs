//! Serves requests. Started by cache-master.

fn main() -> std::process::ExitCode {
    channel::main(channel::Role::Worker, proxy::run)
}
