//! Evicts, and cleans up after processes that die. Started by cache-master.

fn main() -> std::process::ExitCode {
    channel::main(channel::Role::Manager, upkeep::manager::run)
}
