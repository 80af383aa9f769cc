//! Brings the index in line with the disk, then exits. Started by cache-master.

fn main() -> std::process::ExitCode {
    channel::main(channel::Role::Loader, upkeep::loader::run)
}
