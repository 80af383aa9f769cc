//! Going into the background. The command that was typed returns once the workers accept, or with
//! the failure, so a script can send its first request on the next line.

#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, PipeWriter, Read, Write};

use nix::unistd::{ForkResult, dup2_stderr, dup2_stdin, dup2_stdout, fork, setsid};

/// The process that is still waiting in the foreground.
pub struct Foreground(Option<PipeWriter>);

/// A container ends with its first process, which therefore can neither detach nor be replaced.
pub fn is_first_process() -> bool {
    std::process::id() == 1
}

impl Foreground {
    /// Forks, and returns only in the background process. No thread may have been started yet.
    pub fn leave() -> io::Result<Self> {
        let (mut reader, writer) = io::pipe()?;
        // SAFETY: the process has one thread, so the child may do anything the parent could.
        match unsafe { fork() }? {
            ForkResult::Child => {
                setsid()?;
                Ok(Self(Some(writer)))
            }
            ForkResult::Parent { child } => {
                drop(writer);
                if reader.read_exact(&mut [0]).is_ok() {
                    std::process::exit(0);
                }
                // The child prints the cause on its way out.
                let _ = nix::sys::wait::waitpid(child, None);
                std::process::exit(1);
            }
        }
    }

    /// Lets go of the terminal, and lets the waiting process exit with success.
    pub fn release(&mut self, keep_stderr: bool) -> io::Result<()> {
        let Some(mut waiting) = self.0.take() else { return Ok(()) };
        let null = File::options().read(true).write(true).open("/dev/null")?;
        dup2_stdin(&null)?;
        dup2_stdout(&null)?;
        if !keep_stderr {
            dup2_stderr(&null)?;
        }
        // Nobody may be waiting any more, which is no reason to stop.
        let _ = waiting.write_all(&[1]);
        Ok(())
    }
}
