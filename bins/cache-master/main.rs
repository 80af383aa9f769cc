//! Reads the configuration, holds the sockets and zones, and keeps the other three programs running.

fn main() -> std::process::ExitCode {
    cli::main()
}
